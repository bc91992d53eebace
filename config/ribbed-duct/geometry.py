"""One pitch of a ribbed square duct of side 1. The flow runs along x, y leaves the ribbed wall, and z crosses it."""

from math import atan2, tan

import numpy as np
from numpy.typing import NDArray


def wall(height: float, front: float, back: float, crest: float, pitch: float) -> list[tuple[float, float]]:
    """The six corners (x, y) of the ribbed wall, from the middle of one gap to the middle of the next."""
    foot = (pitch - front - crest - back) / 2
    if foot <= 0:
        raise ValueError("the rib is as long as its pitch")
    return [(0, 0), (foot, 0), (foot + front, height), (foot + front + crest, height), (pitch - foot, 0), (pitch, 0)]


def grid_lines(corners: list[tuple[float, float]]) -> list[list[tuple[float, float]]]:
    """For each corner, the three control points of a Bézier curve to the duct's mid-plane.

    It leaves along the corner's bisector and arrives upright, so one layout of blocks serves a cliff and a ramp alike.
    """
    slopes = [0, *(atan2(rise, run) for run, rise in np.diff(corners, axis=0)), 0]
    lines = []
    for (x, y), before, after in zip(corners, slopes[:-1], slopes[1:], strict=True):
        top = x - (0.25 - y) * tan((before + after) / 2)
        lines.append([(x, y), (top, 0.25), (top, 0.5)])
    return lines


def outline(case: dict[str, float]) -> NDArray:
    """The rib on its wall, in a section along the flow."""
    return np.array(wall(case["height"], case["front"], case["back"], case["crest"], case["pitch"]))
