"""Independent draws, for a method whose inputs are distributions that no further data update."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import Fit
from hivbayes.sampling.options import SamplingOptions

type Drawer = Callable[[np.random.Generator, tuple[int, int]], xr.Dataset]


def draw_directly(draw: Drawer, options: SamplingOptions) -> Fit:
    """Call `draw` for chains x draws. No chain can stick, but too few draws still fail the checks."""
    posterior = draw(np.random.default_rng(options.seed), (options.chains, options.draws))
    posterior = posterior.assign_coords(chain=range(options.chains), draw=range(options.draws))
    checks = check_convergence(posterior, divergences=0)
    exact = all(np.isnan(check.value) for check in checks[:-1])
    return Fit(xr.DataTree.from_dict({"posterior": posterior}), () if exact else checks, ())
