"""The classical estimates of Psi from Y = A Psi. None of them needs PyMC."""

from hivbayes.backcalc.baseline.methods import Baseline, run_baselines

__all__ = ["Baseline", "run_baselines"]
