"""The measurements of one output, and how badly a prediction fits them (4.1)."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from mfstudy.arrays import Array

LOG_ERROR_SD = 3.0
"""The prior sd of the logarithm of an error that is not given. Its median is a third of the measurements' spread."""
LEAST_ERROR = 1e-4
"""As a share of that spread. Without it, exact measurements would have no posterior."""


class MeasuredSeries:
    """`values`, the number of each one's condition, and their `sds`, or None if one error for all is to be inferred.

    Repeats at a condition are pooled, as the model's own error there is the same for all of them. So predictions,
    and their `model_variance`, are (m, len(conditions)). `scores`, (m,), are those of an inferred error.
    """

    def __init__(self, conditions: Array, values: Array, sds: Array | None) -> None:
        self.conditions, group = np.unique(conditions, return_inverse=True)
        self.is_inferred, self.count, self.spread = sds is None, len(values), float(values.std())
        precisions = np.ones(len(values)) if sds is None else sds**-2.0
        self._variances = 1 / np.bincount(group, precisions)
        self.means = np.bincount(group, precisions * values) * self._variances
        self._repeats, self._scatter = len(values) - len(self.means), precisions @ (values - self.means[group]) ** 2

    def error(self, scores: Array) -> Array:
        """The sd of one measurement if that is inferred, and else 1."""
        if not self.is_inferred:
            return np.ones(len(scores))
        return self.spread * np.hypot(np.exp(LOG_ERROR_SD * scores.clip(-12, 12)) / 3, LEAST_ERROR)

    def variances(self, scores: Array) -> Array:
        """Of the pooled measurements."""
        return self.error(scores)[:, None] ** 2 * self._variances

    def misfit(self, predicted: Array, model_variance: Array, scores: Array) -> Array:
        """4.4, with the normalising factor of 4.3, which the model's variance and the error both change."""
        variances, error = self.variances(scores) + model_variance, self.error(scores)
        pooled = ((predicted - self.means) ** 2 / variances + np.log(variances)).sum(axis=1) / 2
        return pooled + (self._repeats * np.log(error) + self._scatter / error**2 / 2) * self.is_inferred

    def by_inputs(self, predicted: Array, slopes: Array, model_variance: Array, scores: Array) -> tuple[Array, Array]:
        """The gradient (4.5) and the Gauss-Newton Hessian (4.7), from the predictions' slopes, (m, d, conditions)."""
        weighted = slopes / (self.variances(scores) + model_variance)[:, None]
        return np.einsum("mic,mc->mi", weighted, predicted - self.means), weighted @ slopes.transpose(0, 2, 1)

    def by_error(self, predicted: Array, model_variance: Array, scores: Array) -> tuple[Array, Array]:
        """The slope by the error's score, and a curvature that is the Fisher information on average."""
        own, error = self.variances(scores), self.error(scores)
        rate = LOG_ERROR_SD * (1 - (LEAST_ERROR * self.spread / error) ** 2)
        shares, squares = own / (own + model_variance), (predicted - self.means) ** 2 / (own + model_variance)
        slope = (shares * (1 - squares)).sum(axis=1) + self._repeats - self._scatter / error**2
        return rate * slope, rate**2 * (
            (shares**2 * (1 + squares)).sum(axis=1) + self._repeats + self._scatter / error**2
        )

    def p_value(self, predicted: Array, model_variance: Array) -> float | None:
        """The chance of so bad a fit as one prediction's, by the given errors or else by the scatter of repeats."""
        if not self.is_inferred:
            return float(
                chdtrc(
                    self.count,
                    self._scatter + ((predicted - self.means) ** 2 @ (1 / (self._variances + model_variance))),
                )
            )
        if not self._scatter > (LEAST_ERROR * self.spread) ** 2:
            return None
        variances = self._scatter / self._repeats * self._variances + model_variance
        return float(fdtrc(len(self.means), self._repeats, ((predicted - self.means) ** 2 / variances).mean()))
