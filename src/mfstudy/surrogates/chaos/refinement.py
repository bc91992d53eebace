"""The dimension-adaptive sparse grid (Dakota theory manual 2.11.3), refined by many indices at a time."""

import heapq
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np

from mfstudy.surrogates.chaos.grids import STEP, Grid, Index

DECAY = 0.3
"""An increment is expected to be this share of the one before it in the same variable."""
PATIENCE = 100
"""A round is closed once this many candidates have proved too large for it."""


def sizes(grid: Grid, indices: Sequence[Index]) -> dict[Index, float]:
    """The root mean square of each increment, as a share of the sd of the output for which that is largest."""
    sds = np.sqrt([output.variance or np.inf for output in grid.sparse(indices)])
    return {index: max(np.sqrt([output.variance for output in grid.increment(index)]) / sds) for index in indices}


def refine(grid: Grid, known: Mapping[Index, float], error: float, most: int) -> list[Index]:
    """Return the `known` indices and those with the most expected gain per run, up to `most` nodes in all.

    `error` is the grid's error at other points. It makes every low index worth a try, even above increments of 0: a
    product of two variables can vanish along both axes.
    """
    expected, nodes, refused = dict(known), set(grid.nodes(known)), set[Index]()
    heap = [candidate for index in known for candidate in _forward(grid, index, expected, error)]
    heapq.heapify(heap)
    while heap and len(refused) < PATIENCE:
        _, size, index = heapq.heappop(heap)
        if index in expected or index in refused:
            continue
        below = product(*(range(0, degree + 1, STEP) for degree in index))
        missing = [lower for lower in below if lower not in expected]
        if len(nodes) + len(new := set(grid.nodes(missing)) - nodes) > most:
            refused.add(index)
            continue
        nodes, expected = nodes | new, expected | dict.fromkeys(missing, size)
        for candidate in _forward(grid, index, expected, error):
            heapq.heappush(heap, candidate)
    return list(expected)


def _forward(
    grid: Grid, index: Index, expected: Mapping[Index, float], error: float
) -> Iterator[tuple[float, float, Index]]:
    """Yield (priority, expected size, index) for each forward neighbour. A new variable brings its axis's size."""
    for i in np.flatnonzero(np.add(index, STEP) <= grid.limits):
        ahead = (*index[:i], index[i] + STEP, *index[i + 1 :])
        if ahead not in expected:
            alone = tuple(STEP * (j == i) for j in range(len(index)))
            size = expected[index] * (DECAY if index[i] else min(1, expected.get(alone, 0)))
            worth = size + error * 0.1 ** (sum(ahead) // STEP)
            yield -worth / math.prod(degree + 1 for degree in ahead), size, ahead
