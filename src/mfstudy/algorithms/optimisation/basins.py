"""Telling the basins of a function apart, by whether a ridge lies between two points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfstudy.arrays import Array, Function

_SHARES = np.linspace(0, 1, 9)[1:-1]


@dataclass(frozen=True, eq=False)
class Basin:
    bottom: Array
    """The lowest of the known points in it."""
    value: float
    reach: float
    """How far each variable may move from there before a ridge to a lower basin is met."""


def side_basins(function: Function, points: Array, tolerance: float) -> Iterator[Basin]:
    """The basins that the points lie in, lowest first, but for the lowest of all.

    A point is the bottom of a basin if the lines to its nearest lower points, and to the lower bottoms, all rise
    by more than `tolerance`.
    """
    values = function(points)
    order = values.argsort(kind="stable")
    points, values, bottoms = points[order], values[order], [0]
    for i, point in enumerate(points[1:], start=1):
        nearest = np.linalg.norm(points[:i] - point, axis=1).argsort(kind="stable")[: len(point) + 1]
        ways = points[np.union1d(nearest, bottoms)] - point
        steps = ways[:, None] * _SHARES[:, None]
        heights = function(point + steps.reshape(-1, len(point))).reshape(len(ways), -1)
        if heights.max(axis=1).min() > values[i] + tolerance:
            bottoms.append(i)
            to_ridges = steps[np.arange(len(ways)), heights.argmax(axis=1)]
            yield Basin(point, float(values[i]), float(np.abs(to_ridges).max(axis=1).min()))
