"""What to know before quoting a transmission fit."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hivbayes.transmission.baseline import METHOD
from hivbayes.transmission.data import Study
from hivbayes.transmission.equations import OWN
from hivbayes.transmission.observations import DEPENDENCE, VENUE
from hivbayes.transmission.options import TransmissionOptions

_LARGE_NOISE = 0.3
_LARGE_ERROR = 0.09  # a root-mean-square gap of 30% in one series
_FEWEST_FOR_RUNS = 8


def cautions(
    study: Study, options: TransmissionOptions, tables: Mapping[str, pd.DataFrame], error: float
) -> Iterator[str]:
    """`error` is the baseline's relative squared error."""
    parameters = tables["parameters"].set_index("parameter")
    if options.baseline_only:
        if error > _LARGE_ERROR:
            yield (
                f"The best fit within the bounds is poor (relative squared error {error:.2g}). Check "
                "--population, --start and the priors."
            )
        yield (
            "Many sets of parameters fit about equally well, and give other shares and forecasts. Only the "
            "posterior shows their range."
        )
    else:
        yield from _misfit(tables["comparison"], parameters, options.level)
    if "converged" in tables.get("choices", ()) and not tables["choices"]["converged"].all():
        yield "The fits of some structural choices failed a convergence check: do not quote their rows."
    if study.has_hiv and _starts_late(study, parameters):
        yield (
            "The fit needs so many first cases that they fill over a tenth of the group in which they are "
            "put. The epidemic is probably older than the model: give its true --start."
        )
    yield from _assumptions(study, parameters)


def _starts_late(study: Study, parameters: pd.DataFrame) -> bool:
    dynamics, values = study.problem.dynamics, parameters[METHOD].to_dict()
    if "estimate" in parameters:
        values |= parameters["estimate"].dropna().to_dict()
    cases = values["initial_infected"] * np.reshape(dynamics.start(values)[1], (-1, len(dynamics.groups)))
    return bool((cases.sum(axis=0) > 0.1 * np.array(dynamics.equilibrium(values))).any())


def _misfit(comparison: pd.DataFrame, parameters: pd.DataFrame, level: float) -> Iterator[str]:
    strained = [name for name in parameters.index[parameters["strained"]] if not name.startswith("noise_")]
    if strained:
        yield (
            f"The data push {', '.join(strained)} to the edge of the prior, which may be holding the fit "
            "back. Check --population and --start, or widen the prior with --prior."
        )
    for quantity, rows in comparison.groupby("quantity"):
        noise = parameters.loc[f"noise_{quantity}"].get("estimate", np.nan)
        if noise > _LARGE_NOISE:
            yield (
                f"The model follows {quantity} poorly: observations scatter about {noise:.0%} around the fit."
            )
        elif quantity != VENUE and any(_has_runs(series) for _, series in rows.groupby("group")):
            yield (
                f"The fit runs above or below {quantity} for years on end. The model, whose rates never "
                "change, misses a trend, so its intervals are too narrow."
            )
    held = comparison[comparison["held_out"]]
    missed = int(((held["value"] < held["lower"]) | (held["value"] > held["upper"])).sum())
    if missed > max(2 * (1 - level) * len(held), 0):
        yield f"{missed} of {len(held)} held-out observations fall outside their forecast intervals."


def _has_runs(series: pd.DataFrame) -> bool:
    """Whether the standardised residuals have a lag-one autocorrelation above a half."""
    seen = series[series["value"].notna() & ~series["held_out"]]
    gaps = ((seen["value"] - seen["fitted"]) / (seen["upper"] - seen["lower"]).clip(lower=1e-9)).to_numpy()
    return len(gaps) >= _FEWEST_FOR_RUNS and gaps[1:] @ gaps[:-1] > 0.5 * (gaps @ gaps)


def _assumptions(study: Study, parameters: pd.DataFrame) -> Iterator[str]:
    series = set(study.problem.observations["quantity"])
    own = list(parameters.index[(parameters["source"] == OWN) & (parameters["verdict"] == "fixed")])
    if "case_reporting" in own:
        yield (
            "The counts are taken to cover every infection. If they are diagnoses, the results describe "
            "diagnosed infections only; --prior case_reporting sets the share that is found."
        )
    if "new_cases" in series:
        yield "New cases are dated to the year of infection: a delay to diagnosis is not modelled."
    if "death_reporting" in own:
        yield "Every death from HIV is taken to be in the file; --prior death_reporting changes that."
    if series & DEPENDENCE.keys():
        yield (
            "The alcohol and drug groups are taken to be at a steady size: the yearly first diagnoses times "
            "the mean stay in the group. Unless dependence_reporting is set, they hold diagnosed people "
            "only."
        )
    others = [name for name in own if not name.endswith("_reporting")]
    if others:
        yield (
            "These are fixed at this project's own values, which no data or paper gave: "
            f"{', '.join(others)}. The intervals take them as exact. Give your region's values, or priors, "
            "with --prior."
        )
