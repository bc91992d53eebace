"""Problems with the faults of real outputs: decades, diverged runs, steep constraints, a stall, a narrow optimum."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from benchmarks.problems import cube

Outputs = dict[str, float]


@dataclass(frozen=True)
class Problem:
    """`truth` gives f, to be minimised, and any constraints. `fault` spoils what the solver reports of it."""

    bounds: Sequence[tuple[float, float]]
    truth: Callable[..., Outputs]
    least: float
    budget: int
    constraints: Mapping[str, Any] = field(default_factory=dict)
    fault: Callable[[np.random.Generator, list[float], float], float] = lambda rng, x, f: f

    def solve(self, case: Mapping[str, float]) -> Outputs:
        x = list(case.values())
        outputs, rng = self.truth(*x), np.random.default_rng(zlib.crc32(np.array(x).tobytes()))
        return outputs | {"f": self.fault(rng, x, outputs["f"])}


def goldstein_price(a: float, b: float) -> Outputs:
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    return {"f": first * (30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2))}


def leak(a: float, b: float, c: float, d: float) -> Outputs:
    """From 1e-6 to about 1."""
    distance = (a - 0.35 + 0.3 * (b - 0.6)) ** 2 + (b - 0.6) ** 2 + 0.7 * np.sin(1.5 * (c - 0.7)) ** 2 + (d - 0.2) ** 2
    return {"f": 10 ** (-6 + 3.2 * distance)}


def drag(a: float, b: float, c: float) -> Outputs:
    bowl = 0.05 * np.sin(1.6 * (a - 0.3)) ** 2 + 0.08 * (b - 0.6 + 0.4 * (a - 0.3)) ** 2
    return {"f": 0.02 + bowl + 0.01 * (np.exp(2 * (c - 0.45)) - 2 * (c - 0.45) - 1)}


def branin(a: float, b: float) -> Outputs:
    return {"f": float(cube.branin(np.array([[a, b]]))[0])}


def stall(angle: float, camber: float) -> Outputs:
    """The loss falls with the angle until the flow separates."""
    return {"f": 2 - angle + 2 * (camber - 0.4) ** 2 + 1.5 * (angle > 0.7)}


def narrow(a: float, b: float) -> Outputs:
    """A broad bowl, with a well on its side that is far deeper."""
    return {"f": 3 + (a - 0.4) ** 2 + (b - 0.5) ** 2 - 2 * np.exp(-((a - 0.55) ** 2 + (b - 0.6) ** 2) / 0.06**2)}


def welded_beam(weld: float, length: float, height: float, width: float) -> Outputs:
    """As in Deb (2000)."""
    radius = np.hypot(length, weld + height) / 2
    polar = 2**0.5 * weld * length * (length**2 / 12 + (weld + height) ** 2 / 4)
    direct, twisting = 6000 / (2**0.5 * weld * length), 6000 * (14 + length / 2) * radius / polar
    return {
        "f": 1.10471 * weld**2 * length + 0.04811 * height * width * (14 + length),
        "shear": (direct**2 + twisting**2 + length * direct * twisting / radius) ** 0.5,
        "stress": 504000 / (height**2 * width),
        "buckling": 64746.022 * (1 - 0.0282346 * height) * height * width**3,
        "deflection": 2.1952 / (height**3 * width),
        "overhang": weld - width,
    }


def spring(wire: float, coil: float, turns: float) -> Outputs:
    """The tension spring of Arora's Introduction to Optimum Design."""
    return {
        "f": (turns + 2) * coil * wire**2,
        "deflection": coil**3 * turns / (71785 * wire**4),
        "shear": (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4)) + 1 / (5108 * wire**2),
        "surge": 140.45 * wire / (coil**2 * turns),
    }


def truss(outer: float, middle: float) -> Outputs:
    """Three bars, whose stress has a pole where the outer ones vanish."""
    stress = 2 * (2**0.5 * outer + middle) / (2**0.5 * outer**2 + 2 * outer * middle)
    return {"f": 100 * (8**0.5 * outer + middle), "stress": stress}


def beale(a: float, b: float) -> Outputs:
    return {"f": 1 + (1.5 - a + a * b) ** 2 + (2.25 - a + a * b**2) ** 2 + (2.625 - a + a * b**3) ** 2}


def blows_up(rng: np.random.Generator, x: list[float], f: float) -> float:
    """A tenth of the runs, at random, are wrong by a factor of up to 1000 either way, and of either sign."""
    factor = rng.choice([-1, 1, 1, 1]) * 10 ** (rng.choice([-1, 1]) * rng.uniform(0.3, 3))
    return f * factor if rng.random() < 0.1 else f


def in_corners(rng: np.random.Generator, x: list[float], f: float) -> float:
    """A tenth of the cube: too bad in one corner and too good in another."""
    return 900 * (1 + x[1]) if x[0] > 0.8 and x[1] < 0.25 else -40 * rng.random() - 20 if min(x[:2]) > 0.78 else f


def unconverged(rng: np.random.Generator, x: list[float], f: float) -> float:
    """A tenth of the runs stop early, at half or at three times the value."""
    return f * rng.choice([0.5, 3]) if rng.random() < 0.1 else f


_DRAG, _LEAK = Problem([(0, 1)] * 3, drag, 0.02, 40), Problem([(0, 1)] * 4, leak, 1e-6, 50)
_BEAM = {"shear": 13600, "stress": 30000, "deflection": 0.25, "overhang": 0}
PROBLEMS = {
    "goldstein-price": Problem([(-2, 2)] * 2, goldstein_price, 3, 50),
    "leak": _LEAK,
    "blows-up": replace(_DRAG, fault=blows_up),
    "corners": replace(_DRAG, fault=in_corners),
    "unconverged": replace(_DRAG, fault=unconverged),
    "welded-beam": Problem(
        [(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        welded_beam,
        2.38116,
        50,
        {name: {"max": most} for name, most in _BEAM.items()} | {"buckling": {"min": 6000}},
    ),
    "stall": Problem([(0, 1)] * 2, stall, 1.3, 40),
    "narrow": Problem([(0, 1)] * 2, narrow, 1.032441, 40),
}
HELD_OUT = {
    "beale": Problem([(-4.5, 4.5)] * 2, beale, 1, 50),
    "leak-blows-up": replace(_LEAK, fault=blows_up),
    "branin-blows-up": Problem([(0, 1)] * 2, branin, 5 / (4 * np.pi), 40, fault=blows_up),
    "spring": Problem(
        [(0.05, 0.2), (0.25, 1.3), (2, 15)],
        spring,
        0.0126652,
        50,
        {"deflection": {"min": 1}, "shear": {"max": 1}, "surge": {"min": 1}},
    ),
    "truss": Problem([(0.01, 1)] * 2, truss, 263.8958, 40, {"stress": {"max": 2}}),
}
"""No choice of the search or the models was made on these."""
