"""A system of differential equations: solved, differentiated and checked."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hivbayes.ode import compiling, tracing

type Pullback = Callable[[ArrayLike], tuple[np.ndarray, np.ndarray, np.ndarray]]


class IntegrationError(ArithmeticError):
    """The equations could not be solved to the tolerance."""


@dataclass(frozen=True)
class Accuracy:
    """The largest gap to SciPy's solution, |ours - theirs| / (|theirs| + floor), in `draws` solutions."""

    error: float
    limit: float
    draws: int

    @property
    def passed(self) -> bool:
        return self.error <= self.limit


class System:
    """The equations y' = equations(t, y, p, u), compiled with their derivatives.

    `equations` gets the time and three NumPy vectors, of `states` states, `parameters` constants and `inputs`
    values that hold for one interval between output times. It returns one rate for each state.

    Each interval takes at least `steps` equal Runge-Kutta steps, and more until they are stable and each has
    an estimated error below `tolerance * (|state| + floor)`. So `floor` is the amount that is too small to
    matter: 1 for people, about 1e-6 for shares. With `tolerance=None` every interval takes exactly `steps`
    steps, unchecked, and the solution is a smooth function of its arguments.
    """

    def __init__(
        self,
        equations: tracing.Equations,
        *,
        states: int,
        parameters: int = 0,
        inputs: int = 0,
        steps: int = 4,
        tolerance: float | None = 1e-5,
        floor: float = 1.0,
    ) -> None:
        if states < 1 or steps < 1 or not floor > 0 or not (tolerance is None or tolerance > 0):
            raise ValueError("states, steps, tolerance and floor must be positive.")
        self.states, self.parameters, self.inputs = states, parameters, inputs
        self.control = (int(steps), math.inf if tolerance is None else float(tolerance), float(floor))
        self.source = compiling.module_source(
            "stepping.py", tracing.generate(equations, states, parameters, inputs)
        )

    def solve(
        self,
        initial: ArrayLike,
        parameters: ArrayLike,
        times: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        strict: bool = True,
    ) -> np.ndarray:
        """The states at `times`, of shape (..., times, states); the first row is `initial`.

        `initial` (..., states), `parameters` (..., parameters) and `inputs` (..., times - 1, inputs) may have
        leading axes of draws, which broadcast. A trajectory that cannot meet the tolerance raises
        `IntegrationError`, or with `strict=False` is NaN from there on.
        """
        return self.solve_with_pullback(initial, parameters, times, inputs, strict=strict)[0]

    def solve_with_pullback(
        self,
        initial: ArrayLike,
        parameters: ArrayLike,
        times: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        strict: bool = True,
    ) -> tuple[np.ndarray, Pullback]:
        """As `solve`, with a function from d(loss)/d(states) to d(loss)/d(initial, parameters, inputs).

        The gradients keep all the leading axes: one gradient for each draw.
        """
        kernel = compiling.load(self.source)
        batch, y, p, t, u = self._arrange(initial, parameters, times, inputs)
        states = np.empty((len(y), len(t), self.states))
        counts = np.empty((len(y), len(t) - 1), np.int64)
        for i in range(len(y)):
            states[i], counts[i] = kernel.forward(y[i], p[i], t, u[i], *self.control)
        if strict and not counts.all():
            failed = (counts == 0).any(axis=1)
            raise IntegrationError(
                f"{failed.sum()} of {len(y)} trajectories could not be solved to the tolerance, the first "
                f"after time {t[counts[failed][0].argmin()]:g}: a rate is too fast, or is not a number."
            )
        shape = (*batch, *states.shape[1:])

        def pullback(cotangent: ArrayLike) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            g = np.array(np.broadcast_to(cotangent, shape), float, order="C").reshape(states.shape)
            dy, dp, du = np.empty_like(y), np.empty_like(p), np.empty_like(u)
            for i in range(len(y)):
                dy[i], dp[i], du[i] = kernel.backward(states[i], counts[i], p[i], t, u[i], g[i])
            return (
                dy.reshape(batch + y.shape[1:]),
                dp.reshape(batch + p.shape[1:]),
                du.reshape(batch + u.shape[1:]),
            )

        return states.reshape(shape).copy(), pullback

    def symbolic(self, initial: Any, parameters: Any, times: Any, inputs: Any = None) -> Any:
        """As `solve` for one draw, on PyTensor variables: the (times, states) matrix for a PyMC model.

        It is differentiable in all but `times`. A trajectory that cannot meet the tolerance is NaN, which the
        sampler counts as a divergence.
        """
        from hivbayes.ode.op import solve

        return solve(self, initial, parameters, times, inputs)

    def check(
        self,
        initial: ArrayLike,
        parameters: ArrayLike,
        times: ArrayLike,
        inputs: ArrayLike | None = None,
        *,
        draws: int = 20,
        limit: float = 1e-3,
    ) -> Accuracy:
        """Compare `solve` with SciPy's adaptive LSODA, on at most `draws` of the trajectories.

        Those that took the most steps make up half of them, and the rest are evenly spaced. The error is
        infinite if any trajectory at all could not be solved.
        """
        from scipy.integrate import odeint

        kernel = compiling.load(self.source)
        _, y, p, t, u = self._arrange(initial, parameters, times, inputs)
        counts = np.array([kernel.forward(y[i], p[i], t, u[i], *self.control)[1] for i in range(len(y))])
        if not counts.all():
            return Accuracy(math.inf, limit, len(y))
        hardest = np.argsort(-counts.sum(axis=1), kind="stable")[: draws // 2]
        others = np.setdiff1d(np.arange(len(y)), hardest)
        spaced = np.linspace(0, len(others) - 1, min(draws - len(hardest), len(others))).astype(int)
        chosen, floor, errors = [*hardest, *others[spaced]], self.control[2], [0.0]
        settings = {"tfirst": True, "rtol": 1e-10, "atol": 1e-14 * floor, "mxstep": 100_000}
        for i in chosen:
            ours, theirs = kernel.forward(y[i], p[i], t, u[i], *self.control)[0], y[i]
            for k in range(len(t) - 1):
                theirs = odeint(kernel.slope_at, theirs, t[k : k + 2], (p[i], u[i, k]), **settings)[-1]
                errors.append(np.max(np.abs(ours[k + 1] - theirs) / (np.abs(theirs) + floor)))
        return Accuracy(float(np.max(errors)), limit, len(chosen))

    def _arrange(
        self, initial: ArrayLike, parameters: ArrayLike, times: ArrayLike, inputs: ArrayLike | None
    ) -> tuple[tuple[int, ...], np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The shape of the draws, and fresh contiguous arguments with one leading axis of draws."""
        t = np.array(times, float)
        if t.ndim != 1 or not len(t) or not np.isfinite(t).all():
            raise ValueError("The times must be a vector of finite numbers.")
        given = {
            "initial": (np.asarray(initial), (self.states,)),
            "parameters": (np.asarray(parameters), (self.parameters,)),
            "inputs": (
                np.empty((len(t) - 1, 0)) if inputs is None else np.asarray(inputs),
                (len(t) - 1, self.inputs),
            ),
        }
        for name, (array, core) in given.items():
            if array.shape[-len(core) :] != core:
                raise ValueError(f"The shape of {name} must end in {core}, but it is {array.shape}.")
        batch = np.broadcast_shapes(*(array.shape[: -len(core)] for array, core in given.values()))
        y, p, u = (
            np.array(np.broadcast_to(array, batch + core), float, order="C").reshape(math.prod(batch), *core)
            for array, core in given.values()
        )
        return batch, y, p, t, u
