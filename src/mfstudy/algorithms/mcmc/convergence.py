"""Whether chains have mixed. Draws are (chains, length, d), and each measure is (d,).

Each chain is split in two, so that a drift shows. Values are replaced by the normal scores of their ranks, so that
neither heavy tails nor the choice of units matter.
"""

import numpy as np
from scipy.special import ndtri

from mfstudy.arrays import Array


def r_hat(draws: Array) -> Array:
    """Return R-hat, the larger of the bulk and folded ones: total over within-chain spread. It is 1 once chains mix."""
    folded = np.abs(draws - np.median(draws, axis=(0, 1)))
    return np.sqrt(np.max([np.divide(*_variances(_halves(values))) for values in (draws, folded)], axis=0))


def effective_size(draws: Array) -> Array:
    """Return the effective sample size for a mean. Autocorrelations are summed by Geyer's monotone rule."""
    halves = _halves(draws)
    (chains, length, _), (total, within) = halves.shape, _variances(halves)
    power = np.abs(np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * length, axis=1)) ** 2
    covariances = np.fft.irfft(power.mean(axis=0), axis=0)[: length - length % 2] / length
    correlations = 1 - (within - covariances) / total
    pairs = np.minimum.accumulate(correlations[::2] + correlations[1::2]).clip(0)
    return chains * length / np.maximum(2 * pairs.sum(axis=0) - 1, 1)


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    columns = draws[:, : 2 * half].reshape(-1, draws.shape[2]).T
    ranks = [(np.sort(x).searchsorted(x) + np.sort(x).searchsorted(x, "right")) / 2 for x in columns]
    return ndtri(np.transpose(ranks) / columns.shape[1]).reshape(-1, half, len(columns))


def _variances(halves: Array) -> tuple[Array, Array]:
    """Return the total variance and the within-chain variance, each (d,)."""
    within = halves.var(axis=1, ddof=1).mean(axis=0) + 1e-12
    return within * (1 - 1 / halves.shape[1]) + halves.mean(axis=1).var(axis=0, ddof=1), within
