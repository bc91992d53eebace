"""The constraints that need no solver, as a region of the unit cube."""

from functools import cache

import numpy as np

from mfstudy.algorithms.region import Region
from mfstudy.arrays import Array
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.space import Space

_NO_VALUE = 10.0
"""A point where a constraint's formula has no value counts as violating it by this many spreads."""


def region(space: Space, quantities: Quantities) -> Region | None:
    """Return the region, or None if no such constraint exists. An equality with a `tolerance` is a pair of limits."""
    study, names = quantities.study, quantities.exact_constraints
    if not names:
        return None
    limits = [limit for name in names for limit in study.limits_on(name)]
    strict = [name for name in names if not study.constraints[name].tolerance]
    targets = {name: target for name in strict if (target := study.constraints[name].equals) is not None}

    def values(points: Array, wanted: list[str]) -> dict[str, Array]:
        columns = space.columns(points) if wanted else {}
        return {name: np.broadcast_to(quantities.value(name, columns), len(points)) for name in wanted}

    @cache
    def scale(name: str) -> float:
        anywhere = values(np.random.default_rng(0).random((256, len(space))), [name])[name]
        return float(np.std(finite) or 1) if len(finite := anywhere[np.isfinite(anywhere)]) else 1.0

    def margins(points: Array) -> Array:
        columns = values(points, names)
        excesses = np.column_stack([limit.excess(columns[limit.name]) / scale(limit.name) for limit in limits])
        return -np.where(np.isfinite(excesses), excesses, _NO_VALUE)

    def residuals(points: Array) -> Array:
        misses = [(column - targets[name]) / scale(name) for name, column in values(points, list(targets)).items()]
        by_point = np.reshape(misses, (len(targets), len(points))).T
        return np.nan_to_num(by_point, nan=_NO_VALUE, posinf=_NO_VALUE, neginf=-_NO_VALUE)

    return Region(space, margins, residuals)
