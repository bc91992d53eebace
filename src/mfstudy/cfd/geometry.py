"""Aerofoil sections of unit chord with a sharp trailing edge.

Coordinates are (n, 2), in Selig's order: from the trailing edge over the upper surface, and back under the lower.
"""

from collections.abc import Sequence
from math import comb
from pathlib import Path
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.text import decode, number


def stations(count: int) -> Array:
    """Chordwise positions from 0 to 1, closer together at both edges."""
    return (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def bernstein(weights: Sequence[Any], x: Array) -> Array:
    """The shape function of Kulfan's class-shape transformation. Weights may be columns: (m,) gives (m, len(x))."""
    n = len(weights) - 1
    basis = np.array([comb(n, i) * x**i * (1 - x) ** (n - i) for i in range(n + 1)])
    return np.stack(np.broadcast_arrays(*weights), axis=-1) @ basis


def cst_thickness(upper: Sequence[Any], lower: Sequence[Any], at: Sequence[float] = ()) -> Array:
    """The greatest thickness, anywhere or `at` some chordwise positions.

    Positive weights put each surface on its own side of the chord.
    """
    x = np.array(at) if len(at) else np.linspace(0, 1, 101)
    return (np.sqrt(x) * (1 - x) * bernstein(_sum(upper, lower), x)).max(axis=-1)


def cst_clearance(upper: Sequence[Any], lower: Sequence[Any]) -> Array:
    """The minimum of the thickness's shape function. If it is not positive, the surfaces cross."""
    return bernstein(_sum(upper, lower), np.linspace(0, 1, 41)).min(axis=-1)


def cst(upper: Sequence[float], lower: Sequence[float], count: int = 101) -> Array:
    """The coordinates of a CST section. Raises ValueError if its surfaces cross."""
    x = stations(count)
    top, bottom = (np.sqrt(x) * (1 - x) * bernstein(weights, x) for weights in (upper, lower))
    if (top + bottom)[1:-1].min() <= 0:
        raise ValueError("the upper and lower surfaces cross")
    return _joined(np.column_stack([x, top]), np.column_stack([x, -bottom]))


def naca(digits: str, count: int = 101) -> Array:
    """A four-digit NACA section, with the thickness measured square to the chord."""
    camber, place, thickness = int(digits[0]) / 100, int(digits[1]) / 10 or 0.5, int(digits[2:]) / 100
    x = stations(count)
    half = 5 * thickness * (0.2969 * np.sqrt(x) - 0.126 * x - 0.3516 * x**2 + 0.2843 * x**3 - 0.1036 * x**4)
    line = camber * (1 - ((x - place) / np.where(x < place, place, 1 - place)) ** 2)
    return _joined(np.column_stack([x, line + half]), np.column_stack([x, line - half]))


def as_text(coordinates: Array) -> str:
    """The content of a coordinates file that XFOIL can load."""
    return "aerofoil\n" + "\n".join(f"{x:.10f} {y:.10f}" for x, y in coordinates.round(10) + 0.0)


def read(path: Path) -> Array:
    """Coordinates from a file in Selig's or Lednicer's order."""
    lines = decode(path.read_bytes()).replace(",", " ").split("\n")
    pairs = ([number(word) for word in line.split()] for line in lines)
    points = np.array([pair for pair in pairs if len(pair) == 2 and None not in pair])
    if len(points) < 10:
        raise ValueError(f"{path} has {len(points)} points. An aerofoil needs at least 10, as x and y on each line")
    if points[0].min() > 1.5:  # Lednicer: the counts, then each surface from the leading edge
        count = int(points[0, 0])
        points = np.vstack([points[count:0:-1], points[count + 1 :]])
    points = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]]
    x, y = points.T
    return points if x @ np.roll(y, -1) > y @ np.roll(x, -1) else points[::-1]


def surfaces(coordinates: Array, count: int = 2001) -> tuple[Array, Array]:
    """The upper and lower surface as `count` points x + iy from the leading edge, with the trailing edge closed."""
    z = coordinates[:, 0] + 1j * coordinates[:, 1]
    nose = int(z.real.argmin())
    length = np.r_[0, np.cumsum(np.abs(np.diff(z)))]
    slope = np.gradient(z, length, edge_order=2)

    def side(end: int) -> Array:
        at = length[nose] + (length[end] - length[nose]) * stations(count)
        i = np.clip(np.searchsorted(length, at) - 1, 0, len(z) - 2)
        step = length[i + 1] - length[i]
        t = (at - length[i]) / step  # a cubic Hermite curve through the points
        curve = (1 - t) ** 2 * ((1 + 2 * t) * z[i] + t * step * slope[i])
        curve += t**2 * ((3 - 2 * t) * z[i + 1] - (1 - t) * step * slope[i + 1])
        return curve + stations(count) * ((z[0] + z[-1]) / 2 - z[end])

    return side(0), side(-1)


def along(surface: Array, shares: Array) -> Array:
    """The points at these shares of a surface's length."""
    length = np.r_[0, np.cumsum(np.abs(np.diff(surface)))]
    return np.interp(shares * length[-1], length, surface)


def _sum(upper: Sequence[Any], lower: Sequence[Any]) -> list[Any]:
    return [a + b for a, b in zip(upper, lower, strict=True)]


def _joined(upper: Array, lower: Array) -> Array:
    return np.vstack([upper[::-1], lower[1:]])
