"""Classic test functions. Their arguments are numbers or arrays."""

from typing import Any

import numpy as np

WELL = [(0.05, 0.15), (100, 50000), (63070, 115600), (990, 1110), (63.1, 116), (700, 820), (1120, 1680), (9855, 12045)]
"""The ranges of the borehole's variables."""


def borehole(*x: Any, factor: float = 2 * np.pi, offset: float = 1) -> Any:
    """Its usual low-fidelity form has a factor of 5 and an offset of 1.5."""
    rw, r, tu, hu, tl, hl, length, kw = x
    return factor * tu * (hu - hl) / (np.log(r / rw) * (offset + tu / tl) + 2 * length * tu / (rw**2 * kw))


def ishigami(x: Any, y: Any, z: Any) -> Any:
    return np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2


def rosenbrock(x: Any, y: Any) -> Any:
    return 100 * (y - x**2) ** 2 + (1 - x) ** 2


def forrester(x: Any) -> Any:
    return (6 * x - 2) ** 2 * np.sin(12 * x - 4)


def franke(x: Any, y: Any) -> Any:
    a, b = 9 * x, 9 * y
    hills = np.exp(-((a - 2) ** 2 + (b - 2) ** 2) / 4) + np.exp(-((a + 1) ** 2) / 49 - (b + 1) / 10)
    return 0.75 * hills + np.exp(-((a - 7) ** 2 + (b - 3) ** 2) / 4) / 2 - np.exp(-((a - 4) ** 2) - (b - 7) ** 2) / 5


def ackley(*x: Any) -> Any:
    z = np.array(x)
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt((z**2).mean(axis=0))) - np.exp(np.cos(2 * np.pi * z).mean(axis=0))


def zdt1(first: Any, *others: Any) -> tuple[Any, Any]:
    g = 1 + 9 * np.mean(others, axis=0)
    return first, g - np.sqrt(first * g)
