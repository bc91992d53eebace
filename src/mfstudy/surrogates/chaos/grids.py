"""Expansions from tensor grids, and Smolyak's sums of them (Dakota theory manual 2.4, 2.6.2 and 2.6.3).

The expansion of a tensor grid has as many terms as the grid has nodes, so it is their Lagrange interpolant too.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import lu

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.estimate import FLAT
from mfstudy.surrogates.chaos.expansion import Basis, Expansion, combine
from mfstudy.surrogates.chaos.polynomials import Polynomials

Index = tuple[int, ...]
"""A tensor grid, by its degree in each variable: one less than its nodes there."""
Point = tuple[float, ...]
Rule = Callable[[Polynomials, int], tuple[Array, Array]]
"""The nodes for a degree, and the matrix that turns values there into coefficients."""

HIGHEST, FARTHEST = 30, 11.0
"""The highest degree, and the normal score that no node goes beyond."""
STEP = 2
"""From one level of a sparse grid to the next (2.44), so that each adds an odd and an even degree."""


def gauss(polynomials: Polynomials, degree: int) -> tuple[Array, Array]:
    """Spectral projection (2.35)."""
    nodes, weights = polynomials.gauss(degree + 1)
    return nodes, polynomials(nodes, degree) * weights


def leja(polynomials: Polynomials, degree: int) -> tuple[Array, Array]:
    """Interpolation on nested Leja nodes, which are the pivots of an LU factorisation of the Vandermonde matrix."""
    candidates, weights = polynomials.gauss(polynomials.degree + 1)
    ranks = lu((polynomials(candidates) * np.sqrt(weights)).T, p_indices=True)[0]
    nodes = candidates[np.argsort(ranks)[: degree + 1]]
    return nodes, np.linalg.inv(polynomials(nodes, degree).T)


def _highest(polynomials: Polynomials) -> int:
    degrees = range(min(polynomials.degree, HIGHEST), 0, -1)
    return next((degree for degree in degrees if np.abs(polynomials.gauss(degree + 1)[0]).max() < FARTHEST), 0)


class Grid:
    """Tensor grids in one basis. `values` has the outputs at the nodes run so far. Each output gets an expansion."""

    def __init__(self, basis: Basis, rule: Rule) -> None:
        self.basis, self.limits = basis, np.array(list(map(cache(_highest), basis)))
        self.values: dict[Point, Array] = {}
        self._rule, self._tensors = cache(rule), dict[Index, list[Expansion]]()

    def nodes(self, indices: Iterable[Index]) -> list[Point]:
        """Return the nodes of all these tensor grids, without duplicates."""
        axes = ([self._rule(*pair)[0].tolist() for pair in zip(self.basis, index, strict=True)] for index in indices)
        return list(dict.fromkeys(point for by_variable in axes for point in product(*by_variable)))

    def tensor(self, index: Index) -> list[Expansion]:
        if index not in self._tensors:
            values = np.array([self.values[point] for point in self.nodes([index])])
            coefficients = values
            for polynomials, degree in zip(self.basis, index, strict=True):  # each turn moves an axis to the end
                coefficients = (self._rule(polynomials, degree)[1] @ coefficients.reshape(degree + 1, -1)).T
            coefficients = coefficients.reshape(-1, len(values))
            coefficients[np.abs(coefficients) <= FLAT * np.abs(coefficients).max(axis=1, keepdims=True)] = 0
            terms = np.array(list(product(*(range(degree + 1) for degree in index))), np.int8)
            self._tensors[index] = [Expansion(self.basis, terms, row) for row in coefficients]
        return self._tensors[index]

    def increment(self, index: Index) -> list[Expansion]:
        """Return what a tensor grid adds to all the grids below it (2.39)."""
        corners = list(product(*([degree, degree - STEP] if degree else [0] for degree in index)))
        signs = [(-1) ** ((sum(index) - sum(corner)) // STEP) for corner in corners]
        return [combine(parts, signs) for parts in zip(*map(self.tensor, corners), strict=True)]

    def sparse(self, indices: Iterable[Index]) -> list[Expansion]:
        """Smolyak's formula (2.40). `indices` must begin at 0 and be downward closed."""
        return [combine(parts, np.ones(len(parts))) for parts in zip(*map(self.increment, indices), strict=True)]
