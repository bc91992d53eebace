"""The measurements of one output, and how badly a prediction fits them (4.1)."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from mfstudy.arrays import Array

LOG_ERROR_SD = 3.0
"""The prior sd of the logarithm of an error that is not given. Its median is a third of the measurements' spread."""
LEAST_ERROR = 1e-4
"""The least error, as a share of that spread. Without it, exact measurements would have no posterior."""


class MeasuredSeries:
    """Measured `values`, with their `conditions` (indices) and `sds`, each (n,). With no `sds`, one error is inferred.

    Repeats at a condition are pooled, as the model's error there is the same for all of them. So predictions and their
    `model_variance` are (m, distinct conditions). `scores`, (m,), are the normal scores of an inferred error.
    """

    def __init__(self, conditions: Array, values: Array, sds: Array | None) -> None:
        self.conditions, group = np.unique(conditions, return_inverse=True)
        self.is_inferred, self.count, self.spread = sds is None, len(values), float(values.std())
        precisions = np.ones(len(values)) if sds is None else sds**-2.0
        self._variances = 1 / np.bincount(group, precisions)
        self.means = np.bincount(group, precisions * values) * self._variances
        self._repeats, self._scatter = len(values) - len(self.means), precisions @ (values - self.means[group]) ** 2

    def error(self, scores: Array) -> Array:
        """Return the inferred sd of one measurement, (m,), or ones if the sds are given."""
        if not self.is_inferred:
            return np.ones(len(scores))
        return self.spread * np.hypot(np.exp(LOG_ERROR_SD * scores.clip(-12, 12)) / 3, LEAST_ERROR)

    def variances(self, scores: Array) -> Array:
        """Return the variances of the pooled measurements, (m, conditions)."""
        return self.error(scores)[:, None] ** 2 * self._variances

    def misfit(self, predicted: Array, model_variance: Array, scores: Array) -> Array:
        """Return the misfit (4.4), (m,), with the normalising factor of 4.3, which depends on both variances."""
        variances, error = self.variances(scores) + model_variance, self.error(scores)
        pooled = ((predicted - self.means) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
        return pooled + (self._repeats * np.log(error) + self._scatter / error**2 / 2) * self.is_inferred

    def by_inputs(self, predicted: Array, slopes: Array, model_variance: Array, scores: Array) -> tuple[Array, Array]:
        """The gradient (4.5) and the Gauss-Newton Hessian (4.7), from the predictions' slopes, (m, d, conditions)."""
        weighted = slopes / (self.variances(scores) + model_variance)[:, None]
        return np.einsum("mic,mc->mi", weighted, predicted - self.means), weighted @ slopes.transpose(0, 2, 1)

    def by_error(self, predicted: Array, model_variance: Array, scores: Array) -> tuple[Array, Array]:
        """Return the misfit's derivative by the error's score, and a curvature whose mean is the Fisher information."""
        noise, error = self.variances(scores), self.error(scores)
        rate = LOG_ERROR_SD * (1 - (LEAST_ERROR * self.spread / error) ** 2)
        shares, squares = noise / (noise + model_variance), (predicted - self.means) ** 2 / (noise + model_variance)
        slope = (shares * (1 - squares)).sum(axis=1) + self._repeats - self._scatter / error**2
        curvature = (shares**2 * (1 + squares)).sum(axis=1) + self._repeats + self._scatter / error**2
        return rate * slope, rate**2 * curvature

    def p_value(self, predicted: Array, model_variance: Array) -> float | None:
        """Return the p-value of one prediction's fit: chi-squared for given errors, or else an F-test on repeats."""
        if not self.is_inferred:
            chi_squared = self._scatter + (predicted - self.means) ** 2 @ (1 / (self._variances + model_variance))
            return float(chdtrc(self.count, chi_squared))
        if not self._scatter > (LEAST_ERROR * self.spread) ** 2:
            return None
        variances = self._scatter / self._repeats * self._variances + model_variance
        return float(fdtrc(len(self.means), self._repeats, ((predicted - self.means) ** 2 / variances).mean()))
