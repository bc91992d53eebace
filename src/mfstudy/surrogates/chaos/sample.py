"""Runs as the linear system of a regression (Dakota theory manual 2.46), and a solution of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.expansion import Basis, Expansion, combine
from mfstudy.surrogates.chaos.terms import columns


@dataclass(frozen=True, eq=False)
class RegressionData:
    """The unknowns are a factor for each of the `lower_levels` expansions, and then a coefficient for each term.

    `trends`, (len(lower_levels), n), holds those fidelities' values at the runs. They and `values` are standardised.
    """

    basis: Basis
    order: int
    table: Sequence[Array]
    values: Array
    lower_levels: Sequence[Expansion]
    trends: Array

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, runs: Any) -> Self:
        table = [polynomials[:, runs] for polynomials in self.table]
        return replace(self, table=table, values=self.values[runs], trends=self.trends[:, runs])

    @cached_property
    def limits(self) -> Array:
        """The highest degree of each variable."""
        return np.array([min(polynomials.degree, self.order) for polynomials in self.basis])

    def columns(self, terms: Array) -> Array:
        """Return the transposed design matrix, (unknowns, n), for `terms`, (p, d)."""
        return np.vstack([self.trends, columns(self.table, terms)])

    def gram(self, terms: Array) -> Array:
        """Return the columns' Gram matrix over the whole distribution. The block of the terms is the identity."""
        gram, count = np.eye(len(self.lower_levels) + len(terms)), len(self.lower_levels)
        for i, level in enumerate(self.lower_levels):
            gram[i, count:] = gram[count:, i] = level.along(terms)
            gram[i, :count] = [level.along(other.terms) @ other.coefficients for other in self.lower_levels]
        return gram


@dataclass(frozen=True, eq=False)
class ChaosFit:
    """`factors` times the lower-fidelity solvers, plus a `discrepancy` (2.70). With none, that is the whole output."""

    factors: Array
    discrepancy: Expansion

    @classmethod
    def of(cls, sample: RegressionData, terms: Array, unknowns: Array) -> Self:
        factors, coefficients = np.split(unknowns, [len(sample.lower_levels)])
        kept = np.r_[True, coefficients[1:] != 0]
        return cls(factors, Expansion(sample.basis, terms[kept], coefficients[kept]))

    def at(self, sample: RegressionData) -> Array:
        return self.factors @ sample.trends + self.discrepancy.at(sample.table)

    def expansion(self, sample: RegressionData) -> Expansion:
        used = np.flatnonzero(self.factors).tolist()
        return combine([self.discrepancy, *(sample.lower_levels[i] for i in used)], [1, *self.factors[used]])


def blend(a: ChaosFit, b: ChaosFit, share: float) -> ChaosFit:
    """Return (1 - share) · a + share · b."""
    if share in (0, 1):
        return b if share else a
    shares = [1 - share, share]
    return ChaosFit(np.dot(shares, [a.factors, b.factors]), combine([a.discrepancy, b.discrepancy], shares))
