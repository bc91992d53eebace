"""NACA's four-digit thickness about a choice of mean lines."""

from math import cos, radians, sin
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mfstudy.cfd import geometry


def _mean_line(kind: str, place: float, x: NDArray) -> NDArray:
    """It rises to 1 at `place`. `parabolic` is that of the four-digit sections, and `cubic` that of the five-digit."""
    if kind == "parabolic":
        return 1 - ((x - place) / np.where(x < place, place, 1 - place)) ** 2
    joints = np.linspace(0, 4 / 3, 2001)
    joint = np.interp(place, joints * (1 - np.sqrt(joints / 3)), joints)  # behind it the line is straight

    def height(at: Any) -> NDArray:
        return np.minimum(at - joint, 0) ** 3 + joint**3 * (1 - at)

    return height(x) / height(place)


def _section(camber: float, crest: int, thickness: float, mean_line: str) -> NDArray:
    points = geometry.naca("0010") * [1, thickness / 0.1]
    points[:, 1] += camber * _mean_line(mean_line, crest / 10, points[:, 0])
    return points


def coordinates(camber: float, crest: int, thickness: float, mean_line: str) -> str:
    return geometry.as_text(_section(camber, crest, thickness, mean_line))


def direction(degrees: float) -> str:
    """The components of a unit vector."""
    return f"{cos(radians(degrees)):.12f} {sin(radians(degrees)):.12f} 0"


def outline(case: dict[str, Any]) -> NDArray:
    """For the report to draw."""
    return _section(case["camber"], case["crest"], case["thickness"], case["mean_line"])
