"""The gamma curve and what follows from it, month by month, for NumPy and PyTensor (`xp`) alike."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from hivbayes.distributions.incubation import Law, cdf, shifted
from hivbayes.distributions.priors import two_sided
from hivbayes.national.epimodel.data import Anchor
from hivbayes.national.epimodel.options import EpimodelOptions

QUANTITIES = ("infections", "cumulative_infections", "living_with_hiv", "cases", "deaths")
_STEPS = 12


class Epidemic:
    """The course of the epidemic as a function of standard normal deviates.

    Three deviates place the anchor's people, start and peak within their ranges, and any others move
    an uncertain incubation law. At 0 they give the stated values, which is the classical Epimodel.
    """

    def __init__(self, anchor: Anchor, law: Law, options: EpimodelOptions) -> None:
        self.anchor, self.law, self.shape = anchor, law, options.shape
        self.deviates = 3 + (0 if law.spread is None else law.spread.shape[1])
        self.years = np.arange(int(anchor.start.low), anchor.year + options.forecast + 1)
        months = np.arange(_STEPS * len(self.years))
        self._edges = self.years[0] + np.append(months, len(months)) / _STEPS
        self._waits = (months + 0.5) / _STEPS
        # Whole months from each month (column) to the end of each year (row).
        lags = months[_STEPS - 1 :: _STEPS, None] - months
        self._lags, self._past = lags.clip(0), lags >= 0
        # The chance that a case which arose within one month (column) is alive at the end of another.
        rate, since = 1 / (_STEPS * options.aids_survival), months[:, None] - months
        self._alive = (since >= 0) * np.exp(-rate * since.clip(0)) * -np.expm1(-rate) / rate
        self._known = self._kernels(law.cdf(self._waits), np) if law.spread is None else None

    def course(self, deviates: Any, xp: Any = np, functions: Any = special) -> dict[str, Any]:
        """Each quantity by year. `functions` has `gammainc` and `erf`."""
        living, start, peak = self._anchors(deviates, xp, functions.erf)
        position = xp.maximum(self._edges - start, 0) * (self.shape - 1) / (peak - start)
        ever = functions.gammainc(self.shape, position)
        monthly = xp.diff(ever)
        if self._known is None:
            parameters = shifted(self.law.parameters, self.law.spread @ deviates[3:], xp)
            kernels = self._kernels(cdf(self.law.family, parameters, self._waits, xp=xp), xp)
        ill, dead = (kernel @ monthly for kernel in self._known or kernels)
        infected = ever[_STEPS::_STEPS]
        height = living / (infected - dead)[self.anchor.year - self.years[0]]
        values = (_steps(infected, xp), infected, infected - dead, _steps(ill, xp), _steps(dead, xp))
        return {name: height * value for name, value in zip(QUANTITIES, values, strict=True)}

    def _anchors(self, deviates: Any, xp: Any, erf: Callable[[Any], Any]) -> tuple[Any, Any, Any]:
        """The start never leaves its range, and the peak always follows it."""
        anchor = self.anchor
        living = xp.exp(two_sided(deviates[0], *np.log(anchor.living)))
        start = two_sided(erf(deviates[1] / 2**0.5) * special.ndtri(0.975), *anchor.start)
        after = xp.exp(two_sided(deviates[2], *np.log(np.subtract(anchor.peak, anchor.start.high))))
        return living, start, anchor.start.high + after

    def _kernels(self, ill: Any, xp: Any) -> tuple[Any, Any]:
        """The chance of AIDS, and of death, by the end of each year (row), by month of infection."""
        dead = ill - self._alive @ _steps(ill, xp)
        return ill[self._lags] * self._past, dead[self._lags] * self._past


def _steps(cumulative: Any, xp: Any) -> Any:
    return xp.concatenate([cumulative[:1], xp.diff(cumulative)])
