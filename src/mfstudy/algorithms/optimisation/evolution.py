"""Genetic operators, and the rule for which children to run (El-Beltagy and Keane, figure 1)."""

from collections.abc import Sequence

import numpy as np

from mfstudy.algorithms.optimisation.search import Box
from mfstudy.arrays import Array

CROSSOVER, MUTATION = 0.9, 0.15
"""The probabilities that a child has two parents, and that each of its variables mutates."""


def offspring(parents: Array, count: int, box: Box, rng: np.random.Generator) -> Array:
    """Breed from `parents`, (n, d), best first, by binary tournaments, arithmetic crossover and Gaussian mutation."""
    d = parents.shape[1]
    mothers, fathers = parents[rng.integers(len(parents), size=(2, 2, count)).min(axis=0)]
    # The blend reaches a little past each parent, or the population would shrink towards its middle.
    blend = rng.uniform(-0.25, 1.25, (count, d)) * (rng.random((count, 1)) < CROSSOVER)
    steps = rng.standard_normal((count, d)) * 10 ** rng.uniform(-2.5, -0.5, (count, 1))
    children = mothers + blend * (fathers - mothers) + steps * (rng.random((count, d)) < MUTATION)
    return box.varied(children, MUTATION, rng)


def uncertain_children(covariances: Sequence[Array], tolerance: float, settled: int = 0) -> list[int]:
    """Return the indices of the points whose standard error exceeds the tolerance in some output, given earlier picks.

    `covariances` has one (m, m) matrix for each output. The first `settled` points count as picked. Each pick adds a
    column to each Cholesky factor, which gives the variance that its run will leave, whatever its result.
    """
    count = len(covariances[0])
    factors, variances = np.zeros((len(covariances), count, count)), np.array([c.diagonal() for c in covariances])
    picked: list[int] = []
    for i in range(count):
        if i < settled or variances[:, i].max() > tolerance**2:
            for covariance, factor, variance in zip(covariances, factors, variances, strict=True):
                if variance[i] > 1e-10 * covariance[i, i] > 0:
                    factor[:, len(picked)] = (covariance[i] - factor @ factor[i]) / np.sqrt(variance[i])
                    variance -= factor[:, len(picked)] ** 2
            picked.append(i)
    return picked[settled:]
