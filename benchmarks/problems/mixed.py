"""Published problems with integers and choices, each as a study's variables and a function of one case."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

Solver = Callable[[Mapping[str, Any]], dict[str, float]]


@dataclass(frozen=True)
class Problem:
    """A solver gives `f`, and any constraints `g0`, `g1` and so on, which must not be positive."""

    variables: dict[str, dict[str, Any]]
    high: Solver
    least: float
    budget: int
    constraints: int = 0
    low: Solver | None = None


def _func2c(case: Mapping[str, Any]) -> dict[str, float]:
    """Func-2C of Ru et al. (2020): each word picks one of three classic functions."""
    x, y = 2 * case["x"], 2 * case["y"]
    rosenbrock = (100 * (y - x**2) ** 2 + (x - 1) ** 2) / 300
    camel = ((4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2) / 10
    beale = sum((level - x + x * y**power) ** 2 for power, level in enumerate((1.5, 2.25, 2.625), start=1)) / 50
    return {"f": sum({"a": rosenbrock, "b": camel}.get(case[name], beale) for name in ("first", "second"))}


def _vessel(case: Mapping[str, Any]) -> dict[str, float]:
    """The pressure vessel, whose plates come in sixteenths of an inch."""
    shell, head, radius, length = case["shell"] / 16, case["head"] / 16, case["radius"], case["length"]
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2 + shell**2 * (3.1661 * length + 19.84 * radius)
    volume = pi * radius**2 * (length + 4 / 3 * radius)
    return {"f": cost, "g0": 0.0193 * radius - shell, "g1": 0.00954 * radius - head, "g2": 1 - volume / 1_296_000}


def _gears(case: Mapping[str, Any]) -> dict[str, float]:
    return {"f": (1 / 6.931 - case["a"] * case["b"] / (case["c"] * case["d"])) ** 2}


_FIFTH = dict(zip("abcde", (0.35, 0.257, 0.477, 0.312, 0.657), strict=True))
_SIXTH = dict(zip("abcd", (0.15, 0.657, 0.512, 0.741), strict=True))


def _hartmann(is_low: bool) -> Solver:
    """The two-fidelity Hartmann-6 of mf2, with its last two variables as unordered choices."""

    def solver(case: Mapping[str, Any]) -> dict[str, float]:
        import mf2

        point = np.array([[*(case[f"x{i}"] for i in range(4)), _FIFTH[case["fifth"]], _SIXTH[case["sixth"]]]])
        return {"f": float((mf2.hartmann6.low if is_low else mf2.hartmann6.high)(point)[0])}

    return solver


def _whole(low: int, high: int) -> dict[str, Any]:
    return {"bounds": [low, high], "type": "integer"}


PROBLEMS = {
    "func2c": Problem(
        {"first": {"choices": [*"abc"]}, "second": {"choices": [*"abcde"]}} | {n: {"bounds": [-1, 1]} for n in "xy"},
        _func2c,
        least=-0.2063256907,
        budget=40,
    ),
    "vessel": Problem(
        {
            "shell": _whole(1, 99),
            "head": _whole(1, 99),
            "radius": {"bounds": [10, 200]},
            "length": {"bounds": [10, 200]},
        },
        _vessel,
        least=6059.714335,
        budget=40,
        constraints=3,
    ),
    "gears": Problem({name: _whole(12, 60) for name in "abcd"}, _gears, least=2.700857e-12, budget=40),
    "hartmann": Problem(
        {f"x{i}": {"bounds": [0.1, 1]} for i in range(4)}
        | {"fifth": {"choices": [*_FIFTH]}, "sixth": {"choices": [*_SIXTH]}},
        _hartmann(is_low=False),
        least=-3.042457,
        budget=40,
        low=_hartmann(is_low=True),
    ),
}
