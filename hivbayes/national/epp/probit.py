"""Measured prevalence on the probit scale, where its error is close to normal (Alkema and others 2007)."""

import numpy as np
from scipy.special import ndtri


def from_sample(share: np.ndarray, tested: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W = probit(x) and its variance 2 pi exp(W^2) x (1 - x) / n, where x = (p n + 0.5) / (n + 1)."""
    shrunk = (share * tested + 0.5) / (tested + 1)
    return from_error(shrunk, np.sqrt(shrunk * (1 - shrunk) / tested))


def from_error(share: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W = probit(p) and its variance 2 pi exp(W^2) se^2."""
    probit = ndtri(share)
    return probit, 2 * np.pi * np.exp(probit**2) * error**2
