"""Where runs succeed: a Gaussian process behind a logistic link, by Laplace's approximation."""

from itertools import product

import numpy as np
from scipy.special import expit, log_expit

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.linalg import solve, stable_cholesky

MAX_RUNS = 400
_LENGTHSCALES, _MATERN_SDS, _SLOPE_SDS = (0.1, 0.4), (0.5, 10.0), (0.5, 40.0)


class Classifier:
    """Fitted to runs `x`, (n, d), and their success `ok`, (n,). The log odds are a plane plus a Matérn process.

    The evidence sets the size of each, so random failures give flat odds, a cliff a steep plane, and a pocket a dent.
    """

    def __init__(self, x: Array, ok: Array) -> None:
        failures = np.flatnonzero(~ok)[-MAX_RUNS // 2 :]
        kept = np.r_[failures, np.flatnonzero(ok)[len(failures) - MAX_RUNS :]]
        self._x, signs = x[kept], np.where(ok[kept], 1.0, -1.0)
        grid = product(_LENGTHSCALES, _MATERN_SDS, _SLOPE_SDS)
        fits = [(*_mode(_covariance(self._x, self._x, *hyper), signs), hyper) for hyper in grid]
        self.log_evidence, self._weights, self._hyper = max(fits, key=lambda fit: fit[0])

    def log_chance(self, points: Array) -> Array:
        """Return the log probability of success, (m,), at `points`, (m, d)."""
        return log_expit(_covariance(points, self._x, *self._hyper) @ self._weights)


def _covariance(a: Array, b: Array, lengthscale: float, matern_sd: float, slope_sd: float) -> Array:
    d = a.shape[1]
    matern = Kernel(np.full(d, lengthscale * d**0.5), np.zeros(d), "matern_3/2")(a, b)
    return matern_sd**2 * matern + slope_sd**2 * ((a - 0.5) @ (b - 0.5).T + 0.1) + 4


def _mode(covariance: Array, signs: Array) -> tuple[float, Array]:
    """Return the log evidence and the mode's weights, by Newton's method (Rasmussen and Williams, algorithm 3.1)."""

    def log_posterior(weights: Array) -> float:
        latent = covariance @ weights
        return float(log_expit(signs * latent).sum() - weights @ latent / 2)

    weights = np.zeros(len(signs))
    for _ in range(50):
        latent = covariance @ weights
        root = np.sqrt(expit(latent) * expit(-latent))
        factor = stable_cholesky(np.eye(len(signs)) + root[:, None] * covariance * root)
        b = root**2 * latent + signs * expit(-signs * latent)
        step = b - root * solve(factor, solve(factor, root * (covariance @ b)), transposed=True) - weights
        before = log_posterior(weights)
        weights = max((weights + share * step for share in (1, 0.3, 0.1, 0)), key=log_posterior)
        if log_posterior(weights) < before + 1e-3:
            break
    return log_posterior(weights) - np.log(factor.diagonal()).sum(), weights
