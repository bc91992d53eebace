"""The basins other than the best, which the high-fidelity solver may rank differently from the low-fidelity one.

A model learns the discrepancy only at high-fidelity runs, and a search makes those where the low fidelity looks
best. So the model ranks the other basins as the low fidelity does, and is far too sure of it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfstudy.algorithms.optimisation.basins import side_basins
from mfstudy.algorithms.optimisation.search import Box
from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.predictor import Predictor

MOST_DESIGNS = 200
SHALLOWEST = 0.1
"""The least depth of a secondary basin below a typical design, as a share of the best basin's."""
NEAR_BOTTOM = 0.1
"""A high-fidelity run has explored a basin if it is within this share of the basin's depth of its bottom."""


@dataclass(frozen=True, eq=False)
class SecondaryBasin:
    """A basin, to be searched as if there were no other."""

    designs: Array
    """Those to improve on."""
    box: Box
    """It keeps clear of the better basins."""
    explored: bool


def secondary_basins(
    predictor: Predictor, known: Array, incumbents: Array, rng: np.random.Generator
) -> Iterator[SecondaryBasin]:
    """Best first. The designs `known` have a run at any fidelity, and those `incumbents` a high-fidelity one.

    Several objectives are weighed at random, so each call looks at another part of the front.
    """
    scales = [predictor.scale(name) for name in predictor.study.objectives]
    weights, limits = rng.dirichlet(np.ones(len(scales))) / scales, Limits(predictor)

    def loss(designs: Array) -> Array:
        broken = np.maximum(-limits.margins(designs), 0).sum(axis=1)
        return np.nan_to_num(predictor.objectives(designs)[0] @ weights + 10 * broken, nan=1e6)

    typical = np.median(loss(predictor.box.candidates(200, known[:0], rng)))
    depths, seen = typical - loss(known), typical - loss(incumbents)
    deepest = (-depths).argsort(kind="stable")[:MOST_DESIGNS]
    if len(deep := known[deepest[depths[deepest] > SHALLOWEST * depths.max()]]):
        for basin in side_basins(loss, deep, tolerance=0.01 * depths.max()):
            inside = np.abs(incumbents - basin.bottom).max(axis=1) <= basin.reach
            explored = (seen[inside] > (1 - NEAR_BOTTOM) * (typical - basin.value)).any()
            lower, upper = predictor.box.clip(np.array([basin.bottom - basin.reach, basin.bottom + basin.reach]))
            yield SecondaryBasin(basin.bottom[None], Box(lower, upper), bool(explored))
