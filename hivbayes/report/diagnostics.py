"""The section that says whether the draws can be trusted."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy.stats import rankdata

from hivbayes.inference import Plot, Result, Section
from hivbayes.inference.checks import diagnose
from hivbayes.plotting import COLOURS, legend, new_figure

_CHECK_NAMES = {
    "r_hat": "R-hat, largest",
    "ess_bulk": "Bulk effective sample size, smallest",
    "ess_tail": "Tail effective sample size, smallest",
    "divergences": "Divergences",
}


def verdict(result: Result) -> str:
    if not result.checks:
        return ""
    failed = [str(check) for check in result.checks if not check.passed]
    if failed:
        return f"A convergence check failed: {'; '.join(failed)}. Do not quote these intervals."
    return "Every convergence check passed."


def diagnostics_section(result: Result) -> Section:
    text = [verdict(result)]
    for number, attempt in enumerate(result.attempts[:-1], 1):
        text.append(
            f"Attempt {number} was discarded and made again more carefully: {'; '.join(attempt['failed'])}."
        )
    rows = [
        (_CHECK_NAMES.get(c.name, c.name), f"{c.value:.4g}", f"{c.limit:g}", c.where, c.passed)
        for c in result.checks
    ]
    tables = {
        "Convergence checks": pd.DataFrame(rows, columns=["check", "value", "limit", "where", "passed"])
    }
    tree, plots = result.posterior, []
    if tree is not None and "sample_stats" in tree:
        posterior = tree["posterior"].to_dataset()
        variables = diagnose(posterior)
        tables["The worst cell of each variable"] = variables.rename_axis("variable").reset_index()
        slowest = posterior[list(variables["ess_bulk"].nsmallest(3).index)]
        caption = (
            "Ranks of the draws by chain, for the slowest variables. Chains that agree give level lines."
        )
        plots.append(Plot("ranks", caption, lambda: _rank_figure(slowest)))
        caption = (
            "The sampler explores well when the two distributions are of similar width (BFMI above 0.3)."
        )
        plots.append(
            Plot("energy", caption, lambda: _energy_figure(tree["sample_stats"]["energy"].to_numpy()))
        )
    if tree is not None and "log_likelihood" in tree:
        table = leave_one_out(tree)
        tables["Leave-one-out cross-validation (PSIS-LOO)"] = table
        doubtful = int(table["k_above_0.7"].sum())
        text.append(
            f"{doubtful} of {table['observations'].sum()} observations have a Pareto k above 0.7: each has a "
            "strong hold on the fit, and the LOO score is unreliable for them."
            if doubtful
            else "No observation has a Pareto k above 0.7, so the LOO score is reliable."
        )
    return Section("Can the fit be trusted?", text, plots, tables)


def leave_one_out(tree: xr.DataTree) -> pd.DataFrame:
    from arviz_stats import loo

    rows = []
    for name, values in tree["log_likelihood"].data_vars.items():
        if values.size:
            with warnings.catch_warnings(action="ignore"):
                score = loo(tree, var_name=name, pointwise=True, reff=1.0)
            doubtful = int((score.pareto_k > 0.7).sum())
            rows.append((name, score.pareto_k.size, score.elpd, score.se, score.p, doubtful))
    return pd.DataFrame(rows, columns=["data", "observations", "elpd", "se", "parameters", "k_above_0.7"])


def _rank_figure(variables: xr.Dataset) -> Figure:
    figure, panels = new_figure(1, max(len(variables), 1), height=2.4, sharey=True)
    for axes, (name, variable) in zip(panels, variables.items(), strict=False):
        values = variable.to_numpy().reshape(*variable.shape[:2], -1)
        with np.errstate(all="ignore"):
            cell = np.nan_to_num(values.mean(axis=1).var(axis=0) / values.var(axis=(0, 1))).argmax()
        ranks = rankdata(values[..., cell]).reshape(values.shape[:2]) / values[..., cell].size
        for chain, row in enumerate(ranks):
            heights, edges = np.histogram(row, bins=15, range=(0, 1), density=True)
            axes.stairs(
                heights, edges, baseline=None, color=COLOURS[chain % len(COLOURS)], label=f"Chain {chain + 1}"
            )
        axes.axhline(1, color="0.5", linewidth=0.6, linestyle=":")
        axes.set(title=str(name), xlabel="Rank among all draws")
    panels[0].set(ylabel="Relative frequency", ylim=(0, max(2, panels[0].get_ylim()[1])))
    legend(figure, 4)
    return figure


def _energy_figure(energy: np.ndarray) -> Figure:
    figure, (axes,) = new_figure(height=2.4)
    steps = np.diff(energy, axis=1)
    for values, name in ((energy - energy.mean(), "Energy"), (steps, "Change of energy between draws")):
        axes.hist(values.ravel(), bins=40, density=True, alpha=0.45, label=name)
    bfmi = np.min((steps**2).mean(axis=1) / energy.var(axis=1))
    axes.set(xlabel="Energy, centred", ylabel="Density", title=f"Lowest BFMI of a chain: {bfmi:.2f}")
    legend(figure)
    return figure
