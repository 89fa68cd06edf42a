"""Priors and likelihoods for anyone's `pm.Model`.

    with pm.Model(coords={"time": years}):
        infections = LiaoBrookmeyer("infections", step=0.2, p=1.5, level=100, dims="time")
        Counts("cases", kernel @ infections, observed=cases, dims="time")

Names load on first use, since the classical estimates use this package and do without PyMC.
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hivbayes.distributions.bounded import LogUniform
    from hivbayes.distributions.counts import CensoredCounts, Counts
    from hivbayes.distributions.proportions import BetaBinomialCounts
    from hivbayes.distributions.smoothness import (
        FirstDifferences,
        LiaoBrookmeyer,
        LogSecondDifferences,
        SecondDifferences,
    )

__all__ = [
    "BetaBinomialCounts",
    "CensoredCounts",
    "Counts",
    "FirstDifferences",
    "LiaoBrookmeyer",
    "LogSecondDifferences",
    "LogUniform",
    "SecondDifferences",
]

_HOMES = {
    "BetaBinomialCounts": "proportions",
    "CensoredCounts": "counts",
    "Counts": "counts",
    "FirstDifferences": "smoothness",
    "LiaoBrookmeyer": "smoothness",
    "LogSecondDifferences": "smoothness",
    "LogUniform": "bounded",
    "SecondDifferences": "smoothness",
}

# NumPy draws these variables. PyTensor would warn of that in every prior or posterior predictive check.
warnings.filterwarnings("ignore", r"Numba will use object mode to run (_WalkRV|\w*counts_rv|log_uniform_rv)")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
