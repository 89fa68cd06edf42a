"""Smoothness priors for a positive curve, such as infections by period.

Each is a random walk on a root or the logarithm of curve / level. Its log-density, as a density of the walk,
is -alpha Omega plus terms for the start and the normalisation, where Omega is the classical functional.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.transforms import Transform, _default_transform
from pytensor.tensor.random.op import RandomVariable

from hivbayes.distributions.constants import at_size, constant, random_variable
from hivbayes.distributions.functionals import (
    LOG_START,
    SLOPE,
    START,
    STEP_UNCERTAINTY,
    Smoother,
    draw_walk,
)
from hivbayes.distributions.positivity import log_positivity, positivity_series


class _WalkRV(RandomVariable):
    """`periods` only gives the curve's length, and `series` is that of ln Z."""

    __props__ = (*RandomVariable.__props__, "order", "logarithmic")
    dtype, signature = "floatX", "(n),(k),(),(),(),(),()->(n)"

    def __init__(self, order: int, logarithmic: bool, **kwargs: Any) -> None:
        self.order, self.logarithmic = order, logarithmic
        super().__init__(**kwargs)
        self._print_name = (self.name, rf"\operatorname{{{self.name}}}")

    def rng_fn(self, rng: np.random.Generator, periods: Any, _series: Any, *arguments: Any) -> np.ndarray:
        *parameters, size = arguments
        size = np.broadcast(*parameters).shape if size is None else tuple(size)
        curves = np.empty((*size, periods.shape[-1]))
        for place in np.ndindex(size):
            step, level, p, start, slope = (
                np.broadcast_to(value, size)[place].item() for value in parameters
            )
            walk = draw_walk(rng, curves.shape[-1], step, (start, slope)[: self.order], not self.logarithmic)
            curves[place] = level * (np.exp(walk.clip(-700, 600)) if self.logarithmic else walk**p)
        return curves


class _Walk(pm.Continuous):
    """What the priors share. The last of `dims` or `shape` is time, and its length is fixed when built."""

    rv_type = _WalkRV

    @classmethod
    def _build(cls, order: int, logarithmic: bool, parameters: list[Any], slope: float, **kwargs: Any) -> Any:
        if kwargs.get("shape") is None:
            raise ValueError(f"{cls.__name__} needs dims or shape, to know the number of periods.")
        shape = kwargs["shape"]
        length = shape[-1] if isinstance(shape, tuple | list) else shape
        periods = int(length.eval(mode=pm.pytensorf.Mode("py", None)) if hasattr(length, "eval") else length)
        if periods <= order:
            raise ValueError(f"{cls.__name__} needs at least {order + 1} periods.")
        series = np.zeros(1) if logarithmic else positivity_series(periods, order, slope)
        tensors = [pt.as_tensor(value).astype("float64") for value in parameters]
        labels = {"order": order, "logarithmic": logarithmic, "name": cls.__name__}
        return super().dist(
            [constant(np.zeros(periods)), constant(series), *tensors], labels=labels, **kwargs
        )

    @staticmethod
    def _rv_op(*parameters: Any, labels: dict[str, Any], **kwargs: Any) -> Any:
        return random_variable(_WalkRV(**labels), *parameters, **kwargs)

    @staticmethod
    def support_point(
        _rv: Any, size: Any, periods: Any, _series: Any, _step: Any, level: Any, *_others: Any
    ) -> Any:
        return at_size(level[..., None] + periods, size, periods.shape[-1])


@pm.logprob.abstract._logprob.register(_WalkRV)
def _logp(op: _WalkRV, values: Any, _rng: Any, _size: Any, _periods: Any, *parameters: Any, **_: Any) -> Any:
    (curve,), (series, step, level, p, start, slope) = values, parameters
    log_curve = pt.log(curve)
    relative = log_curve - pt.log(level)[..., None]
    if op.logarithmic:
        walk, change_of_variable = relative, -log_curve
    else:
        log_walk = relative / p[..., None]
        walk, change_of_variable = pt.exp(log_walk), log_walk - log_curve - pt.log(p)[..., None]
    steps = walk[..., 1:] - walk[..., :-1]
    density = _normal(walk[..., 0], start) + change_of_variable.sum(axis=-1)
    if op.order == 2:
        density += _normal(steps[..., 0], slope)
        steps = steps[..., 1:] - steps[..., :-1]
    density += _normal(steps, step[..., None]).sum(axis=-1)
    if not op.logarithmic:
        density += np.log(2) - log_positivity(step / start, series)
    density = pt.switch(pt.all(curve > 0, axis=-1), density, -np.inf)
    return check_parameters(density, step > 0, level > 0, p > 0, msg="step > 0, level > 0, p > 0")


def _normal(value: Any, deviation: Any) -> Any:
    return -0.5 * (value / deviation) ** 2 - pt.log(deviation) - 0.5 * np.log(2 * np.pi)


class _VectorLog(Transform):
    """PyMC's log transform serves scalar variables only."""

    name, ndim_supp = "log", 1

    def forward(self, value: Any, *_inputs: Any) -> Any:
        return pt.log(value)

    def backward(self, value: Any, *_inputs: Any) -> Any:
        return pt.exp(value)

    def log_jac_det(self, value: Any, *_inputs: Any) -> Any:
        return value.sum(axis=-1)


@_default_transform.register(_WalkRV)
def _positive(_op: Any, _rv: Any) -> Transform:
    return _VectorLog()


class LiaoBrookmeyer(_Walk):
    """The prior of Liao and Brookmeyer (1995): a random walk on z = (curve / level)^(1/p).

    z_1 is half-normal with the scale `start`, by default 10^(1/p), so that the curve may start at ten times
    `level` or more. Each z_t is normal about z_(t-1) with the standard deviation `step`, given that the whole
    walk stays positive. The density of z is therefore

        2 N(z_1; 0, start) prod_t N(z_t; z_(t-1), step) / Z(step),

    where Z is the chance of staying positive. With alpha = 1 / (2 step^2 level^(2/p)), the product is
    proportional to exp(-alpha sum_t (curve_t^(1/p) - curve_(t-1)^(1/p))^2), the classical penalty.
    """

    rv_op = _Walk._rv_op

    @classmethod
    def dist(cls, step: Any, p: Any = 1.5, level: Any = 1.0, start: Any = None, **kwargs: Any) -> Any:
        return cls._build(
            1, False, [step, level, p, START ** (1 / p) if start is None else start, 1], 0, **kwargs
        )


class FirstDifferences(_Walk):
    """A positive random walk on curve / level itself: `LiaoBrookmeyer` with p = 1."""

    rv_op = _Walk._rv_op

    @classmethod
    def dist(cls, step: Any, level: Any = 1.0, start: Any = START, **kwargs: Any) -> Any:
        return cls._build(1, False, [step, level, 1, start, 1], 0, **kwargs)


class SecondDifferences(_Walk):
    """A walk on z = curve / level whose second differences are normal with the standard deviation `step`.

    z_1 is half-normal with the scale `start`, and z_2 - z_1 normal with the standard deviation `slope`; both
    are plain numbers. As in `LiaoBrookmeyer`, the density is divided by the chance of staying positive.
    """

    rv_op = _Walk._rv_op

    @classmethod
    def dist(
        cls, step: Any, level: Any = 1.0, start: float = START, slope: float = SLOPE, **kwargs: Any
    ) -> Any:
        return cls._build(2, False, [step, level, 1, start, constant(float(slope))], slope / start, **kwargs)


class LogSecondDifferences(_Walk):
    """A walk on z = ln(curve / level) whose second differences are normal with the standard deviation `step`.

    z_1 and z_2 - z_1 are normal about zero, with the standard deviations `start` and `slope`.
    """

    rv_op = _Walk._rv_op

    @classmethod
    def dist(
        cls, step: Any, level: Any = 1.0, start: Any = LOG_START, slope: Any = SLOPE, **kwargs: Any
    ) -> Any:
        return cls._build(2, True, [step, level, 1, start, slope], 0, **kwargs)


def smooth_curve(name: str, smoother: Smoother, level: Any, dims: str, step: Any = None) -> Any:
    """Add the curve `name` under the chosen prior, with `NAME_step` unless a `step` is given.

    A given step is the classical penalty, which leaves the start free: its prior is then 100 times as wide.
    """
    start, slope = (spread * (1 if step is None else 100) for spread in smoother.start_spreads)
    if step is None:
        step = pm.LogNormal(f"{name}_step", pt.log(constant(smoother.typical_step)), STEP_UNCERTAINTY)
    shared = {"step": step, "level": level, "dims": dims}
    if smoother.order == 1:
        return LiaoBrookmeyer(name, p=constant(float(smoother.power)), start=constant(start), **shared)
    if smoother.logarithmic:
        return LogSecondDifferences(name, start=start, slope=constant(slope), **shared)
    return SecondDifferences(name, start=start, slope=slope, **shared)
