"""The attempts at one posterior: the settings of the next, and a record of those made."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import xarray as xr

from hivbayes.sampling.checks import MIN_ESS, Check
from hivbayes.sampling.options import SamplingOptions
from hivbayes.sampling.plan import Tuning

log = logging.getLogger("hivbayes")

_MOST_LENGTHENING = 16


class Attempts:
    """A retry takes smaller steps after divergences, and after poor mixing its chains have more `length`.

    Its warm-up doubles, up to `most_tuning` times the first.
    """

    def __init__(self, tuning: Tuning, options: SamplingOptions, sampler: str, most_tuning: int = 4) -> None:
        self.tuning, self.tune, self.length = tuning, options.tune, 1
        self.made: tuple[dict[str, Any], ...] = ()
        self._options, self._sampler, self._most_tune = options, sampler, most_tuning * options.tune

    @property
    def stretch(self) -> int:
        """How many times as long as asked the next chains are."""
        return self.tuning.thin * self.length

    def seed(self, *part: int) -> int:
        return int(np.random.SeedSequence([self._options.seed, len(self.made), *part]).generate_state(1)[0])

    def settled(self, checks: Sequence[Check], **facts: int) -> bool:
        """Record an attempt. Unless it is the last, change the settings for the next."""
        failed = [check for check in checks if not check.passed]
        common = {"sampler": self._sampler, "chains": self._options.chains, "tune": self.tune}
        self.made += (asdict(self.tuning) | common | facts | {"failed": [str(check) for check in failed]},)
        if not failed or len(self.made) > self._options.retries:
            return True
        log.info("Sampling again, more carefully: %s.", "; ".join(map(str, failed)))
        self.tune, names = min(2 * self.tune, self._most_tune), {check.name for check in failed}
        if "divergences" in names:
            accept, depth = round(1 - (1 - self.tuning.target_accept) / 4, 4), self.tuning.max_depth + 1
            self.tuning = replace(self.tuning, target_accept=accept, max_depth=min(depth, 12))
        if names - {"divergences"}:
            least = min((check.value for check in failed if check.name.startswith("ess")), default=MIN_ESS)
            factor = 4 if math.isnan(least) or least < MIN_ESS / 2 else 2
            self.length = min(factor * self.length, _MOST_LENGTHENING)
        return False


def kept_statistics(statistics: xr.Dataset, thin: int) -> xr.Dataset:
    """The statistics of every `thin`th draw, which counts as divergent if any up to the next was."""
    firsts = np.arange(0, statistics.sizes["draw"], thin)
    kept = statistics.isel(draw=firsts).assign_coords(draw=range(len(firsts)))
    kept["diverging"].data = np.logical_or.reduceat(statistics["diverging"].to_numpy(), firsts, axis=1)
    return kept
