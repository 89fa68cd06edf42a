"""The reported quantities of an epidemic, alike for the baseline and for posterior draws."""

import numpy as np
import xarray as xr

from hivbayes.diagnoses import cascade
from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.effects import ARRAYS
from hivbayes.diagnoses.equations import Course, solve_yearly, yearly_course
from hivbayes.diagnoses.expectation import Parts
from hivbayes.diagnoses.migration import Streams
from hivbayes.diagnoses.options import DiagnosesOptions
from hivbayes.diagnoses.origins import PLACES
from hivbayes.diagnoses.stages import BANDS, STAGES, years_to_diagnosis

UNTREATED_MORTALITY = 0.08
MORTALITY_UNCERTAINTY = 0.35  # of its logarithm: within a factor of two, 19 times in 20
QUANTITIES = (
    "infections",
    "cumulative_infections",
    "undiagnosed",
    "undiagnosed_pct",
    "undiagnosed_by_stage",
    "living_with_hiv",
    "years_to_diagnosis",
    "diagnoses",
    "diagnosis_rate",
    "living_diagnosed",
    *cascade.QUANTITIES,
    "reported_share",
    "arrivals",
    "undiagnosed_arrivals",
    "infections_by_birthplace",
    "infected_abroad_pct",
    "dip_ratio",
)
OF_INFECTIONS = ("infections", "cumulative_infections", "infections_fall_pct")


def quantities(
    course: Course,
    rates: np.ndarray,
    data: Surveillance,
    options: DiagnosesOptions,
    *,
    history: np.ndarray | None = None,
    mortality_errors: np.ndarray | None = None,
    reporting_error: np.ndarray | float = 1.0,
) -> xr.Dataset:
    """All of QUANTITIES, from a course and the diagnosis rates of each 1 January.

    The baseline follows the ECDC tool, whose living are its modelled diagnoses less deaths. The posterior,
    which has `mortality_errors`, takes the reported diagnoses wherever they are complete.
    """
    history = options.history if history is None else history
    lead = ("chain", "draw")[: course.infections.ndim - 1]
    undiagnosed, diagnoses = course.undiagnosed.sum(axis=-1), course.diagnoses.sum(axis=-1)
    if mortality_errors is None:
        diagnosed = diagnosed_alive(diagnoses, data, options, np.ones(2))
    else:
        counted = np.where(np.isnan(data.complete), diagnoses, data.complete / reporting_error)
        diagnosed = diagnosed_alive(counted, data, options, mortality_errors)
    living = undiagnosed + diagnosed
    yearly = {
        "infections": course.infections,
        "cumulative_infections": course.infections.cumsum(axis=-1),
        "undiagnosed": undiagnosed,
        "undiagnosed_pct": 100 * undiagnosed / np.maximum(np.maximum(living, undiagnosed), 1e-300),
        "living_with_hiv": living,
        "living_diagnosed": diagnosed,
        "years_to_diagnosis": years_to_diagnosis(rates, history[..., None, :]),
        "diagnoses": diagnoses,
    }
    if data.reporting.source:
        yearly["reported_share"] = data.reporting.share.to_numpy() * reporting_error * np.ones_like(living)
    variables = {name: ((*lead, "time"), values) for name, values in yearly.items()}
    variables["undiagnosed_by_stage"] = ((*lead, "time", "stage"), course.undiagnosed)
    variables["diagnosis_rate"] = ((*lead, "time", "band"), rates)
    found = xr.Dataset(variables, coords={"time": data.labels, "stage": list(STAGES), "band": list(BANDS)})
    random = None if mortality_errors is None else np.random.default_rng([options.seed, 3])
    return found.assign(cascade.cascade(found, course, data, random))


def diagnosed_alive(
    diagnoses: np.ndarray, data: Surveillance, options: DiagnosesOptions, errors: np.ndarray
) -> np.ndarray:
    """People alive with a diagnosis at each year's end: all diagnoses so far, less the deaths.

    Those who came with a diagnosis are added, and emigrants leave. A count of the living replaces it all.

    A year without a count of deaths takes the death rate of the last year with one, or an assumed rate if
    there is none since the start or since treatment arrived. `errors` (..., 2) multiply these rates, before
    treatment and after. With `diagnosed_before`, earlier years are undefined. So are projected years.
    """
    alive, result = np.zeros(diagnoses.shape[:-1]), np.empty(diagnoses.shape)
    assumed, rate = (UNTREATED_MORTALITY, options.mortality), np.zeros(())
    moved = (data.counts["previously_diagnosed"] / data.reporting.share).sub(
        data.counts["emigrated"], fill_value=0
    )
    diagnoses, counted = diagnoses + moved.fillna(0).to_numpy(), data.counts["living_diagnosed"].to_numpy()
    for index, (year, deaths) in enumerate(zip(data.years, data.counts["deaths"], strict=True)):
        era = int(year >= options.treatment_year)
        if index == 0 or year == options.treatment_year:
            rate = np.array(assumed[era])
        if year == data.first_diagnoses and options.diagnosed_before is not None:
            alive, result[..., :index] = np.full_like(alive, options.diagnosed_before), np.nan
        at_risk = np.maximum(alive + diagnoses[..., index] / 2, 0)
        if np.isnan(deaths):
            deaths = np.minimum(rate * errors[..., era], 1) * at_risk
        else:
            rate = deaths / np.maximum(at_risk, 1)
        alive = alive + diagnoses[..., index] - deaths
        if not np.isnan(counted[index]):
            alive = np.full_like(alive, counted[index])
        result[..., index] = alive
    result[..., data.projected] = np.nan
    return result


def posterior_course(posterior: xr.Dataset, parts: Parts) -> tuple[Course, Streams | None]:
    """The course of each draw; with migration, that of all places of birth together, and its streams."""
    history, rates = (posterior[name].to_numpy() for name in ("natural_history", "diagnosis_rate"))
    after = np.asarray(posterior.get("diagnosed_pace", 1) / posterior.get("pace", 1))[..., None]
    if not parts.migration:
        return solve_yearly(posterior["infections"].to_numpy(), rates, history, after), None
    constants = np.concatenate([history, after * np.ones_like(history[..., :1])], axis=-1)
    entries, effects = (posterior[name].to_numpy() for name in ("entries", "migration_effects"))
    streams = parts.migration.streams(entries, rates, constants, effects, ARRAYS)
    return yearly_course(streams.home + streams.after, np.add(*streams.states), history), streams


def derive(posterior: xr.Dataset, data: Surveillance, options: DiagnosesOptions) -> xr.Dataset:
    """The quantities that the model itself does not record."""
    course, streams = posterior_course(posterior, parts := Parts(data, options))
    random = np.random.default_rng([options.seed, 2])
    errors = random.lognormal(0, MORTALITY_UNCERTAINTY, (*course.infections.shape[:2], 2))
    rates = posterior["diagnosis_rate"].to_numpy()
    factors = (
        parts.dips.factors(posterior["dip_effects"].to_numpy(), ARRAYS) if parts.dips else np.ones((1, 1))
    )
    rates = _new_year_rates(rates / factors.mean(axis=-2), data) * factors[..., 0, :]
    late = (
        parts.reporting_error(posterior["reporting_effects"].to_numpy())
        if "reporting_effects" in posterior
        else 1.0
    )
    history = posterior["natural_history"].to_numpy()
    found = quantities(
        course, rates, data, options, history=history, mortality_errors=errors, reporting_error=late
    )
    if streams:
        dims, earlier = found["infections"].dims, data.counts["previously_diagnosed"].fillna(0).to_numpy()
        found = found.assign(
            arrivals=(dims, streams.before + earlier / data.reporting.share.to_numpy() / late),
            undiagnosed_arrivals=(dims, streams.before),
            infections_by_birthplace=(
                (*dims, "birthplace"),
                np.stack([streams.home, streams.after], axis=-1),
            ),
            infected_abroad_pct=(dims, 100 * streams.before / (streams.before + streams.after + 1e-300)),
        ).assign_coords(birthplace=list(PLACES))
    if parts.dips:
        ratios = np.stack([factors[..., year, quarter, :] for year, quarter in parts.dips.places], axis=-2)
        found["dip_ratio"] = (("chain", "draw", "dip_time", "band"), ratios)
        found["dip_time"] = list(map(str, parts.dips.given.quarters))
    return found.drop_vars(["infections", "diagnosis_rate"])


def _new_year_rates(rates: np.ndarray, data: Surveillance) -> np.ndarray:
    """Halfway between two years' rates, unless they change abruptly on that day."""
    abrupt = [data.testing_start, *data.steps, *data.dips, *(year + 1 for year in data.dips)]
    before = np.maximum(np.arange(len(data.years)) - ~np.isin(data.years, abrupt), 0)
    return np.sqrt(rates * rates[..., before, :])


def probability_falling(infections: xr.DataArray, years: int) -> xr.DataArray:
    """For each year, the share of draws with fewer infections than `years` earlier."""
    return (infections < infections.shift(time=years)).mean(["chain", "draw"]).isel(time=slice(years, None))
