"""Where runs succeed: a Gaussian process behind a logistic link, by Laplace's approximation."""

from itertools import product

import numpy as np
from scipy.special import expit, log_expit

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.linalg import solve, stable_cholesky

MAX_RUNS = 400
_LENGTHS, _BENDS, _SLOPES = (0.1, 0.4), (0.5, 10.0), (0.5, 40.0)


class Classifier:
    """The log odds are a constant, plus a plane, plus a Matérn process, and the evidence says how much of each.

    So failures at random give even odds everywhere, a cliff gives a steep plane, and a pocket gives a dent.
    """

    def __init__(self, x: Array, ok: Array) -> None:
        failures = np.flatnonzero(~ok)[-MAX_RUNS // 2 :]
        kept = np.r_[failures, np.flatnonzero(ok)[len(failures) - MAX_RUNS :]]
        self._x, signs = x[kept], np.where(ok[kept], 1.0, -1.0)
        fits = [
            (*_mode(_covariance(self._x, self._x, *sizes), signs), sizes)
            for sizes in product(_LENGTHS, _BENDS, _SLOPES)
        ]
        self.log_evidence, self._weights, self._sizes = max(fits, key=lambda fit: fit[0])

    def log_chance(self, points: Array) -> Array:
        """Of success, at each of points (m, d)."""
        return log_expit(_covariance(points, self._x, *self._sizes) @ self._weights)


def _covariance(a: Array, b: Array, lengthscale: float, bend: float, slope: float) -> Array:
    d = a.shape[1]
    bends = Kernel(np.full(d, lengthscale * d**0.5), np.zeros(d), "matern_3/2")(a, b)
    return bend**2 * bends + slope**2 * ((a - 0.5) @ (b - 0.5).T + 0.1) + 4


def _mode(covariance: Array, signs: Array) -> tuple[float, Array]:
    """The log evidence and the weights, by Newton's method (Rasmussen and Williams, algorithm 3.1)."""

    def density(weights: Array) -> float:
        latent = covariance @ weights
        return float(log_expit(signs * latent).sum() - weights @ latent / 2)

    weights = np.zeros(len(signs))
    for _ in range(50):
        latent = covariance @ weights
        root = np.sqrt(expit(latent) * expit(-latent))
        factor = stable_cholesky(np.eye(len(signs)) + root[:, None] * covariance * root)
        pull = root**2 * latent + signs * expit(-signs * latent)
        step = pull - root * solve(factor, solve(factor, root * (covariance @ pull)), transposed=True) - weights
        before = density(weights)
        weights = max((weights + share * step for share in (1, 0.3, 0.1, 0)), key=density)
        if density(weights) < before + 1e-3:
            break
    return density(weights) - np.log(factor.diagonal()).sum(), weights
