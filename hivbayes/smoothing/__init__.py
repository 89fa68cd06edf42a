"""Smoothness priors for a curve of infections. `hivbayes.smoothing.prior` alone imports PyMC."""

from hivbayes.smoothing.functionals import PriorName, Smoother
from hivbayes.smoothing.guide import Guide, find_guide

__all__ = ["Guide", "PriorName", "Smoother", "find_guide"]
