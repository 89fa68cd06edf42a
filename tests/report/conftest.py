"""A small analysis with an exact posterior, so that reports are tested without a sampler.

Counts are Poisson around `rate * shape(t)`, with a Gamma(1, 0.001) prior on the rate. Without another
`prior`, a result holds no prior or predictive draws.
"""

import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from hivbayes import commands
from hivbayes.plotting import bands, baseline, legend, new_figure, year_axis
from hivbayes.results import (
    Command,
    InputFile,
    Options,
    Plot,
    Result,
    Section,
    describe,
    point_estimates,
    summarise,
)
from hivbayes.runs.combine import combine
from hivbayes.runs.task import Task
from hivbayes.sampling import Fit
from hivbayes.sampling.checks import check_convergence

COUNTS = (112, 131, 128, 160, 171, 169, 205, 231, 240, 275, 301, 322)
ATTEMPT = {"chains": 4, "tune": 700, "draws": 500, "thin": 1, "adaptation": "diag", "target_accept": 0.9}


def exact_fit(
    counts=COUNTS,
    growth=0.1,
    times=None,
    label="Counts",
    name="cases.csv",
    stuck=False,
    prior=None,
    **options,
):
    counts, random = np.array(counts, dtype=float), np.random.default_rng(1)
    shape = np.exp(growth * np.arange(len(counts)))
    first, second = prior or (1, 0.001)
    rate = random.gamma(first + counts.sum(), 1 / (second + shape.sum()), (4, 500))
    rate[0] += stuck * rate.std()
    coords = {"time": times or [str(1990 + i) for i in range(len(counts))]}
    dims = ("chain", "draw", "time")
    means = rate[..., None] * shape
    posterior = xr.Dataset({"rate": (dims[:2], rate), "infections": (dims, means)}, coords)
    posterior = posterior.assign_coords(chain=range(4), draw=range(500))
    groups = {
        "posterior": posterior,
        "sample_stats": xr.Dataset({"energy": (dims[:2], random.normal(size=rate.shape))}),
        "log_likelihood": xr.Dataset({"cases": (dims, stats.poisson.logpmf(counts, means))}, coords),
        "observed_data": xr.Dataset({"cases": ("time", counts)}, coords),
    }
    if prior:
        drawn = random.gamma(first, 1 / second, (1, 400))
        before = {"rate": (dims[:2], drawn), "infections": (dims, drawn[..., None] * shape)}
        groups["prior"] = xr.Dataset(before, coords)
        groups["log_prior"] = xr.Dataset(
            {"rate": (dims[:2], stats.gamma.logpdf(rate, first, scale=1 / second))}
        )
        groups["posterior_predictive"] = xr.Dataset({"cases": (dims, random.poisson(means))}, coords)
    fit = Fit(xr.DataTree.from_dict(groups), check_convergence(posterior, 0), (ATTEMPT | {"failed": []},))
    checked = Options(**options)
    estimates = [summarise(posterior[variable], checked.level) for variable in posterior]
    result = Result.build(
        "exact",
        checked,
        [InputFile(name, "ab" * 32, (f"Columns not used: {label!r}.",))],
        None if checked.baseline_only else fit,
        [
            *estimates[: 2 * (not checked.baseline_only)],
            point_estimates("infections", "raw", counts, **coords),
        ],
        summary=[f"The rate of {label} is {describe(rate, checked.level)}."],
        warnings=[f"{label} may be incomplete."],
        methods=f"{label} were taken as Poisson.",
        references=["Poisson SD (1837). Recherches sur la probabilité des jugements."],
        details={"label": label},
    )
    return replace(result, options={**result.options, "growth": growth})


def sections(result):
    label = result.details["label"]

    def draw():
        figure, (left, right) = new_figure(1, 2, height=2.8)
        if result.posterior is not None:
            bands(left, result.draws("infections"), result.level)
        for axes in (left, right):
            baseline(axes, result.select("infections", "raw"), label)
            year_axis(axes, "Infections")
        left.set_title(label)
        right.set_yscale("log")
        legend(figure, 4)
        return figure

    table = result.select("infections", "raw").head(2).assign(**{label: label})
    return [Section(label, [label], [Plot("fit", label, draw)], {label: table[[label, "estimate"]]})]


def by_group(groups, failures=None):
    whole = Task("exact", InputFile("regions.csv", "cd" * 32), Options(), report=True)
    return combine(whole, "region", groups, failures or {}, "")


@pytest.fixture(scope="module")
def exact():
    """Makes results of the command `exact`, which exists while a module's tests run."""
    command = Command("An exact fit", Options, None, None, None, sections, "infections", ("infections",))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(commands.COMMANDS, "exact", commands.Entry("exact", "a test"))
        patch.setitem(sys.modules, "hivbayes.exact.fit", SimpleNamespace(COMMAND=command))
        yield SimpleNamespace(fit=exact_fit, by_group=by_group, counts=np.array(COUNTS))
