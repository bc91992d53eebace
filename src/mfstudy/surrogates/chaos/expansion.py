"""A sum of orthonormal polynomials, with its moments and Sobol indices (Dakota theory manual 2.8 and 2.10)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.polynomials import DEGREE, Polynomials
from mfstudy.surrogates.chaos.terms import columns, distinct

Basis = Sequence[Polynomials]


def tabulate(basis: Basis, scores: Array, degree: int = DEGREE) -> list[Array]:
    """Return each variable's polynomials, (degrees, m), at `scores`, (m, d)."""
    return [polynomials(column, degree) for polynomials, column in zip(basis, scores.T, strict=True)]


@dataclass(frozen=True, eq=False)
class Expansion:
    """A sum of `terms`, (p, d), times `coefficients`, (p,). The first term is the constant."""

    basis: Basis
    terms: Array
    coefficients: Array

    def __call__(self, scores: Array) -> Array:
        parts = np.array_split(scores, len(scores) // 4096 + 1)
        return np.concatenate([self.at(tabulate(self.basis, part, self.terms.max())) for part in parts])

    def at(self, table: Sequence[Array]) -> Array:
        return self.coefficients @ columns(table, self.terms)

    @property
    def mean(self) -> float:
        return float(self.coefficients[0])

    @property
    def variance(self) -> float:
        return float(self.coefficients[1:] @ self.coefficients[1:])

    def sobol(self) -> tuple[Array, Array]:
        """The main and the total index of each variable (2.65, 2.66). A constant has 0 for all."""
        involved, shares = self.terms[1:] > 0, self.coefficients[1:] ** 2 / (self.variance or 1)
        return ((shares * (involved.sum(axis=1) == 1)) @ involved).clip(0, 1), (shares @ involved).clip(0, 1)

    def scaled(self, factor: float, shift: float) -> "Expansion":
        coefficients = factor * self.coefficients
        coefficients[0] += shift
        return Expansion(self.basis, self.terms, coefficients)

    def along(self, terms: Array) -> Array:
        """Return the coefficients of `terms`, (k, d), with 0 for each term that the expansion lacks."""
        joined, places = distinct(self.terms, terms)
        return np.pad(self.coefficients, (0, len(joined) - len(self.terms)))[places[len(self.terms) :]]

    def distance(self, other: "Expansion") -> float:
        """Return the mean square difference from another expansion, over the whole distribution."""
        return float(np.sum(combine([self, other], [1, -1]).coefficients ** 2))


def combine(expansions: Sequence[Expansion], factors: Sequence[float] | Array) -> Expansion:
    """A weighted sum of expansions in one basis."""
    terms, places = distinct(*(part.terms for part in expansions))
    scaled = np.concatenate([factor * part.coefficients for part, factor in zip(expansions, factors, strict=True)])
    return Expansion(expansions[0].basis, terms, np.bincount(places, scaled))
