"""What to know before quoting a transmission fit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.results import rounded
from hivbayes.transmission.baseline import METHOD
from hivbayes.transmission.data import Study
from hivbayes.transmission.hold_out import baseline_draws
from hivbayes.transmission.observations import DEPENDENCE, VENUE
from hivbayes.transmission.options import TransmissionOptions
from hivbayes.transmission.parameters import OWN
from hivbayes.transmission.register import REGISTER
from hivbayes.transmission.start import FASTEST_GROWTH, first_size

_LARGE_NOISE = 0.3
_LARGE_ERROR = 0.09  # a root-mean-square gap of 30% in one series
_FEWEST_FOR_RUNS = 8
_MUCH_IMPORTED = 0.2
_MOST_NAMED = 4


def cautions(
    study: Study,
    options: TransmissionOptions,
    draws: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    error: float,
    disagreements: Sequence[str],
) -> Iterator[str]:
    """`error` is the baseline's relative squared error; `disagreements` are between its best minima."""
    parameters = tables["parameters"].set_index("parameter")
    yield from _misses(tables["comparison"], options)
    if study.has_hiv:
        yield from _out_of_reach(study, draws)
    if not options.baseline_only:
        yield from _misfit(study, tables["comparison"], parameters)
    elif error > _LARGE_ERROR:
        yield (
            f"The best fit within the bounds is poor (relative squared error {error:.2g}). Check "
            "--population, --start and the priors."
        )
    if disagreements:
        yield (
            "Distant least-squares solutions fit about equally well: in them "
            f"{', and '.join(disagreements)}. The data do not choose between them."
        )
    elif options.baseline_only:
        yield "Least squares gives one set of parameters. Only the posterior shows the range that fits."
    if "converged" in tables.get("choices", ()) and not tables["choices"]["converged"].all():
        yield "The fits of some structural choices failed a convergence check: do not quote their rows."
    if study.has_hiv and _starts_late(study, parameters):
        yield (
            "The fit needs so many first cases that they fill over a tenth of the group in which they are "
            "put. The epidemic is probably older than the model: give its true --start."
        )
    yield from _assumptions(study, parameters)


def _misses(comparison: pd.DataFrame, options: TransmissionOptions) -> Iterator[str]:
    held, level = comparison[comparison["held_out"]], options.level
    if options.baseline_only and len(held):
        lower, upper = np.quantile(baseline_draws(comparison), [(1 - level) / 2, (1 + level) / 2], axis=0)
        held = held.assign(estimate=held["baseline"], lower=lower, upper=upper)
    missed = held[~held["value"].between(held["lower"], held["upper"])] if len(held) else held
    if len(missed):
        names = [
            f"{' '.join(filter(None, (row['quantity'], row['group'])))} in {row['year']} was "
            f"{rounded(row['value'])}, against a forecast of {rounded(row['estimate'])}"
            for row in missed.tail(_MOST_NAMED).to_dict("records")
        ]
        yield (
            f"The forecast missed {len(missed)} of {len(held)} held-out observations: {'; '.join(names)}"
            f"{'; and earlier ones' * (len(missed) > _MOST_NAMED)}."
        )


def _out_of_reach(study: Study, draws: xr.Dataset) -> Iterator[str]:
    problem = study.problem
    most = problem.parameters["initial_infected"].prior.support[1]
    year, size = first_size(problem.observations, study.population)
    if size > most * np.exp(FASTEST_GROWTH * (year + 1 - problem.start)):
        yield (
            f"The data of {year} cannot plausibly be reached from at most {most:,.0f} infected people in "
            f"{problem.start}: the epidemic would have to more than triple every year. Give an earlier "
            "--start, or the people infected then with --prior initial_infected."
        )
    if "share_imported" in draws:
        infections = draws["infections"].sel(group="", time=slice(str(study.end)))
        share = float(((infections * draws["share_imported"]).sum("time") / infections.sum("time")).median())
        if share > _MUCH_IMPORTED:
            yield (
                f"The data cannot be reached with transmission inside its bounds, so {share:.0%} of the "
                "infections are put down to contacts outside the population. Check --population, or widen "
                f"the priors of {', '.join(problem.dynamics.levers)}."
            )


def _starts_late(study: Study, parameters: pd.DataFrame) -> bool:
    dynamics, values = study.problem.dynamics, parameters[METHOD].to_dict()
    if "estimate" in parameters:
        values |= parameters["estimate"].dropna().to_dict()
    cases = values["initial_infected"] * np.reshape(dynamics.start(values)[1], (-1, len(dynamics.groups)))
    return bool((cases.sum(axis=0) > 0.1 * np.array(dynamics.equilibrium(values))).any())


def _misfit(study: Study, comparison: pd.DataFrame, parameters: pd.DataFrame) -> Iterator[str]:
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
        elif quantity not in (VENUE, REGISTER) and any(_has_runs(own) for _, own in rows.groupby("group")):
            cure = "" if study.problem.dynamics.parts.drift else " Leave out --constant-rates."
            yield (
                f"The fit runs above or below {quantity} for years on end. The model misses a trend, so its "
                f"intervals are too narrow.{cure}"
            )


def _has_runs(series: pd.DataFrame) -> bool:
    """Whether the standardised residuals have a lag-one autocorrelation above a half."""
    seen = series[series["value"].notna() & ~series["held_out"]]
    gaps = ((seen["value"] - seen["fitted"]) / (seen["upper"] - seen["lower"]).clip(lower=1e-9)).to_numpy()
    return len(gaps) >= _FEWEST_FOR_RUNS and gaps[1:] @ gaps[:-1] > 0.5 * (gaps @ gaps)


def _assumptions(study: Study, parameters: pd.DataFrame) -> Iterator[str]:
    series = set(study.problem.observations["quantity"])
    own = list(parameters.index[(parameters["source"] == OWN) & (parameters["verdict"] == "fixed")])
    if REGISTER in series:
        prior = study.problem.parameters["years_to_diagnosis"].prior.words
        yield (
            "A register does not show the undiagnosed. Their number, and with it all infections, rests on "
            f"the prior of years_to_diagnosis ({prior}), and testing is taken never to change."
        )
    elif "case_reporting" in own:
        yield (
            "The counts are taken to cover every infection. If they come from a register of the diagnosed, "
            f"name the column {REGISTER}; or --prior case_reporting sets the share that is found."
        )
    if "new_cases" in series and REGISTER not in series:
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
