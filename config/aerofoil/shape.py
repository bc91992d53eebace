"""The aerofoil that twenty CST weights describe: ten for the upper surface, then ten for the lower."""

from math import cos, radians, sin

from numpy.typing import NDArray

from mfstudy.cfd import geometry


def coordinates(*weights: float) -> str:
    return geometry.as_text(geometry.cst(weights[:10], weights[10:]))


def greatest_thickness(*weights: NDArray) -> NDArray:
    return geometry.cst_thickness(weights[:10], weights[10:])


def least_clearance(*weights: NDArray) -> NDArray:
    return geometry.cst_clearance(weights[:10], weights[10:])


def direction(degrees: float) -> str:
    """The components of a unit vector."""
    return f"{cos(radians(degrees)):.12f} {sin(radians(degrees)):.12f} 0"


def outline(case: dict[str, float]) -> NDArray:
    """For the report to draw."""
    upper, lower = ([case[f"{side}{i}"] for i in range(1, 11)] for side in ("au", "al"))
    return geometry.cst(upper, lower)
