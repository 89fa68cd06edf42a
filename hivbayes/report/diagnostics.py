"""The section that says whether the draws can be trusted."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hivbayes.plotting import COLOURS, new_figure
from hivbayes.report.loo import MAX_PARETO_K, Loo, standard_error
from hivbayes.report.tables import with_interval
from hivbayes.results import Plot, Result, Section
from hivbayes.sampling import Check
from hivbayes.sampling.checks import diagnose

MIN_BFMI = 0.3
_CHECK_NAMES = {
    "r_hat": "Largest R-hat",
    "ess_bulk": "Smallest bulk effective sample size",
    "ess_tail": "Smallest tail effective sample size",
    "divergences": "Divergent transitions",
}
_RANK_BINS = 20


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
    tree, plots = result.posterior, []
    if tree is not None and "sample_stats" in tree:
        posterior = tree["posterior"].to_dataset()
        tables["Parameters that are single numbers"] = _parameter_table(posterior, result.level)
        slowest = next((check.where for check in result.checks if check.name == "ess_bulk"), "")
        if slowest in posterior:
            energy = tree["sample_stats"]["energy"].to_numpy()
            text += _energy_remarks(energy)
            caption = (
                "Rank plot of the variable that mixed most slowly: chains that agree have level bars. "
                "Energy plot: the sampler explores well when the two distributions are of similar width."
            )
            plots.append(Plot("diagnostics", caption, partial(_figure, posterior[slowest], energy)))
    if scores:
        tables["Leave-one-out cross-validation (PSIS-LOO)"] = _loo_table(scores)
        text.append(_loo_remark(Loo.join(list(scores.values()))))
    return Section("Can the fit be trusted?", [" ".join(text)], plots, tables)


def _parameter_table(posterior: xr.Dataset, level: float) -> pd.DataFrame:
    """The checks cover every cell of every variable; doing that again here would take most of the time."""
    scalars = posterior[[name for name, values in posterior.data_vars.items() if values.ndim == 2]]
    quantiles = [0.5, (1 - level) / 2, (1 + level) / 2]
    rows = [
        (
            name,
            with_interval(*np.quantile(scalars[name].astype(float), quantiles)),
            f"{r_hat:.3f}",
            *np.floor(sizes),
        )
        for name, r_hat, *sizes in diagnose(scalars).itertuples(name=None)
    ]
    estimate = f"Median ({100 * level:g}% interval)"
    return pd.DataFrame(rows, columns=["Parameter", estimate, "R-hat", "Bulk ESS", "Tail ESS"])


def _loo_table(scores: Mapping[str, Loo]) -> pd.DataFrame:
    rows = [
        (
            name,
            s.counted,
            *np.round([s.elpd.sum(), standard_error(s.elpd), s.parameters.sum()], 1),
            s.doubtful,
        )
        for name, s in scores.items()
    ]
    columns = ["Data", "Observations", "ELPD", "Standard error", "Effective parameters"]
    return pd.DataFrame(rows, columns=[*columns, f"Pareto k above {MAX_PARETO_K}"])


def _loo_remark(score: Loo) -> str:
    if not score.doubtful:
        return f"No observation has a Pareto k above {MAX_PARETO_K}, so the LOO score is reliable."
    return (
        f"Pareto k is above {MAX_PARETO_K} for {score.doubtful} of {score.counted} observations. These have "
        "a strong hold on the fit, which makes the LOO score unreliable. The intervals do not rest on it."
    )


def lowest_bfmi(energy: np.ndarray) -> float:
    """The Bayesian fraction of missing information of the worst chain."""
    from arviz_stats.base import array_stats

    with np.errstate(all="ignore"):
        return float(np.min(array_stats.bfmi(energy)))


def _energy_remarks(energy: np.ndarray) -> Iterator[str]:
    if (bfmi := lowest_bfmi(energy)) < MIN_BFMI:
        yield f"A chain's BFMI is {bfmi:.2f}, below {MIN_BFMI}: the tails may be poorly explored."


def _figure(variable: xr.DataArray, energy: np.ndarray) -> Figure:
    figure, (left, right) = new_figure(1, 2, height=2.2)
    _ranks(left, variable)
    levels, steps = (np.histogram(v, 30, density=True) for v in (energy - energy.mean(), np.diff(energy)))
    right.stairs(*levels, label="Energy", fill=True, color=COLOURS[0], alpha=0.35)
    right.stairs(*steps, label="Its change", color=COLOURS[1], linewidth=1.1)
    right.set(xlabel="Energy, centred", yticks=[], title=f"Energy (lowest BFMI {lowest_bfmi(energy):.2f})")
    right.spines["left"].set_visible(False)
    right.legend(loc="upper right", handlelength=1.2)
    return figure


def _ranks(axes: Axes, variable: xr.DataArray) -> None:
    """Of the cell whose chains differ most."""
    values = variable.transpose("chain", "draw", ...).to_numpy().astype(float, copy=False)
    values = values.reshape(*values.shape[:2], -1)
    with np.errstate(all="ignore"):
        spread = values.mean(axis=1).var(axis=0) / values.var(axis=(0, 1))
        varies = np.ptp(values, axis=(0, 1)) > 1e-12 * np.abs(values).max(axis=(0, 1))
    cell = values[..., np.where(varies, np.nan_to_num(spread), -1).argmax()]
    ranks = pd.Series(cell.ravel()).rank(pct=True).to_numpy().reshape(cell.shape)
    heights = np.array([np.histogram(row, _RANK_BINS, (0, 1), density=True)[0] for row in ranks])
    scale, edges = 0.9 / heights.max(), np.linspace(0, 1, _RANK_BINS + 1)
    chains = np.arange(1, len(ranks) + 1)
    for chain, row in zip(chains, heights, strict=True):
        axes.stairs(chain + scale * row, edges, baseline=chain, fill=True, color=COLOURS[0], alpha=0.5)
    axes.hlines(chains + scale, 0, 1, color="black", linewidth=0.5, linestyle="--")
    shown = chains[:: math.ceil(len(chains) / 8)]
    axes.set_yticks(shown + scale / 2, [str(chain) for chain in shown])
    axes.set(title=f"Ranks of {variable.name}", xlabel="Rank among all draws", ylabel="Chain", xlim=(0, 1))
