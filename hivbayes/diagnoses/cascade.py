"""The continuum of care and the UNAIDS targets, from an epidemic's estimates and the year-end counts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hivbayes.diagnoses.data import Surveillance
from hivbayes.diagnoses.equations import Course
from hivbayes.diagnoses.years import spans
from hivbayes.results import describe, point_estimates, rounded

TARGET_PCT, BASE_YEAR = 95, 2010
QUANTITIES = (
    "diagnosed_pct",
    "on_art_pct",
    "suppressed_pct",
    "suppressed_of_all_pct",
    "infections_fall_pct",
    "late_diagnosis_pct",
)


def cascade(
    found: xr.Dataset, course: Course, data: Surveillance, random: np.random.Generator | None
) -> xr.Dataset:
    """Those of QUANTITIES that the data allow. With `random`, shares of counts vary as binomial ones do."""
    living, infections = found["living_with_hiv"], found["infections"]
    diagnosed = found["living_diagnosed"].to_numpy()
    on_art, suppressed = (data.counts[name].to_numpy() for name in ("on_art", "suppressed"))

    def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
        part, whole = np.broadcast_arrays(part, np.maximum(whole, part), diagnosed)[:2]
        known = whole > 0
        if random is None:
            return np.divide(part, whole, out=np.full(part.shape, np.nan), where=known)
        drawn = random.beta(np.where(known, part, 0) + 0.5, np.where(known, whole - part, 0) + 0.5)
        return np.where(known, drawn, np.nan)

    first = 100 - found["undiagnosed_pct"].to_numpy()
    values = {"diagnosed_pct": first}
    if np.isfinite(on_art).any():
        values["on_art_pct"] = 100 * share(on_art, diagnosed)
    if np.isfinite(on_art + suppressed).any():
        values["suppressed_pct"] = 100 * share(suppressed, on_art)
    if np.isfinite(suppressed).any():
        values["suppressed_of_all_pct"] = first * share(suppressed, diagnosed)
    if data.first_fitted <= BASE_YEAR < data.last_whole:
        fall = 100 * (1 - infections / np.maximum(infections.sel(time=str(BASE_YEAR)), 1e-9)).to_numpy()
        values["infections_fall_pct"] = np.where((data.years > BASE_YEAR) & ~data.projected, fall, np.nan)
    if data.has_cd4:
        late = course.diagnoses[..., 2:].sum(axis=-1) / np.maximum(course.diagnoses.sum(axis=-1), 1e-300)
        values["late_diagnosis_pct"] = np.where(data.fitted["cd4"] & ~data.projected, 100 * late, np.nan)
    return xr.Dataset({name: (living.dims, value) for name, value in values.items()}, living.coords)


def chance_of_first_target(posterior: xr.Dataset) -> pd.DataFrame:
    share = posterior["diagnosed_pct"].dropna("time")
    chance = (share >= TARGET_PCT).mean(["chain", "draw"])
    return point_estimates("probability_first_95", "posterior", chance, time=chance["time"])


def chance_in_words(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def summary(posterior: xr.Dataset, level: float) -> Iterator[str]:
    chance = chance_of_first_target(posterior).iloc[-1]
    yield (
        f"The chance that {TARGET_PCT}% of people with HIV were diagnosed at the end of {chance['time']} is "
        f"{chance_in_words(chance['estimate'])}."
    )
    words = {
        "on_art_pct": "On treatment, of the diagnosed",
        "suppressed_pct": "Virally suppressed, of the treated",
        "late_diagnosis_pct": "Diagnosed late, with a CD4 count under 350 or AIDS",
    }
    for name in (name for name in words if name in posterior):
        if (known := posterior[name].dropna("time")).size:
            yield (
                f"{words[name]}, in {known['time'][-1].item()}: {describe(known.isel(time=-1), level, '%')}."
            )


def cautions(typical: xr.Dataset, data: Surveillance) -> Iterator[str]:
    """`typical` holds the posterior's medians, or the baseline."""
    diagnosed = typical["living_diagnosed"].to_numpy()
    if (over := data.counts[["on_art", "suppressed"]].max(axis=1) > diagnosed).any():
        yield (
            f"More people are treated or suppressed in {spans(data.years[over])} than the diagnoses and "
            "deaths leave alive, so those shares are cut to 100% and people living with HIV are too few. "
            "Give the column `living_diagnosed`."
        )
    given = data.counts["living_diagnosed"].dropna()
    if given.size and given.index[0] <= data.last_whole and (place := int(given.index[0] - data.years[0])):
        expected = diagnosed[place - 1] + data.counts["hiv"].fillna(0).iloc[place]
        if abs(expected - given.iloc[0]) > 0.15 * given.iloc[0] + 20:
            yield (
                f"`living_diagnosed` is {rounded(given.iloc[0])} in {given.index[0]}, where earlier "
                f"diagnoses and deaths give about {rounded(expected)}. People living with HIV therefore "
                "jump in that year: do not compare earlier years with later ones."
            )
