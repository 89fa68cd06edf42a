"""The report of a venue correction."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hivbayes.distributions.priors import Prior
from hivbayes.plotting import BASELINES, COLOURS, POSTERIOR, forest, legend, new_figure
from hivbayes.results import Plot, Result, Section
from hivbayes.results.estimates import rows_of
from hivbayes.transmission.venue.baseline import corrected


def sections(result: Result) -> list[Section]:
    plots = [
        Plot(
            "shares",
            "Each state's share of the sample and of the population.",
            partial(shares_figure, result),
        ),
        Plot(
            "bias",
            "The corrected shares of the largest states, had the bias been another.",
            partial(bias_figure, result),
        ),
    ]
    text = (
        "The correction assumes that, at a given risk, the chance of being sampled does not depend on the "
        "state."
    )
    return [Section("The correction", [text], plots)]


def shares_figure(result: Result) -> Figure:
    labels = {"uncorrected": "In the sample", "corrected": "Closed form"}
    if not result.options["baseline_only"]:
        labels["posterior"] = f"Posterior, {100 * result.level:g}% interval"
    series = {label: rows_of(result.estimates, "share", method) for method, label in labels.items()}
    figure = forest(series, "Share", colours=(COLOURS[-1], BASELINES[0], POSTERIOR))
    figure.axes[0].set_xlim(left=0)
    figure.axes[0].xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def bias_figure(result: Result) -> Figure:
    sample, used = result.tables["sample"], Prior.parse(result.options["bias"]).median
    biases = np.geomspace(min(1, used / 2), max(1, 4 * used), 100)
    shares = corrected(sample["count"], sample["high"], biases)
    figure, (axes,) = new_figure()
    for place, colour in zip(sorted(sample["count"].nlargest(len(COLOURS)).index), COLOURS, strict=False):
        axes.plot(biases, shares[:, place], color=colour, label=sample["state"][place])
    axes.axvline(used, color="0.5", linestyle=":", label="Bias of the closed form")
    axes.set(xlabel="Bias", ylabel="Share of the population", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend(figure)
    return figure
