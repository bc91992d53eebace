"""Where to cut the design space so that each part is smooth: the tree of a treed Gaussian process."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from scipy.special import gammaln, logsumexp

from mfstudy.arrays import Array

LENGTHSCALES, NUGGETS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6), (1e-8, 1e-3)
"""The processes that the evidence is averaged over. Lengthscales are in diagonals of the unit cube."""
MAX_RUNS = 300
"""The most runs that a cut is judged by."""
CUT_PENALTY = 5.0
"""The log odds against a cut, before the runs are seen."""


@dataclass(frozen=True, eq=False)
class Cell:
    """A box that includes its upper faces. Outer cells extend far past the unit cube, as scattered points may."""

    lower: Array
    upper: Array

    def holds(self, points: Array) -> Array:
        return np.all((points > self.lower) & (points <= self.upper), axis=1)

    def halves(self, variable: int, position: float) -> list["Cell"]:
        is_cut = np.arange(len(self.lower)) == variable
        top, bottom = np.where(is_cut, position, self.upper), np.where(is_cut, position, self.lower)
        return [Cell(self.lower, top), Cell(bottom, self.upper)]


def best_cut(x: Array, y: Array) -> tuple[int, float] | None:
    """Return the variable and position of the best cut of runs `x` (n, d), `y` (n,). None if no cut helps."""
    kept = np.linspace(0, len(y) - 1, min(len(y), MAX_RUNS)).astype(int)
    x, y, (n, d) = x[kept], y[kept], x[kept].shape
    least = d + 3  # runs on each side
    if n < 2 * least or not np.ptp(y):
        return None
    y, best, highest = (y - y.mean()) / y.std(), None, CUT_PENALTY + np.log(n * d)
    for variable in range(d):
        order = x[:, variable].argsort(kind="stable")
        below, above = _evidence(x[order], y[order]), _evidence(x[order[::-1]], y[order[::-1]])
        places, sizes = x[order, variable], np.arange(least, n - least + 1)
        is_gap = places[sizes] > places[sizes - 1]
        gains = np.where(is_gap, below[sizes - 1] + above[n - sizes - 1] - below[-1], -np.inf)
        if gains.max() > highest:
            size = sizes[gains.argmax()]
            best, highest = (variable, float(places[size - 1 : size + 1].mean())), gains.max()
    return best


def _evidence(x: Array, y: Array) -> Array:
    """The log marginal likelihood of the first run, of the first two, and so on.

    The leading blocks of a Cholesky factor are the factors of the leading blocks, so one serves them all. The
    mean has a flat prior, and the variance a weak inverse-gamma one.
    """
    distances, shape, scale = cdist(x, x, "sqeuclidean") / x.shape[1], 0.1, 1e-6
    half, evidences = np.arange(len(y)) / 2, []
    for lengthscale, nugget in product(LENGTHSCALES, NUGGETS):
        correlation = np.exp(np.maximum(-distances / (2 * lengthscale**2), -100))
        factor = np.linalg.cholesky(correlation + nugget * np.eye(len(y)))
        ones, values = solve_triangular(factor, np.column_stack([np.ones(len(y)), y]), lower=True).T
        misfit = np.maximum(np.cumsum(values**2) - np.cumsum(ones * values) ** 2 / np.cumsum(ones**2), 0)
        volume = np.cumsum(np.log(factor.diagonal())) + np.log(np.cumsum(ones**2)) / 2
        evidences.append(-volume - (shape + half) * np.log(scale + misfit / 2))
    constant = gammaln(shape + half) - gammaln(shape) + shape * np.log(scale) - half * np.log(2 * np.pi)
    return logsumexp(evidences, axis=0) - np.log(len(evidences)) + constant
