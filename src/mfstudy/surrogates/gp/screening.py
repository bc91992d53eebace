"""A quick evidence for a transform and a set of outliers, from a few processes whose hyperparameters are fixed."""

from itertools import product

import numpy as np
from scipy.special import gammaln

from mfstudy.arrays import Array
from mfstudy.surrogates.gp import outliers
from mfstudy.surrogates.gp.kernels import Kernel
from mfstudy.surrogates.linalg import inverse, stable_cholesky

PROCESSES = [*product(["matern_5/2"], (0.3, 1.5), (1e-8, 1e-3)), *product(["squared_exponential"], (0.5, 2.0), [1e-9])]
"""Each process's kernel, lengthscale in diagonals of the cube, and nugget."""


class Screen:
    """Isotropic processes on runs `x` (n, d), with any constant and any variance.

    `lower`, (n,), is the mean of the level below at the runs. The values may contain any multiple of it.
    """

    def __init__(self, x: Array, lower: Array | None = None) -> None:
        n, d = x.shape
        trend = np.zeros(n) if lower is None else 10 * (lower - lower.mean()) / (lower.std() or 1)
        precisions, log_dets = [], []
        for shape, lengthscale, nugget in PROCESSES:
            kernel = Kernel(np.full(d, lengthscale * d**0.5), np.zeros(d), shape)(x, x)
            factor = stable_cholesky(kernel + np.outer(trend, trend) + nugget * np.eye(n))
            precision = inverse(factor)
            constant = precision.sum(axis=1)
            precisions.append(precision - np.outer(constant, constant) / constant.sum())
            log_dets.append(2 * np.log(factor.diagonal()).sum() + np.log(constant.sum()))
        self._precisions, self._log_determinants = np.array(precisions), np.array(log_dets)

    def __call__(self, values: Array, gains: Array) -> tuple[float, Array]:
        """Return the best log evidence of `values`, (n,), and a mask of omitted runs. Omitting run i adds gains[i].

        Runs are omitted greedily by their leave-one-out errors (Ament et al. 2024). This continues even if the evidence
        falls, as one outlier can hide another: up to a third of a few runs, or an eighth of many.
        """
        n, count = len(values), len(self._precisions)
        rows, steps = np.arange(count), max(min(n // 3, 20 + n // 8, n - outliers.FEWEST + 1), 0)
        centred = values - np.median(values)
        weights, diagonal = self._precisions @ centred, np.einsum("kii->ki", self._precisions).copy()
        misfit, log_det = weights @ centred + 1e-300, self._log_determinants.copy()
        least, gained = 1e-12 * misfit, np.zeros(count)
        downdates, order, scores = np.zeros((count, steps, n)), np.zeros((count, steps), dtype=int), []
        for step in range(steps + 1):
            half = (n - step - 1) / 2
            evidence = gammaln(half) - half * np.log(np.pi * np.maximum(misfit, least)) - log_det / 2
            scores.append(evidence + gained + outliers.log_prior(step, n))
            if step < steps:
                order[:, step] = worst = (weights**2 / diagonal).argmax(axis=1)
                column = self._precisions[rows, worst] - np.einsum("ks,ksn->kn", downdates[rows, :, worst], downdates)
                pivot = diagonal[rows, worst]
                downdates[:, step] = downdate = column / np.sqrt(pivot)[:, None]
                score = weights[rows, worst] / np.sqrt(pivot)
                misfit, log_det, gained = misfit - score**2, log_det + np.log(pivot), gained + gains[worst]
                weights, diagonal = weights - score[:, None] * downdate, np.maximum(diagonal - downdate**2, 1e-12)
                diagonal[rows, worst] = np.inf
        step, best = divmod(int(np.argmax(scores)), count)
        return float(scores[step][best]), np.isin(np.arange(n), order[best, :step])
