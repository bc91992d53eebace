"""A C-shaped grid about an aerofoil, for RANS with wall functions. Points are x + iy.

A square root about a point inside the nose unfolds the aerofoil and its wake into a shallow bump. Grid lines rise
from that bump without crossing, and squaring folds them back.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mfstudy.arrays import Array
from mfstudy.cfd import geometry

FAR_FIELD = 500.0
"""The distance to the outer boundary, in chords. Nearer boundaries disturb the circulation, and so the drag."""
WALL_CELL = 4e-4
"""The height of the first cell, in chords. It puts y+ near 50 at a Reynolds number of six million."""


@dataclass(frozen=True, eq=False)
class CMesh:
    points: Array
    """(along, outward): from the outlet under the wake, round the aerofoil, and back over the wake."""
    wake_cells: int


def c_grid(coordinates: Array, alpha: float, refinement: float = 1.0) -> CMesh:
    """Mesh `coordinates`, (n, 2), at `alpha` degrees: 4,176 cells if not refined. Raises ValueError if a cell folds."""
    side_cells, wake_cells, layers = (round(count * refinement) for count in (46, 12, 36))
    surfaces = geometry.surfaces(coordinates)
    first, last = 0.05 / side_cells, 0.5 / side_cells
    upper, lower = (geometry.along(surface, _clustered(side_cells, first, last)) for surface in surfaces)
    wake, behind = _wake(upper, lower, np.radians(alpha), _growing(last, FAR_FIELD, wake_cells))
    inner = np.concatenate([wake[::-1], lower[::-1], upper[1:], wake])
    heights = WALL_CELL + 0.01 * np.concatenate([behind[::-1], np.zeros(2 * side_cells + 1), behind])

    focus, turn = upper[0] + _nose_radius(lower[1], upper[0], upper[1]) / 2, np.exp(1j * np.radians(alpha))
    points = _raised(_unfolded((inner - focus) / turn), heights, layers) ** 2 * turn + focus
    points[:, 0] = inner
    areas = (np.conj(points[1:, 1:] - points[:-1, :-1]) * (points[:-1, 1:] - points[1:, :-1])).imag
    if not areas.min() > 0:
        raise ValueError("the mesh folds over itself")
    return CMesh(points, wake_cells)


def _growing(first: float, total: float, count: int) -> Array:
    """Return `count` steps in geometric progression that start at `first` and add up to `total`."""
    ratio = brentq(lambda r: first * (r**count - 1) / (r - 1) - total, 1 + 1e-9, 20)
    return first * ratio ** np.arange(count)


def _clustered(count: int, first: float, last: float) -> Array:
    """Shares from 0 to 1 whose first and last steps are given (Vinokur 1983)."""
    stretch = brentq(lambda s: np.sinh(s) / s - 1 / (count * np.sqrt(first * last)), 1e-3, 30)
    even = (1 + np.tanh(stretch * np.linspace(-0.5, 0.5, count + 1)) / np.tanh(stretch / 2)) / 2
    skew = np.sqrt(last / first)
    return even / (skew + (1 - skew) * even)


def _wake(upper: Array, lower: Array, alpha: float, steps: Array) -> tuple[Array, Array]:
    """Return the wake cut's points and their distances. It leaves along the edge's bisector and turns downstream."""
    bisector = np.angle(np.sign(upper[-1] - upper[-2]) + np.sign(lower[-1] - lower[-2]))
    behind = np.cumsum(steps)
    heading = alpha + (bisector - alpha) * np.exp(-behind / 0.3)
    return upper[-1] + np.cumsum(steps * np.exp(1j * heading)), behind


def _nose_radius(a: complex, b: complex, c: complex) -> float:
    """Return the radius of the circle through three points."""
    return abs((a - b) * (b - c) * (c - a)) / (2 * abs((np.conj(b - a) * (c - a)).imag))


def _unfolded(z: Array) -> Array:
    """The square root whose branch cut is the wake."""
    angle = np.unwrap(np.angle(z))
    angle += 2 * np.pi * np.round((np.pi - angle[len(z) // 2]) / (2 * np.pi))
    return np.sqrt(np.abs(z)) * np.exp(0.5j * angle)


def _raised(bump: Array, heights: Array, layers: int) -> Array:
    """Lines that leave the bump along its normals, straighten, and fan out towards the far field."""
    tangent = np.sign(np.diff(bump))
    tangent = np.r_[tangent[0], tangent[1:] + tangent[:-1], tangent[-1]]
    slope, top, reach = tangent.imag / tangent.real, np.sqrt(FAR_FIELD), 0.1
    first = heights / (2 * np.abs(bump) * np.hypot(1, slope))
    steps = _growing(first.min(), top, layers) + np.outer(first - first.min(), np.exp(-4 * np.arange(layers) / layers))
    rise = np.cumsum(steps, axis=1)
    far = top * np.sinh(np.linspace(-3, 3, len(bump))) / np.sinh(3)
    fan = 0.3 * (rise / top) ** 2 * (top + 0.5) / (rise + 0.5)
    lines = bump[:, None] + 1j * rise + fan * (far - bump.real)[:, None]
    apart, widths = bump.real[:, None] - bump.real, np.gradient(bump.real)
    for j, height in enumerate(rise.T):  # the higher the layer, the smoother the normals, so lines cannot cross
        weights = np.exp(-((apart / (1.5 * np.minimum(height, reach))[:, None]) ** 2)) * widths
        lines[:, j] += (weights @ slope) / weights.sum(axis=1) * reach * np.expm1(-height / reach)
    return np.column_stack([bump, lines])
