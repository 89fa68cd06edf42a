"""Independent draws, for a method whose inputs are distributions that no further data update."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from hivbayes.sampling.checks import check_convergence
from hivbayes.sampling.fit import Fit
from hivbayes.sampling.options import SamplingOptions

type Drawer = Callable[[np.random.Generator, tuple[int, int]], tuple[xr.Dataset, xr.Dataset]]


def draw_directly(draw: Drawer, options: SamplingOptions) -> Fit:
    """Call `draw` for chains x draws and their log-prior. Too few draws still fail the checks.

    The prior is the same distribution as the posterior, so it is some of the same draws.
    """
    drawn = draw(np.random.default_rng(options.seed), (options.chains, options.draws))
    labels = {"chain": range(options.chains), "draw": range(options.draws)}
    posterior, log_prior = (group.assign_coords(labels) for group in drawn)
    checks = check_convergence(posterior, divergences=0)
    exact = all(np.isnan(check.value) for check in checks[:-1])
    groups = {"posterior": posterior, "log_prior": log_prior, "prior": posterior.isel(chain=[0])}
    return Fit(xr.DataTree.from_dict(groups), () if exact else checks, ())


def normal_log_prior(deviates: Mapping[str, np.ndarray]) -> xr.Dataset:
    """That of standard normal variables, by chain and draw, summed over their other axes."""
    cells = {name: -(values**2 + np.log(2 * np.pi)) / 2 for name, values in deviates.items()}
    sums = {name: terms.sum(axis=tuple(range(2, terms.ndim))) for name, terms in cells.items()}
    return xr.Dataset({name: (("chain", "draw"), total) for name, total in sums.items()})
