"""The stage model: from infections and diagnosis rates to the undiagnosed and the yearly counts.

    P'  = I(t) - a P                                           primary infection
    Uk' = f_k a P + q_(k-1) U_(k-1) - (q_k + d_k(t)) Uk        undiagnosed in stage k
    Dk' = d_k(t) Uk + q_(k-1) D_(k-1) - q_k Dk                 diagnosed and untreated

`solve` takes any I(t) and d(t), and serves the baseline and simulations. The posterior uses `YEARLY`, which
is many times cheaper: I and d hold for a year, and the one-month stay in undiagnosed AIDS is not a state.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hivbayes.diagnoses.stages import AIDS_DEATH, AIDS_DIAGNOSIS, AIDS_YEARS, LEAVING_PRIMARY, NATURAL_HISTORY
from hivbayes.ode import System

# The states that both systems have. The last six count the flows of a `Course` since the start.
PRIMARY, UNDIAGNOSED, DIAGNOSED, FLOWS = 0, slice(1, 5), slice(5, 9), slice(9, 15)
STATES = 15

MAX_YEARLY_RATE = 4.0  # of diagnosis; three steps a year are stable and accurate up to here
MAX_RATE = 24.0
_PARTS = 4  # `solve` follows I(t) and d(t) quarter by quarter
_NODES = np.array([0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5])  # Gauss and Legendre's


def _slopes(
    y: Any, history: Any, infections: Any, rates: Any, with_aids: Any = None, after: Any = 1
) -> list[Any]:
    first_band, progression = history[:4], history[4:]
    leaving = LEAVING_PRIMARY * y[PRIMARY]
    found = rates * y[UNDIAGNOSED]
    unseen, seen = progression * y[UNDIAGNOSED], after * progression * y[DIAGNOSED]
    undiagnosed = first_band * leaving + np.append(0, unseen[:-1]) - unseen - found
    diagnosed = found + np.append(0, seen[:-1]) - seen
    if with_aids is None:  # it follows the flow into it, one mean stay behind
        with_aids = AIDS_YEARS * (unseen[-1] - AIDS_YEARS * progression[-1] * undiagnosed[-1])
    late = AIDS_DIAGNOSIS * with_aids
    return [infections - leaving, *undiagnosed, *diagnosed, *found, late, late + seen[-1]]


def _yearly(t: Any, y: Any, history: Any, inputs: Any) -> list[Any]:
    return _slopes(y, history[:-1], inputs[0], inputs[1:], after=history[-1])


def _abroad(t: Any, y: Any, constants: Any, inputs: Any) -> list[Any]:
    """Arrivals join the bands too, undiagnosed or found as they come. `constants` end in their bands."""
    slopes, waiting, found = _yearly(t, y, constants[:9], inputs[:5]), *np.outer(inputs[5:], constants[9:])
    return list(slopes + np.concatenate([[0], waiting, found, found, [0, 0]]))


def _full(t: Any, y: Any, history: Any, inputs: Any) -> list[Any]:
    offset, with_aids = t - inputs[0], y[STATES]
    level, slope, curve = inputs[1:].reshape(3, 5)
    now = level + (slope + curve * offset) * offset
    falling_ill = history[-1] * y[UNDIAGNOSED][-1]
    return [*_slopes(y, history, now[0], now[1:], with_aids), falling_ill - with_aids / AIDS_YEARS]


YEARLY = System(_yearly, states=STATES, parameters=9, inputs=5, steps=3, tolerance=None)
ABROAD = System(_abroad, states=STATES, parameters=13, inputs=7, steps=3, tolerance=None)
FULL = System(_full, states=STATES + 1, parameters=8, inputs=16, steps=6, tolerance=None)


@dataclass(frozen=True)
class Course:
    """An epidemic by year, after any leading axes. Flows are within a year, and stocks at its end."""

    infections: np.ndarray
    undiagnosed: np.ndarray  # (..., years, 6): primary infection, the bands, AIDS
    flows: np.ndarray  # (..., years, 6): diagnoses in the bands, diagnoses with AIDS, all AIDS cases

    @property
    def diagnoses(self) -> np.ndarray:
        return self.flows[..., :-1]

    @property
    def aids(self) -> np.ndarray:
        return self.flows[..., -1]

    @property
    def undiagnosed_deaths(self) -> np.ndarray:
        return self.diagnoses[..., -1] * AIDS_DEATH / AIDS_DIAGNOSIS


def nodes(years: int) -> np.ndarray:
    """The times since the start at which `solve` needs infections and rates. None is the turn of a year."""
    return ((np.arange(years * _PARTS)[:, None] + _NODES) / _PARTS).ravel()


def solve(infections: np.ndarray, rates: np.ndarray, history: np.ndarray = NATURAL_HISTORY) -> Course:
    """The full model, from infections a year (..., nodes) and diagnosis rates (..., nodes, bands)."""
    values = np.concatenate([infections[..., None], rates], axis=-1)
    before, level, after = (values[..., node::3, :] for node in range(3))
    gap = (_NODES[2] - _NODES[1]) / _PARTS
    slope, curve = (after - before) / (2 * gap), (after + before - 2 * level) / (2 * gap**2)
    times = np.arange(level.shape[-2] + 1) / _PARTS
    middles = np.broadcast_to(times[:-1, None] + 0.5 / _PARTS, (*level.shape[:-1], 1))
    inputs = np.concatenate([middles, level, slope, curve], axis=-1)
    states = FULL.solve(np.zeros(STATES + 1), history, times, inputs)[..., ::_PARTS, :]
    quarterly = level[..., 0] / _PARTS + curve[..., 0] / (12 * _PARTS**3)
    yearly = quarterly.reshape(*quarterly.shape[:-1], -1, _PARTS).sum(axis=-1)
    return _course(yearly, states, states[..., STATES])


def solve_yearly(
    infections: np.ndarray, rates: np.ndarray, history: np.ndarray = NATURAL_HISTORY, after: Any = 1
) -> Course:
    """The posterior's model, from infections (..., years) and diagnosis rates (..., years, bands).

    The diagnosed progress `after` (..., 1) times as fast as the undiagnosed.
    """
    inputs = np.concatenate([infections[..., None], rates], axis=-1)
    parameters = np.concatenate([history, after * np.ones_like(history[..., :1])], axis=-1)
    states = YEARLY.solve(
        np.zeros(STATES), parameters, np.arange(infections.shape[-1] + 1), inputs, strict=False
    )
    return yearly_course(infections, states, history)


def yearly_course(infections: np.ndarray, states: np.ndarray, history: np.ndarray) -> Course:
    return _course(infections, states, AIDS_YEARS * history[..., -1:] * states[..., UNDIAGNOSED][..., -1])


def yearly_flows(states: Any) -> Any:
    return states[..., 1:, FLOWS] - states[..., :-1, FLOWS]


def _course(infections: np.ndarray, states: np.ndarray, with_aids: np.ndarray) -> Course:
    undiagnosed = np.concatenate([states[..., : UNDIAGNOSED.stop], with_aids[..., None]], axis=-1)
    return Course(infections, undiagnosed[..., 1:, :], np.diff(states[..., FLOWS], axis=-2))
