"""The course of untreated infection through the CD4 stages, by default with the ECDC tool's constants."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm
from scipy.optimize import brentq

BANDS = ("cd4_500plus", "cd4_350_499", "cd4_200_349", "cd4_under200")
STAGES = ("primary", *BANDS, "aids")

LEAVING_PRIMARY = 12 / 2.9  # a
FIRST_BAND = np.array([0.58, 0.23, 0.16, 0.03])  # f: where people are when primary infection ends
PROGRESSION = 1 / np.array([6.37, 2.86, 3.54, 2.30])  # q: the yearly rate of leaving each band
AIDS_DEATH = 0.529101
AIDS_DIAGNOSIS = 12.0
AIDS_YEARS = 1 / (AIDS_DIAGNOSIS + AIDS_DEATH)  # the mean stay in undiagnosed AIDS
NATURAL_HISTORY = np.concatenate([FIRST_BAND, PROGRESSION])
# f and then q: of the ECDC tool, of Birrell et al. (2012), and of Spectrum for ages 25-34.
HISTORIES = {
    "ecdc": NATURAL_HISTORY,
    "uk": np.array([1, 0, 0, 0, *4 * np.array([0.0976, 0.115, 0.116, 0.148])]),
    "spectrum": np.array([0.574, 0.219, 0.159, 0.048, *1 / np.array([5.45, 3.50, 3.88, 2.30])]),
}

FIRST_YEAR = 1980
FIRST_TEST_YEAR = 1984
FIRST_TREATMENT_YEAR = 1996


def vary(history: Any, pace: Any, factors: Any, xp: Any = np) -> Any:
    """f and q times `factors` (..., 8), with f rescaled to sum to 1 and q times `pace`. Arrays or tensors."""
    first_band, progression = (history * factors)[..., : len(BANDS)], (history * factors)[..., len(BANDS) :]
    return xp.concatenate([first_band / first_band.sum(axis=-1, keepdims=True), pace * progression], axis=-1)


def years_to_diagnosis(rates: ArrayLike, history: ArrayLike = NATURAL_HISTORY) -> np.ndarray:
    """The mean time from infection to diagnosis, if the `rates` (..., bands) stayed as they are.

    As in the ECDC tool's t_diag, it is the length of primary infection plus the time in the later stages,
    summed over the paths that end in a diagnosis. `history` (..., 8) holds f and then q.
    """
    rates, history = np.asarray(rates), np.asarray(history)
    chance = AIDS_DIAGNOSIS * AIDS_YEARS  # of ever being diagnosed, from the stage in hand
    time = chance * AIDS_YEARS
    total = np.array(1 / LEAVING_PRIMARY)
    for band in reversed(range(len(BANDS))):
        rate, onward = rates[..., band], history[..., len(BANDS) + band]
        stay = 1 / (rate + onward)
        chance = (rate + onward * chance) * stay
        time = (chance + onward * time) * stay
        total = total + history[..., band] * time
    return total


def rate_for_delay(years: float, history: ArrayLike = NATURAL_HISTORY) -> float:
    """The diagnosis rate, the same in every band, that gives this mean time to diagnosis."""
    return brentq(lambda rate: years_to_diagnosis(np.full(len(BANDS), rate), history) - years, 0, 1e3)


def survival(years: np.ndarray, until: int | None) -> np.ndarray:
    """The untreated chance of living to `until`, by year and by stage at diagnosis (the bands, then AIDS)."""
    leaving = np.append(PROGRESSION, AIDS_DEATH)
    generator = np.diag(-leaving) + np.diag(PROGRESSION, 1)
    spans = np.zeros(len(years)) if until is None else np.maximum(until - years, 0)
    return expm(spans[:, None, None] * generator).sum(axis=2)
