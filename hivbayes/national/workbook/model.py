"""The ranges and the curve as PyMC models."""

import pymc as pm

from hivbayes.distributions.constants import constant
from hivbayes.distributions.priors import normal
from hivbayes.national.workbook import curve
from hivbayes.national.workbook.curve import Totals
from hivbayes.national.workbook.opinion import Inputs
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.national.workbook.ranges import KINDS, correlated, from_root


def build_model(inputs: Inputs, totals: Totals | None, options: WorkbookOptions) -> pm.Model:
    """The curve's model where one is fitted to the `totals`, and otherwise that of the ranges."""
    return _curve(totals, options) if totals else _ranges(inputs, options)


def _ranges(inputs: Inputs, options: WorkbookOptions) -> pm.Model:
    """The distribution that `ranges.draw_inputs` draws from, to which a user can add observations."""
    data, dims = inputs.data, ("part", "time")
    with pm.Model(coords={"part": data.parts, "time": data.times, "group": data.members.index}) as model:
        values = []
        for kind in KINDS:
            own, shared = pm.Normal(f"{kind}_error", dims=dims), pm.Normal(f"{kind}_shared_error")
            belief = inputs.beliefs[kind]
            roots = belief.centre + belief.spread * correlated(own, shared, options.correlation)
            values.append(pm.Deterministic(kind, from_root(kind, roots, pm.math), dims=dims))
        infected = data.members.to_numpy() @ (values[0] * values[1] / 100)
        pm.Deterministic("living_with_hiv", infected, dims=("group", "time"))
    return model


def _curve(totals: Totals, options: WorkbookOptions) -> pm.Model:
    """A logistic curve through the logarithms of the yearly totals.

    Part of each total's error is one bias that all years share, which more years cannot average away.
    `log_level` is the mean over the fitted years of the curve's logarithm, with that bias in it. After
    the last year the epidemic may drift from the curve, whose shape alone would rule out any lasting rise.
    """
    years, wanted = constant(1.0 * totals.years), constant(1.0 * totals.wanted)
    shared = constant(totals.errors * options.year_correlation**0.5)
    own = constant(totals.errors * (1 - options.year_correlation) ** 0.5)
    times = {"fitted_time": totals.years.astype(str), "curve_time": totals.wanted.astype(str)}
    with pm.Model(coords=times) as model:
        level = normal(totals.logs.mean(), curve.LEVEL_SD).variable("log_level")
        midpoint = normal(totals.years.mean(), curve.MIDPOINT_SD).variable("midpoint_year")
        rise, fall, falling = curve.RISE.variable("rise"), 0.0, 0.0
        if options.curve == "double":
            fall, falling = curve.FALL.variable("fall"), curve.FALLING.variable("falling_share")
        scatter = pm.Deterministic("scatter", curve.LEAST_SCATTER + curve.SCATTER.variable("extra_scatter"))
        bias, drift = pm.Normal("bias"), curve.DRIFT.variable("drift")

        fitted, shape = (curve.log_shape(t - midpoint, rise, fall, falling, pm.math) for t in (years, wanted))
        height = level - bias * shared.mean() - fitted.mean()
        departure = drift * pm.math.maximum(wanted - years.max(), 0)
        pm.Deterministic("curve", pm.math.exp(height + shape + departure), dims="curve_time")

        spread, observed = pm.math.sqrt(own**2 + scatter**2), pm.Data("log_totals", totals.logs)
        pm.Normal("log_total", height + fitted + bias * shared, spread, observed=observed, dims="fitted_time")
    return model
