"""Transmission that changes over the years.

All groups' transmission rates are multiplied by one factor. The same small change in it doubles an epidemic
within a year or within decades, according to a generation time that counts do not show. So the prior is on
what the factor brings about: the yearly infections without treatment, or the *pressure*, whose growth slows
from its first value and wanders. The factor is whatever gives those infections.

A rate stops at its bound. Infections that the bounded rates cannot give are counted as caught elsewhere.
"""

from typing import Any

import numpy as np

from hivbayes.distributions.priors import lognormal, uniform
from hivbayes.ode import maximum
from hivbayes.transmission.parameters import Parameter, Values

STEPS = "drift_steps"
PARAMETERS = {
    "initial_spread": Parameter(lognormal(0.5, 0.7), positive=True),
    "initial_growth": Parameter(lognormal(0.6, 0.6)),
    "growth_kept": Parameter(uniform(0.7, 1), most=1, positive=True),
    "drift": Parameter(lognormal(0.15, 0.4), positive=True),
}
MEMORY = 0.3  # the part of a year's step in growth that is left a year later
FACTOR_SD, IMPORTED_SD = 0.3, 0.15  # see `strain`
_MOST_FACTOR = 300  # keeps the equations solvable where the first cases infect almost nobody


def owns(parameter: str) -> bool:
    return parameter in PARAMETERS or parameter.startswith("highest_")


def memory(years: int) -> np.ndarray:
    """The matrix that turns a row of yearly steps into yearly growth."""
    lag = np.arange(years) - np.arange(years)[:, None]
    return (lag >= 0) * MEMORY ** np.abs(lag)


def takeoff(values: Values, years: Any) -> Any:
    """The growth in these years since the start, before any step. Values may be draws or symbols."""
    return values["initial_growth"][..., None] * values["growth_kept"][..., None] ** years


def growth(values: Values, years: Any, memory: Any) -> Any:
    """The growth of the logarithm of the pressure in each year."""
    return takeoff(values, years) + values["drift"][..., None] * (values[STEPS] @ memory)


def growth_of(values: Values, years: int) -> np.ndarray:
    """`growth` in the first years, from numbers. Steps that are not given are zero."""
    arrays = {name: np.asarray(values[name]) for name in PARAMETERS}
    steps = values.get(STEPS, np.zeros(years))[..., :years]
    return growth(arrays | {STEPS: steps}, np.arange(years), memory(years)[: steps.shape[-1]])


def infections_under(pressure: Any, susceptible: Any) -> Any:
    """The pressure, but never so much that the hazard passes 1 a year. At a hazard of 0.1 it loses 0.5%."""
    return pressure * susceptible / np.sqrt(pressure * pressure + susceptible * susceptible)


def common_factor(infections: Any, unchanged: Any) -> Any:
    """What the rates must be multiplied by to give `infections`, where they would give `unchanged`."""
    return infections / (unchanged + infections / _MOST_FACTOR + 1e-30)


def load(values: Values, lever: str) -> Any:
    """A rate as a share of its bound."""
    return values[lever] / (maximum(values[f"highest_{lever}"], values[lever]) + 1e-300)


def bounded(factor: Any, load: Any) -> Any:
    """The factor, bent so that it never takes a rate to its bound. At half the bound the bend is 0.05%."""
    power = factor * load
    for _ in range(3):
        power = power * power
    return factor / np.sqrt(np.sqrt(np.sqrt(1 + power)))


def strain(infections: Any, imported: Any, unchanged: Any) -> list[Any]:
    """Two standard normal deviates that tie the named rates to the epidemic, from its totals when data end.

    The mean factor is near 1, so that a named rate is that of a typical year; and little is imported.
    """
    return [np.log(infections / unchanged) / FACTOR_SD, imported / infections / IMPORTED_SD]
