"""Test functions on the unit cube, all to be minimised. The two-fidelity ones come from the package mf2."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.stats import qmc, special_ortho_group

from benchmarks.problems import formulas
from mfstudy.arrays import Array, Function

Runs = tuple[Array, Array]
"""Points of the unit cube, (n, d), and their values, (n,)."""
Predictor = Callable[[Array], tuple[Array, Array]]
"""The mean and the variance of a high-fidelity run at each point."""


@dataclass(frozen=True)
class Problem:
    name: str
    dimensions: int
    high: Function
    low: Function | None = None
    least: float = np.nan
    objectives: int = 1

    def design(self, count: int, seed: int) -> Array:
        return qmc.LatinHypercube(self.dimensions, seed=seed).random(count)


def branin(x: Array) -> Array:
    a, b = 15 * x[:, 0] - 5, 15 * x[:, 1]
    return (b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def camel(x: Array) -> Array:
    a, b = 6 * x[:, 0] - 3, 4 * x[:, 1] - 2
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def hartmann3(x: Array) -> Array:
    steepness = [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]]
    return _wells(x, steepness, [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]])


def hartmann6(x: Array) -> Array:
    steepness = [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
    centres = [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
    return _wells(x, steepness, centres)


def _wells(x: Array, steepness: list, centres: list) -> Array:
    return -np.exp(-((x[:, None] - 1e-4 * np.array(centres)) ** 2 * steepness).sum(axis=2)) @ [1, 1.2, 3, 3.2]


def twenty(x: Array) -> Array:
    w, z = 1 / np.arange(1, 21), x - 0.5
    return np.sin(2 * np.pi * x) @ w + 2 * (z[:, :-1] * z[:, 1:]) @ w[:-1] + ((x - 0.3) ** 2).sum(axis=1) / 4


def twenty_low(x: Array) -> Array:
    return 0.8 * twenty(x) + (x - 0.5) @ (0.5 / np.arange(1, 21)) + 0.3 * x[:, 1] * np.cos(np.pi * x[:, 0])


def rotated(function: Function, dimensions: int) -> Function:
    """The function turned about the centre of the cube, so that it is not nearly additive in the variables."""
    rotation = special_ortho_group.rvs(dimensions, random_state=0)
    return lambda x: function((x - 0.5) @ rotation + 0.5)


def unrelated(x: Array) -> Array:
    """A low-fidelity solver that knows nothing of the problem."""
    return np.sin(7 * x + np.arange(1, x.shape[1] + 1)).sum(axis=1)


_OWN = [
    Problem("branin", 2, branin, least=5 / (4 * np.pi)),
    Problem("camel", 2, camel, least=-1.0316284534898774),
    Problem("rosenbrock", 2, lambda x: formulas.rosenbrock(*(6 * x - 3).T), least=0),
    Problem("ackley3", 3, lambda x: formulas.ackley(*(15 * x - 5).T), least=0),
    Problem("hartmann3", 3, hartmann3, least=-3.8627797873327),
    Problem("hartmann6", 6, hartmann6, least=-3.3223680114155),
    Problem("zdt1", 5, lambda x: np.column_stack(formulas.zdt1(*x.T)), objectives=2),
    Problem("twenty", 20, twenty, twenty_low),
    Problem("twenty-rotated", 20, rotated(twenty, 20), rotated(twenty_low, 20)),
]


@cache
def named(name: str) -> Problem:
    """One of the problems above, or mf2.<name>. With the ending .useless, its low-fidelity solver is `unrelated`."""
    if name.endswith(".useless"):
        return replace(named(name.removesuffix(".useless")), name=name, low=unrelated)
    if not name.startswith("mf2."):
        return next(problem for problem in _OWN if problem.name == name)
    import mf2

    pair = getattr(mf2, name.removeprefix("mf2."))
    sign = -1 if name == "mf2.currin" else 1  # its published optimum is a maximum

    def on_cube(function: Function) -> Function:
        return lambda x: sign * function(pair.l_bound + x * (pair.u_bound - pair.l_bound))

    least = sign * float(pair.high(np.array([pair.x_opt], dtype=float))[0])
    return Problem(name, pair.ndim, on_cube(pair.high), on_cube(pair.low), least)
