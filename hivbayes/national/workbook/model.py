"""The ranges and the curve as PyMC models."""

import numpy as np
import pymc as pm

from hivbayes.national.workbook.curve import log_shape
from hivbayes.national.workbook.opinion import Inputs
from hivbayes.national.workbook.options import WorkbookOptions
from hivbayes.national.workbook.ranges import KINDS, correlated, from_root


def ranges_model(inputs: Inputs, options: WorkbookOptions) -> pm.Model:
    """The distribution that `simulate.draw_inputs` draws from, to which a user can add observations."""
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


def curve_model(
    years: np.ndarray,
    log_totals: np.ndarray,
    errors: np.ndarray,
    wanted: np.ndarray,
    options: WorkbookOptions,
) -> pm.Model:
    """A logistic curve through yearly totals, whose logarithms have the standard deviations `errors`.

    Part of each error is one bias that all years share, which more years cannot average away. The
    height is sampled with that bias in it, since the data fix only their sum. After the last year
    the epidemic may drift from the curve, whose shape alone would rule out any lasting rise.
    """
    coords = {"fitted_time": [str(year) for year in years], "curve_time": [str(year) for year in wanted]}
    with pm.Model(coords=coords) as model:
        at = pm.Data("years", years.astype(float), dims="fitted_time")
        ahead = pm.Data("curve_years", wanted.astype(float), dims="curve_time")
        observed = pm.Data("log_totals", log_totals, dims="fitted_time")
        shared = pm.Data("shared_error", errors * options.year_correlation**0.5, dims="fitted_time")
        own = pm.Data("own_error", errors * (1 - options.year_correlation) ** 0.5, dims="fitted_time")
        may_fall = pm.Data("may_fall", float(options.curve == "double"))

        midpoint = pm.Deterministic("midpoint_year", at.mean() + 8 * pm.Normal("midpoint_offset"))
        rise = pm.LogNormal("rise", np.log(0.3), 0.8)
        fall = pm.LogNormal("fall", np.log(0.2), 0.6)
        falling = may_fall * pm.Beta("falling_share", 1, 1)
        scatter = pm.Deterministic("scatter", 0.02 + pm.LogNormal("extra_scatter", np.log(0.02), 0.8))
        bias = pm.Normal("bias")

        fitted, shape = (log_shape(t - midpoint, rise, fall, falling, pm.math) for t in (at, ahead))
        height = observed.mean() + pm.Normal("height_offset") - bias * shared.mean() - fitted.mean()
        departure = pm.Normal("drift", 0, 0.04) * pm.math.maximum(ahead - at.max(), 0)
        pm.Deterministic("curve", pm.math.exp(height + shape + departure), dims="curve_time")
        spread = pm.math.sqrt(own**2 + scatter**2)
        pm.Normal("log_total", height + fitted + bias * shared, spread, observed=observed, dims="fitted_time")
    return model
