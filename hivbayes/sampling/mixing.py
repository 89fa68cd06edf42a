"""Rank-normalised R-hat and bulk and tail effective sample sizes (Vehtari and others 2021).

These are ArviZ's figures, and are tested against it. They are computed here for many cells at once,
because ArviZ takes one cell at a time, which cost as much as the sampling.
"""

import numpy as np
from scipy import fft
from scipy.special import ndtri

_BLOCK = 2**18


def mixing(draws: np.ndarray) -> np.ndarray:
    """R-hat, bulk ESS and tail ESS (columns) of draws by cell, chain and draw."""
    rows = max(1, _BLOCK // draws[0].size)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.vstack([_block(draws[first : first + rows]) for first in range(0, len(draws), rows)])


def _block(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    tails = [_ess(split <= edge) for edge in np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True)]
    return np.column_stack([np.fmax(_rhat(bulk), _rhat(folded)), _ess(bulk), np.minimum(*tails)])


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Tied values share their mean rank."""
    flat = values.reshape(len(values), -1)
    size, order = flat.shape[1], np.argsort(flat, axis=1)
    rises = np.diff(np.take_along_axis(flat, order, axis=1), axis=1, prepend=-np.inf, append=np.inf) != 0
    places = np.arange(size)
    lowest = np.maximum.accumulate(np.where(rises[:, :-1], places, 0), axis=1)
    highest = np.minimum.accumulate(np.where(rises[:, 1:], places, size - 1)[:, ::-1], axis=1)[:, ::-1]
    table = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(flat.shape)
    np.put_along_axis(scores, order, table[lowest + highest], axis=1)
    return scores.reshape(values.shape)


def _rhat(values: np.ndarray) -> np.ndarray:
    ratio = values.mean(axis=2).var(axis=1, ddof=1) / values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(ratio + 1 - 1 / values.shape[2])


def _ess(values: np.ndarray) -> np.ndarray:
    """Autocorrelations are summed in pairs, made to fall, up to the first pair that is not positive."""
    cells, chains, length = values.shape
    means, padded = values.mean(axis=2, keepdims=True), fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(values - means, padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded)[:, :length] / length
    variance = covariance[:, :1] + means.var(axis=1, ddof=1)
    correlation = 1 - (covariance[:, :1] * length / (length - 1) - covariance) / variance
    correlation[:, 0] = 1
    count = (length - 1) // 2
    pairs = correlation[:, : 2 * count].reshape(cells, count, 2).sum(axis=2)
    summed = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    following = correlation[np.arange(cells), 2 * summed.sum(axis=1)]
    time = (
        2 * (np.minimum.accumulate(pairs, axis=1)[:, :-1] * summed).sum(axis=1) - 1 + np.maximum(following, 0)
    )
    size = chains * length
    return np.where(variance[:, 0] > 0, size / np.maximum(time, 1 / np.log10(size)), size)
