"""A panel method with a tripped integral boundary layer, for attached, incompressible flow.

Linear vortex panels give the surface speed, lift and moment. Thwaites's method runs from the stagnation point to
the trip, and Head's from there on. Squire and Young's formula gives the drag. The boundary layer does not act back
on the outer flow, so the lift is the inviscid one and there is no stall.
"""

from dataclasses import dataclass

import numpy as np

from mfstudy.arrays import Array
from mfstudy.cfd import geometry

TRIP = 0.05
LAST_STATION = 0.97
"""The boundary layer ends here. Nearer the trailing edge the inviscid flow stagnates, which the real one does not."""
SEPARATED = 2.4
"""The shape factor is held at this value once the layer separates."""
UNBALANCED = 0.3
"""The most that the pressure force may differ from the Kutta-Joukowski lift, as a share of max(|lift|, 1)."""


@dataclass(frozen=True)
class Coefficients:
    cl: float
    cd: float
    cm: float


def solve(coordinates: Array, alpha: float, reynolds: float, panels: int) -> Coefficients:
    """Solve for `coordinates`, (n, 2), at `alpha` degrees. The moment is about the quarter chord, positive nose up."""
    shares = geometry.stations(panels // 2 + 1)
    upper, lower = (geometry.along(surface, shares) for surface in geometry.surfaces(coordinates))
    nodes = np.concatenate([upper[::-1], lower[1:]])
    speed = _surface_speed(nodes, np.radians(alpha))
    steps, middles = np.diff(nodes), (nodes[1:] + nodes[:-1]) / 2
    mean_speed = (speed[1:] + speed[:-1]) / 2
    force = 1j * steps * (1 - mean_speed**2)
    moment = -(np.conj(middles - 0.25) * force).imag.sum()
    lift = float(-2 * mean_speed @ np.abs(steps))
    if abs(force.sum() - 1j * lift * np.exp(1j * np.radians(alpha))) > UNBALANCED * max(abs(lift), 1):
        raise ValueError("the pressures do not add up to the lift: the section is too thin for so few panels")
    drag = sum(_drag(*side, reynolds) for side in _sides(nodes, speed))
    return Coefficients(lift, float(drag), float(moment))


def _surface_speed(nodes: Array, alpha: float) -> Array:
    """The vortex strength at each node, which is the speed along the surface, anticlockwise."""
    steps = np.diff(nodes)
    direction = steps / np.abs(steps)
    place = ((nodes[1:] + nodes[:-1])[:, None] / 2 - nodes[:-1]) / steps  # of each middle, in each panel's frame
    logarithm = np.log(place / (place - 1) + 0j)
    to_normal = direction[:, None] / direction / (2 * np.pi)
    system = np.zeros((len(nodes), len(nodes)))
    system[:-1, :-1] += (to_normal * ((1 - place) * logarithm + 1)).real
    system[:-1, 1:] += (to_normal * (place * logarithm - 1)).real
    system[-1, [0, -1]] = 1  # Kutta: the flow leaves both sides at one speed
    return np.linalg.solve(system, np.r_[(direction * np.exp(-1j * alpha)).imag, 0])


def _sides(nodes: Array, speed: Array) -> list[tuple[Array, Array, Array]]:
    """From the stagnation point along each side: the distance, the speed and the chordwise position."""
    distance = np.r_[0, np.cumsum(np.abs(np.diff(nodes)))]
    turns = np.flatnonzero((speed[:-1] <= 0) & (speed[1:] > 0))
    if not len(turns):
        raise ValueError("the flow has no stagnation point at the front")
    i = turns[np.abs(turns - len(nodes) / 2).argmin()]
    start = np.interp(0, speed[i : i + 2], distance[i : i + 2])
    sides = []
    for end in (0, -1):
        stop = distance[end] + np.sign(start - distance[end]) * (1 - LAST_STATION)
        at = start + (stop - start) * np.linspace(0, 1, 2 * len(nodes))[1:] ** 2
        sides.append((np.abs(at - start), np.abs(np.interp(at, distance, speed)), np.interp(at, distance, nodes.real)))
    return sides


def _drag(distance: Array, speed: Array, x: Array, reynolds: float) -> float:
    """One side's share of the drag coefficient."""
    trip = max(int(np.flatnonzero(x <= max(TRIP, x.min()))[-1]), 1)
    share = np.clip((TRIP - x[trip]) / (x[trip + 1] - x[trip]), 0, 1)  # so that the drag varies smoothly
    for column in (distance, speed):
        column[trip] += share * (column[trip + 1] - column[trip])
    laminar = slice(trip + 1)
    theta = np.sqrt(0.45 / reynolds * np.trapezoid(speed[laminar] ** 5, distance[laminar]) / speed[trip] ** 6)
    shape, entrained = 1.4, speed[trip] * theta * (3.3 + 0.8234 * 0.3**-1.287)
    for step, before, now in zip(np.diff(distance[trip:]), speed[trip:], speed[trip + 1 :], strict=False):
        friction = 0.246 * 10 ** (-0.678 * shape) * (reynolds * before * theta) ** -0.268  # Ludwieg and Tillmann
        entrained += step * before * 0.0306 * max(entrained / (before * theta) - 3, 0.5) ** -0.6169
        theta = (theta + step * friction / 2) * (before / now) ** (shape + 2)
        shape = _shape_factor(entrained / (now * theta))
    theta += (1 - LAST_STATION) * friction / 2
    return 2 * theta * speed[-1] ** ((shape + 5) / 2)


def _shape_factor(entrainment_factor: float) -> float:
    """H from Head's H₁, by the fits of Cebeci and Bradshaw."""
    excess = max(entrainment_factor - 3.3, 1e-3)
    return min(1.1 + 0.86 * excess**-0.777 if excess >= 2 else 0.6778 + 1.1538 * excess**-0.326, SEPARATED)
