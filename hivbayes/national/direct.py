"""Independent draws, for a method whose inputs are distributions that no further data update."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtri

from hivbayes.inference import Fit, Options
from hivbayes.inference.checks import check_convergence

type Drawer = Callable[[np.random.Generator, tuple[int, int]], xr.Dataset]


def draw_directly(draw: Drawer, options: Options) -> Fit:
    """Call `draw` for chains x draws. No chain can stick, but too few draws still fail the checks."""
    posterior = draw(np.random.default_rng(options.seed), (options.chains, options.draws))
    posterior = posterior.assign_coords(chain=range(options.chains), draw=range(options.draws))
    checks = check_convergence(posterior, divergences=0)
    exact = all(np.isnan(check.value) for check in checks[:-1])
    return Fit(xr.DataTree.from_dict({"posterior": posterior}), () if exact else checks, ())


def two_sided(deviate: Any, low: Any, centre: Any, high: Any) -> Any:
    """Standard normal deviates as values with that median, and `low` to `high` as their 95% interval."""
    slope = (deviate < 0) * (centre - low) + (deviate >= 0) * (high - centre)
    return centre + slope * deviate / ndtri(0.975)
