"""The wing of config/wing, whole and as Tracey and Wolpert (2018) pose it."""

from collections.abc import Mapping

import numpy as np

from benchmarks.problems import cube
from mfstudy.arrays import Array
from mfstudy.pipeline import STUDIES
from mfstudy.study.code import usercode

STUDY = STUDIES / "wing/study.yaml"
LEAST = 95_647
"""In kg, on the fine mesh, by SLSQP with adjoint gradients: python config/wing/wing.py"""
FINE, COARSE = 21, 7
"""Mesh points across the span."""

_BOUNDS = {f"twist{i}": (-10, 15) for i in range(3)} | {f"wall{i}": (0.01, 0.5) for i in range(3)}
_BOUNDS |= {"alpha": (-10, 10)}
PENALTY = 1e6
"""More than the fuel burn of any sound design."""


def solve(span_points: int, case: Mapping[str, float]) -> dict[str, float]:
    return usercode.function(STUDY.parent, "wing.py:solve")({**case, "span_points": span_points})


def _penalised(point: Array) -> float:
    """The fuel burn or, for a wing that breaks or cannot be built, a penalty. Lift need not equal weight."""
    from openmdao.api import AnalysisError

    low, high = np.transpose(list(_BOUNDS.values()))
    try:
        found = solve(COARSE, dict(zip(_BOUNDS, low + point * (high - low), strict=True)))
    except (AnalysisError, ValueError):  # the coupled solver has diverged
        return PENALTY
    violation = max(found["failure"], 0) + max(found["overlap"], 0)
    return found["fuel"] if not violation and 0 < found["fuel"] < PENALTY else PENALTY * (1 + violation)


PENALISED = cube.Problem("wing", len(_BOUNDS), lambda points: np.array([*map(_penalised, points)]), least=0)
