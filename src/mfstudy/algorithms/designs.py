"""Designs of experiments in the unit cube."""

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy.arrays import Array, Function


def latin_hypercube(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube, (count, dimensions). Swaps lower its discrepancy if it is small enough to matter."""
    from scipy.stats import qmc

    optimization = "random-cd" if 2 < count <= 250 and 1 < dimensions <= 50 else None
    return qmc.LatinHypercube(dimensions, optimization=optimization, rng=rng).random(count)


def fill(count: int, dimensions: int, allowed: Function, rng: np.random.Generator) -> Array:
    """Return a Latin hypercube in which each point that is not `allowed` is replaced by an allowed one in a gap.

    There are fewer than `count` points if the allowed region is too small to find.
    """
    points = latin_hypercube(count, dimensions, rng)
    points = points[allowed(points)]
    spare, missing = points[:0], count - len(points)
    for _ in range(100):
        if len(spare) >= min(10 * missing, missing + 1000):
            break
        draws = rng.random((max(4000, missing), dimensions))
        spare = np.vstack([spare, draws[allowed(draws)]])
    spare = spare[: 10 * missing]
    return np.vstack([points, spare[farthest(spare, missing, points)]])


def new_rows(points: Array, taken: Array) -> Array:
    """Return the rows of `points`, (m, d), in order, without duplicates and without any row of `taken`, (n, d)."""
    _, first = np.unique(np.vstack([taken, points]).round(9) + 0.0, axis=0, return_index=True)
    return points[np.sort(first[first >= len(taken)]) - len(taken)]


def farthest(candidates: Array, count: int, taken: Array | None = None) -> list[int]:
    """Choose `count` rows of `candidates`, (m, d), each the farthest from `taken`, (n, d), and from earlier picks."""
    distance = np.full(len(candidates), np.inf)
    if taken is not None and len(taken) and len(candidates):
        distance = cdist(candidates, taken[-2000:]).min(axis=1)
    chosen: list[int] = []
    for _ in range(min(count, len(candidates))):
        chosen.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
        distance[chosen[-1]] = -1
    return chosen
