"""The reported quantities of an epidemic, alike for the baseline and for posterior draws."""

import numpy as np
import xarray as xr

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import Course, solve_yearly
from hivbayes.diagnoses.options import DiagnosesOptions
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
)


def quantities(
    course: Course,
    rates: np.ndarray,
    data: Surveillance,
    options: DiagnosesOptions,
    *,
    history: np.ndarray | None = None,
    mortality_errors: np.ndarray | None = None,
) -> xr.Dataset:
    """All of QUANTITIES, from a course and the diagnosis rates of each 1 January.

    The baseline follows the ECDC tool, whose living are its modelled diagnoses less deaths. The posterior,
    which has `mortality_errors`, takes the reported diagnoses wherever they are complete.
    """
    history = options.history if history is None else history
    lead = ("chain", "draw")[: course.infections.ndim - 1]
    undiagnosed, diagnoses = course.undiagnosed.sum(axis=-1), course.diagnoses.sum(axis=-1)
    if mortality_errors is None:
        living = undiagnosed + diagnosed_alive(diagnoses, data, options, np.ones(2))
    else:
        counted = np.where(np.isnan(data.complete), diagnoses, data.complete)
        living = undiagnosed + diagnosed_alive(counted, data, options, mortality_errors)
    yearly = {
        "infections": course.infections,
        "cumulative_infections": course.infections.cumsum(axis=-1),
        "undiagnosed": undiagnosed,
        "undiagnosed_pct": 100 * undiagnosed / np.maximum(np.maximum(living, undiagnosed), 1e-300),
        "living_with_hiv": living,
        "years_to_diagnosis": years_to_diagnosis(rates, history[..., None, :]),
        "diagnoses": diagnoses,
    }
    variables = {name: ((*lead, "time"), values) for name, values in yearly.items()}
    variables["undiagnosed_by_stage"] = ((*lead, "time", "stage"), course.undiagnosed)
    variables["diagnosis_rate"] = ((*lead, "time", "band"), rates)
    return xr.Dataset(variables, coords={"time": data.labels, "stage": list(STAGES), "band": list(BANDS)})


def diagnosed_alive(
    diagnoses: np.ndarray, data: Surveillance, options: DiagnosesOptions, errors: np.ndarray
) -> np.ndarray:
    """People alive with a diagnosis at each year's end: all diagnoses so far, less the deaths.

    A year without a count of deaths takes the death rate of the last year with one, or an assumed rate if
    there is none since the start or since treatment arrived. `errors` (..., 2) multiply these rates, before
    treatment and after. With `diagnosed_before`, earlier years are undefined.
    """
    alive, result = np.zeros(diagnoses.shape[:-1]), np.empty(diagnoses.shape)
    assumed, rate = (UNTREATED_MORTALITY, options.mortality), np.zeros(())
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
        alive = result[..., index] = alive + diagnoses[..., index] - deaths
    return result


def posterior_course(posterior: xr.Dataset) -> tuple[Course, np.ndarray]:
    """The course of each draw, and its natural history."""
    history = posterior["natural_history"].to_numpy()
    infections, rates = (posterior[name].to_numpy() for name in ("infections", "diagnosis_rate"))
    after = posterior.get("diagnosed_pace", 1) / posterior.get("pace", 1)
    return solve_yearly(infections, rates, history, np.asarray(after)[..., None]), history


def derive(posterior: xr.Dataset, data: Surveillance, options: DiagnosesOptions) -> xr.Dataset:
    """The quantities that the model itself does not record."""
    course, history = posterior_course(posterior)
    random = np.random.default_rng([options.seed, 2])
    errors = random.lognormal(0, MORTALITY_UNCERTAINTY, (*course.infections.shape[:2], 2))
    rates = _new_year_rates(posterior["diagnosis_rate"].to_numpy(), data)
    found = quantities(course, rates, data, options, history=history, mortality_errors=errors)
    return found.drop_vars(["infections", "diagnosis_rate"])


def _new_year_rates(rates: np.ndarray, data: Surveillance) -> np.ndarray:
    """Halfway between two years' rates, unless they change abruptly on that day."""
    abrupt = [data.testing_start, *data.steps, *data.dips, *(year + 1 for year in data.dips)]
    before = np.maximum(np.arange(len(data.years)) - ~np.isin(data.years, abrupt), 0)
    return np.sqrt(rates * rates[..., before, :])


def probability_falling(infections: xr.DataArray, years: int) -> xr.DataArray:
    """For each year, the share of draws with fewer infections than `years` earlier."""
    return (infections < infections.shift(time=years)).mean(["chain", "draw"]).isel(time=slice(years, None))
