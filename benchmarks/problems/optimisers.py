"""Problems for the direct and local optimisers, as solvers. A case's values may be arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import qmc

from benchmarks.problems import formulas
from mfstudy.algorithms.optimisation.pareto import hypervolume
from mfstudy.arrays import Array

Case = dict[str, Any]

BOTH = {"f1": "minimise", "f2": "minimise"}
OSYCZKA_BOUNDS, OSYCZKA_LIMITS = [(2, 7), (5, 10)], {"g1": {"min": 0}, "g2": {"min": 0}}
OSYCZKA_REFERENCE = np.array([109, 58])
"""The worst of the front plus a tenth of its extent."""
HALF_WIDTH = 0.025
"""Of the scatter in the robust ZDT problems, which have five variables."""


def _x(case: Case) -> Any:
    return np.array(list(case.values()))


def schwefel(case: Case) -> Case:
    x = _x(case)
    return {"f": 418.9829 * len(x) - (x * np.sin(np.sqrt(np.abs(x)))).sum(axis=0)}


def osyczka(case: Case) -> Case:
    a, b = _x(case)
    return {"f1": a + b**2, "f2": a**2 + b, "g1": a + b - 12, "g2": a**2 - b**2 + 10 * a + 16 * b - 80}


def zdt1(case: Case) -> Case:
    return dict(zip(BOTH, formulas.zdt1(*_x(case)), strict=True))


def zdt2(case: Case) -> Case:
    x = _x(case)
    g = 1 + 9 * x[1:].mean(axis=0)
    return {"f1": x[0], "f2": g - x[0] ** 2 / g}


def zdt2_taylor(case: Case) -> Case:
    """To second order, about the middle of the bounds."""
    x, g = _x(case), 5.5
    a, b = x[0] - 0.5, 1 + 9 * x[1:].mean(axis=0) - g
    return {"f1": x[0], "f2": g + b - (0.25 + a + a**2) / g + (0.25 + a) * b / g**2 - 0.25 * b**2 / g**3}


def averages(zdt: Callable[[Case], Case], designs: Array, offsets: Array) -> Array:
    built = np.clip(designs[:, None] + offsets, 0, 1)
    return np.column_stack([values.mean(axis=0) for values in zdt(dict(enumerate(built.T))).values()])


def robust_share(zdt: Callable[[Case], Case], designs: Array) -> float:
    """The hypervolume of the designs' true averages, as a share of the best that there is.

    The true front has every variable but the first as low as its scatter lets it be.
    """
    offsets = HALF_WIDTH * (2 * qmc.Sobol(5, rng=0).random(1024) - 1)
    front = np.column_stack([np.linspace(HALF_WIDTH, 1 - HALF_WIDTH, 2000), np.full((2000, 4), HALF_WIDTH)])
    found, best = (hypervolume(averages(zdt, own, offsets), np.array([1.1, 1.4])) for own in (designs, front))
    return found / best


def rastrigin(case: Case) -> Case:
    """Moved off the middle of the bounds, towards which arithmetic crossover drifts."""
    x = _x(case) - np.linspace(-2, 2, len(case))
    return {"f": (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()}


def ackley(case: Case) -> Case:
    """Moved likewise."""
    return {"f": formulas.ackley(*_x(case) - np.linspace(-12, 12, len(case)))}


def molar(case: Case, ripple: float = 0.05) -> Case:
    x = _x(case)
    return {"f": -(np.exp(-((x - 1) ** 2)) + np.exp(-0.8 * (x + 1) ** 2) - ripple * np.sin(8 * (x + 0.1))).prod(axis=0)}


def molar_low(case: Case) -> Case:
    return molar(case, ripple=0)


def rosen_suzuki(case: Case) -> Case:
    """Problem 43 of Hock and Schittkowski: -44 at (0, 1, 2, -1), where two of the three limits g ≥ 0 bind."""
    a, b, c, d = _x(case)
    return {
        "f": a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        "g1": 8 - a**2 - b**2 - c**2 - d**2 - a + b - c + d,
        "g2": 10 - a**2 - 2 * b**2 - c**2 - 2 * d**2 + a + d,
        "g3": 5 - 2 * a**2 - b**2 - c**2 - 2 * a + b + d,
    }


def rosen_suzuki_low(case: Case) -> Case:
    """Stretched and moved in the variables, and scaled and offset in the outputs."""
    moved = {name: 0.9 * value + 0.2 for name, value in case.items()}
    return {name: 1.1 * value - 1 for name, value in rosen_suzuki(moved).items()}
