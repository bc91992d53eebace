"""Least squares, with as many terms as leave-one-out cross-validation supports (Dakota theory manual 2.7.1)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr, solve_triangular

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.sample import ChaosFit, RegressionData
from mfstudy.surrogates.chaos.terms import total_order

MOST_TERMS = 1000


@dataclass(frozen=True, eq=False)
class Scored:
    """A fit, the log of its expected mean square error (`score`), and its leave-one-out errors, (n,)."""

    fit: ChaosFit
    score: float
    loo_errors: Array


class Path:
    """Nested least-squares fits of `values`, (n,), to the first 1, 2, … `chosen` columns, from one QR factorisation.

    `columns` is (unknowns, n). A chosen column that depends linearly on those before it is dropped.
    """

    def __init__(self, columns: Array, gram: Array, values: Array, chosen: Array) -> None:
        q, r = qr(columns[chosen].T, mode="economic", check_finite=False)
        while not (free := np.abs(r.diagonal()) > 1e-7 * np.maximum(np.linalg.norm(r, axis=0), 1)).all():
            chosen = chosen[free]
            q, r = qr(columns[chosen].T, mode="economic", check_finite=False)
        self.chosen, self._size, self._parts = chosen, len(columns), values @ q
        self._inverse = solve_triangular(r, np.eye(len(r)), check_finite=False)
        leverages = np.cumsum(q**2, axis=1)
        self.loo_errors = (values[:, None] - np.cumsum(q * self._parts, axis=1)) / np.maximum(1 - leverages, 1e-9)
        # The runs seldom reach the tails, where a polynomial strays most. The coefficients' variance allows for it.
        variance = np.cumsum((self._inverse * (gram[np.ix_(chosen, chosen)] @ self._inverse)).sum(axis=0))
        spare = 1 - np.arange(1, len(chosen) + 1) / len(values)
        self.scores = np.log((np.mean(self.loo_errors**2, axis=0) + 1e-26) * (1 + np.abs(variance)) / spare)

    def unknowns(self, last: int) -> Array:
        """Return the solution, (unknowns,), of the fit that ends with `chosen[last]`."""
        solution = np.zeros(self._size)
        solution[self.chosen[: last + 1]] = self._inverse[: last + 1, : last + 1] @ self._parts[: last + 1]
        return solution

    def by_significance(self, last: int) -> Array:
        """Return the columns of the fit that ends with `chosen[last]`: the first, then by falling significance."""
        chosen, variances = self.chosen[: last + 1], np.sum(self._inverse[: last + 1, : last + 1] ** 2, axis=1)
        return chosen[np.r_[0, 1 + np.argsort(-(self.unknowns(last)[chosen] ** 2 / variances)[1:])]]


def least_squares(sample: RegressionData) -> Scored:
    """Fit all terms up to the total order that scores best."""
    count = len(sample.lower_levels)
    terms = total_order(sample.limits, sample.order, min(len(sample) - count - 1, MOST_TERMS))
    chosen = np.r_[count, :count, count + 1 : count + len(terms)][: len(sample) - 1]
    path = Path(sample.columns(terms), sample.gram(terms), sample.values, chosen)
    orders = np.r_[np.zeros(count), terms.sum(axis=1)][path.chosen]
    ends = np.flatnonzero(np.diff(orders, append=np.inf))
    last = ends[path.scores[ends].argmin()]
    return Scored(ChaosFit.of(sample, terms, path.unknowns(last)), path.scores[last], path.loo_errors[:, last])
