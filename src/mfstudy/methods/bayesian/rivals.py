"""The basins other than the best, which the dear solver may rank differently from the cheap one.

A model learns how the solvers differ only where the dear one has run, and a search runs it where the cheap one
looks best. So the model ranks the other basins as the cheap solver does, and is far too sure of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfstudy.algorithms.basins import side_basins
from mfstudy.algorithms.search import Box
from mfstudy.arrays import Array
from mfstudy.methods.forecast import Forecast
from mfstudy.methods.limits import Limits

MOST_DESIGNS = 200
SHALLOWEST = 0.1
"""The least depth of a rival below a typical design, as a share of the best basin's."""
NEAR_BOTTOM = 0.1
"""A dear run has sounded a basin if it is within this share of the basin's depth of its bottom."""


@dataclass(frozen=True, eq=False)
class Rival:
    """A basin, to be searched as if there were no other."""

    designs: Array
    """Those to improve on."""
    box: Box
    """It keeps clear of the better basins."""
    sounded: bool


def rivals(forecast: Forecast, known: Array, visited: Array, rng: np.random.Generator) -> Iterator[Rival]:
    """Best first. The designs `known` have a run at any fidelity, and those `visited` a dear one.

    Several objectives are weighed at random, so each call looks at another part of the front.
    """
    scales = [forecast.scale(name) for name in forecast.study.objectives]
    weights, limits = rng.dirichlet(np.ones(len(scales))) / scales, Limits(forecast)

    def loss(designs: Array) -> Array:
        broken = np.maximum(-limits.margins(designs), 0).sum(axis=1)
        return np.nan_to_num(forecast.objectives(designs)[0] @ weights + 10 * broken, nan=1e6)

    typical = np.median(loss(forecast.box.candidates(200, known[:0], rng)))
    depths, seen = typical - loss(known), typical - loss(visited)
    deepest = (-depths).argsort(kind="stable")[:MOST_DESIGNS]
    if len(deep := known[deepest[depths[deepest] > SHALLOWEST * depths.max()]]):
        for basin in side_basins(loss, deep, tolerance=0.01 * depths.max()):
            inside = np.abs(visited - basin.bottom).max(axis=1) <= basin.reach
            sounded = (seen[inside] > (1 - NEAR_BOTTOM) * (typical - basin.value)).any()
            lower, upper = forecast.box.clip(np.array([basin.bottom - basin.reach, basin.bottom + basin.reach]))
            yield Rival(basin.bottom[None], Box(lower, upper), bool(sounded))
