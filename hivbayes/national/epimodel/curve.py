"""The gamma curve and what follows from it, month by month, for NumPy and PyTensor (`xp`) alike."""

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
    """The course of the epidemic, given the anchor's people, start and peak, and the incubation law."""

    def __init__(self, anchor: Anchor, law: Law, options: EpimodelOptions) -> None:
        self.anchor, self.law, self.shape = anchor, law, options.shape
        self.directions = 0 if law.spread is None else law.spread.shape[1]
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

    def anchors(self, living: Any, start: Any, peak: Any, xp: Any = np) -> tuple[Any, Any, Any]:
        """People and the peak from standard normal deviates, and the start from its quantile.

        The start never leaves its range, and the peak always follows it.
        """
        anchor = self.anchor
        after = xp.exp(two_sided(peak, *np.log(np.subtract(anchor.peak, anchor.start.high))))
        start = two_sided((2 * start - 1) * special.ndtri(0.975), *anchor.start)
        return xp.exp(two_sided(living, *np.log(anchor.living))), start, anchor.start.high + after

    def course(self, living: Any, start: Any, peak: Any, deviates: Any, xp: Any = np) -> dict[str, Any]:
        """Each quantity by year. Standard normal `deviates` move an uncertain law along its `directions`."""
        position = xp.maximum(self._edges - start, 0) * (self.shape - 1) / (peak - start)
        ever = (special if xp is np else xp).gammainc(self.shape, position)
        monthly = xp.diff(ever)
        if self._known is None:
            parameters = shifted(self.law.parameters, self.law.spread @ deviates, xp)
            kernels = self._kernels(cdf(self.law.family, parameters, self._waits, xp=xp), xp)
        ill, dead = (kernel @ monthly for kernel in self._known or kernels)
        infected = ever[_STEPS::_STEPS]
        height = living / (infected - dead)[self.anchor.year - self.years[0]]
        values = (_steps(infected, xp), infected, infected - dead, _steps(ill, xp), _steps(dead, xp))
        return {name: height * value for name, value in zip(QUANTITIES, values, strict=True)}

    def _kernels(self, ill: Any, xp: Any) -> tuple[Any, Any]:
        """The chance of AIDS, and of death, by the end of each year (row), by month of infection."""
        dead = ill - self._alive @ _steps(ill, xp)
        return ill[self._lags] * self._past, dead[self._lags] * self._past


def _steps(cumulative: Any, xp: Any) -> Any:
    return xp.concatenate([cumulative[:1], xp.diff(cumulative)])
