"""The likelihood of censored and truncated times, written once for NumPy and for PyTensor (`xp`)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from hivbayes.distributions.incubation import WEIBULLS
from hivbayes.incubation.data import People
from hivbayes.incubation.hazard import decades_of, log_hazard

_TIME_NODES, _AGE_NODES = 24, 6


def design(family: str, people: People) -> dict[str, np.ndarray]:
    """The arrays that `log_likelihood` needs.

    Any law but a Weibull one is computed on a grid of times and ages only, so that a person costs little.
    Cubic splines carry ln H to each person's time, entry and limit, and give its slope in ln(time).
    """
    years = np.where(people.years > 0, people.years, people.years.max())
    entered, limited = people.entry > 0, people.limited
    times = np.log([years, np.where(entered, people.entry, years), np.where(limited, people.limit, years)])
    decades = np.zeros(len(years)) if people.age is None else decades_of(people.age)
    flags = {"event": people.event, "followed": people.years > 0, "entered": entered, "limited": limited}
    arrays = {name: flag.astype(float) for name, flag in flags.items()} | {"log_times": times}
    if family in WEIBULLS:
        return arrays | {"decades": decades}
    nodes = 4 * np.log(np.linspace(np.exp((times.min() - 0.1) / 4), np.exp(times.max() / 4), _TIME_NODES))
    spline, (ages, age_weights) = CubicSpline(nodes, np.eye(_TIME_NODES)), age_grid(decades)
    return arrays | {
        "time_nodes": nodes,
        "age_nodes": ages,
        "time_weights": np.vstack([spline(times.ravel()), spline(times[0], 1)]),
        "age_weights": np.tile(age_weights, (4, 1)),
    }


def age_grid(decades: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few ages, and for each person the weights that interpolate between them."""
    nodes, places = np.unique(decades, return_inverse=True)
    if len(nodes) <= _AGE_NODES:
        return nodes, np.eye(len(nodes))[places]
    nodes = np.linspace(nodes[0], nodes[-1], _AGE_NODES)
    return nodes, CubicSpline(nodes, np.eye(_AGE_NODES))(decades)


def log_likelihood(
    family: str, parameters: Mapping[str, Any], arrays: Mapping[str, Any], xp: Any = np
) -> Any:
    """For each person, ln of f(t), or if censored of F(limit) - F(t), over F(limit) - F(entry)."""
    if family not in WEIBULLS:
        grid = log_hazard(family, parameters, arrays["time_nodes"][:, None], arrays["age_nodes"], xp)
        logs = ((arrays["time_weights"] @ grid) * arrays["age_weights"]).sum(axis=1).reshape((4, -1))
        slope = xp.maximum(logs[3], 1e-9)
    else:
        logs = log_hazard(family, parameters, arrays["log_times"], arrays["decades"], xp)
        slope = parameters.get("shape", 1.0)
    at_limit = xp.exp(logs[2])

    def by_limit(since: Any, begun: Any) -> Any:
        """ln of the chance of AIDS by the limit, for one who is free of it where ln H is `since`."""
        share = 1 - begun * xp.exp(-xp.maximum(logs[2] - since, 1e-9))
        return arrays["limited"] * xp.log(1e-300 - xp.expm1(-at_limit * share))

    event, followed, entered = arrays["event"], arrays["followed"], arrays["entered"]
    falling_ill = logs[0] + xp.log(slope) - arrays["log_times"][0]
    ending = event * falling_ill + (1 - event) * by_limit(logs[0], followed)
    return ending - (followed * xp.exp(logs[0]) - entered * xp.exp(logs[1])) - by_limit(logs[1], entered)
