"""The section that says whether the draws can be trusted."""

import math
import warnings
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from hivbayes.report.loo import Loo, doubt, doubtful, joined
from hivbayes.report.tables import with_interval
from hivbayes.results import Plot, Result, Section
from hivbayes.sampling import Check

MIN_BFMI = 0.3
_CHECK_NAMES = {
    "r_hat": "Largest R-hat",
    "ess_bulk": "Smallest bulk effective sample size",
    "ess_tail": "Smallest tail effective sample size",
    "divergences": "Divergent transitions",
}


def check_value(check: Check) -> str:
    """Rounded to the unfavourable side, so that a failed check never prints as its limit."""
    if not math.isfinite(check.value):
        return "not defined"
    if check.name == "r_hat":
        return f"{math.ceil(round(check.value * 1000, 6)) / 1000:.3f}"
    return f"{math.floor(check.value):,}" if check.name in _CHECK_NAMES else f"{check.value:.4g}"


def _limit(check: Check) -> str:
    if check.name not in _CHECK_NAMES or not check.limit:
        return f"{check.limit:g}"
    return f"{'at least' if check.name.startswith('ess') else 'at most'} {check.limit:g}"


def verdict(result: Result) -> str:
    """One sentence for the top of the page. Empty where nothing was sampled."""
    failed = [
        f"{_CHECK_NAMES.get(check.name, check.name)}: {check_value(check)}, and should be {_limit(check)}."
        for check in result.checks
        if not check.passed
    ]
    if failed:
        return f"A convergence check failed. Do not quote these intervals. {' '.join(failed)}"
    if result.failures:
        others = " The other groups passed every convergence check." if result.checks else ""
        return f"Not fitted: {', '.join(result.failures)}.{others}"
    return "Every convergence check passed." if result.checks else ""


def diagnostics_section(result: Result, scores: Mapping[str, Loo]) -> Section:
    text = [verdict(result)]
    for number, attempt in enumerate(result.attempts[:-1], 1):
        text.append(
            f"Attempt {number} was discarded and made again more carefully: {'; '.join(attempt['failed'])}."
        )
    rows = [
        (_CHECK_NAMES.get(c.name, c.name), check_value(c), _limit(c), c.where, c.passed)
        for c in result.checks
    ]
    tables = {
        "Convergence checks": pd.DataFrame(rows, columns=["Check", "Value", "Limit", "Where", "Passed"])
    }
    tree, plots = result.single_fit, []
    if tree is not None and "sample_stats" in tree:
        posterior = tree["posterior"].to_dataset()
        tables["Parameters that are single numbers"] = _parameter_table(posterior, result.level)
        slowest = next(
            (check.where.rpartition("/")[2] for check in result.checks if check.name == "ess_bulk"), ""
        )
        if slowest in posterior:
            text.append(_energy_remark(tree["sample_stats"]["energy"].to_numpy()))
            caption = (
                "Ranks of the variable that mixed most slowly: chains that agree keep mostly to the grey "
                "band. Energy: the sampler explores well when the two curves are of similar width."
            )
            if "posterior_predictive" in tree:
                caption += f" Dots are data, on their predicted 50% and {100 * result.level:g}% intervals."
            plots.append(Plot("diagnostics", caption, partial(_figure, tree, slowest, result.level)))
    if scores:
        tables["Leave-one-out cross-validation (PSIS-LOO)"] = _loo_table(scores)
        text.append(_loo_remark(joined(list(scores.values()))))
    return Section("Can the fit be trusted?", [" ".join(text)], plots, tables)


def _parameter_table(posterior: xr.Dataset, level: float) -> pd.DataFrame:
    from arviz_stats.base import array_stats

    rows = []
    for name, variable in posterior.data_vars.items():
        if variable.ndim == 2 and np.ptp(draws := variable.to_numpy().astype(float)) > 0:
            with warnings.catch_warnings(action="ignore"):
                estimate = with_interval(*np.quantile(draws, [0.5, (1 - level) / 2, (1 + level) / 2]))
                sizes = array_stats.ess(draws), array_stats.ess(draws, method="tail", prob=(0.05, 0.95))
                rows.append((name, estimate, f"{array_stats.rhat(draws):.3f}", *np.floor(sizes)))
    estimate = f"Median ({100 * level:g}% interval)"
    return pd.DataFrame(rows, columns=["Parameter", estimate, "R-hat", "Bulk ESS", "Tail ESS"])


def _loo_table(scores: Mapping[str, Loo]) -> pd.DataFrame:
    rows = [(name, s.n_data_points, s.elpd, s.se, s.p, doubtful(s)) for name, s in scores.items()]
    columns = ["Data", "Observations", "ELPD", "Standard error", "Effective parameters", "High Pareto k"]
    return pd.DataFrame(rows, columns=columns).round(1)


def _loo_remark(score: Loo) -> str:
    if not doubtful(score):
        return f"{doubt(score)} The LOO score is therefore reliable."
    return (
        f"{doubt(score)} These have a strong hold on the fit, which makes the LOO score unreliable. "
        "The intervals do not rest on it."
    )


def _energy_remark(energy: np.ndarray) -> str:
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        lowest = np.min(array_stats.bfmi(energy))
    poor = f", below {MIN_BFMI}: the tails may be poorly explored" if lowest < MIN_BFMI else ""
    return f"The lowest BFMI of a chain is {lowest:.2f}{poor}."


def _figure(tree: xr.DataTree, slowest: str, level: float) -> Figure:
    from hivbayes.report.diagnostic_plots import diagnostic_figure  # ArviZ takes seconds to import

    return diagnostic_figure(tree, slowest, level)
