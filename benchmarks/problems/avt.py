"""Two of the two-fidelity benchmarks of NATO's task group AVT-331, in five variables on the unit cube."""

import numpy as np

from benchmarks.problems import formulas
from mfstudy.arrays import Array

_TURN = np.array([[np.cos(0.2), np.sin(0.2)], [-np.sin(0.2), np.cos(0.2)]])


def rosenbrock(x: Array) -> Array:
    return formulas.rosenbrock(4 * x[:, :-1] - 2, 4 * x[:, 1:] - 2).sum(axis=1)


def rosenbrock_low(x: Array) -> Array:
    total = (4 * x - 2).sum(axis=1)
    return (rosenbrock(x) - 4 - total / 2) / (10 + total / 4)


def rastrigin(x: Array) -> Array:
    z = _from_optimum(x)
    return (z**2 + 1 - np.cos(10 * np.pi * z)).sum(axis=1)


def rastrigin_low(x: Array) -> Array:
    return rastrigin(x) + (np.cos(5 * np.pi * _from_optimum(x) + 5 * np.pi / 4) ** 2).sum(axis=1) / 2


def _from_optimum(x: Array) -> Array:
    z = 0.3 * x - 0.2
    return np.column_stack([z[:, :-2], z[:, -2:] @ _TURN])
