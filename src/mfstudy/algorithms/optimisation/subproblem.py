"""One step of a trust region: local models, and their optimum in the region (Dakota theory manual 6.5 and 6.4)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mfstudy.algorithms.optimisation.search import Box, minimise_in, rank
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.arrays import Array, Function

Fit = Callable[[Array, Array], Function]
"""Maps points in the unit cube, (n, d), and their values, (n,), to a model of them."""

RELAXATION = 0.9
"""A step from an infeasible centre must remove this share of the violation that is removable in the region (6.23)."""
LOW_RADIUS = 0.05
"""The low-fidelity solver is modelled on at least this scale. What that misses goes into the discrepancy."""
NEAR, HORIZON = 4, 60
"""A model wants NEAR · (d + 1) runs, from at most HORIZON radii away."""


class Step(NamedTuple):
    """The model's optimum and its outputs there, and its gradients at the centre, (d, outputs)."""

    point: Array
    outputs: Array
    slopes: Array


def local_model(high: Solver, low: Solver | None, centre: Runs, radius: float, fit: Fit) -> Function:
    """Model each output as the low-fidelity model plus a discrepancy, shifted to agree with the centre's run."""
    wanted, exact = NEAR * (centre.points.shape[1] + 1), high.exact
    runs = _nearby(high.bank, centre, radius, wanted)
    below = _nearby(low.bank, centre, max(radius, LOW_RADIUS), 2 * wanted) if low else runs[:0]

    def scaled_fit(points: Array, values: Array) -> Function:
        extent = 2 * max(radius, np.abs(points - centre.points).max())
        mean = fit(0.5 + (points - centre.points) / extent, values)
        return lambda points: mean(0.5 + (points - centre.points) / extent)

    terms: list[tuple[int, Function]] = []
    for column in np.setdiff1d(range(centre.outputs.shape[1]), exact.columns if exact else []):
        values, low_runs = runs.outputs[:, column], below[np.isfinite(below.outputs[:, column])]
        if len(low_runs) > 1:
            terms.append((column, scaled_fit(low_runs.points, low_runs.outputs[:, column])))
            values = values - terms[-1][1](runs.points)
        terms.append((column, scaled_fit(runs.points, values)))

    def outputs(points: Array) -> Array:
        total = np.zeros((len(points), centre.outputs.shape[1]))
        for column, term in terms:
            total[:, column] += term(points)
        if exact:
            total[:, exact.columns] = exact.function(points).clip(max=1e30)
        return total

    correction = centre.outputs - outputs(centre.points)
    return lambda points: outputs(points) + correction


def best_step(model: Function, centre: Array, region: Box, clearance: Array, rng: np.random.Generator) -> Step:
    """Optimise `model` in `region`, `clearance` inside each limit. Limits that `centre`, (d,), breaks are relaxed.

    The region is mapped to the unit cube, and the outputs are scaled to vary by 1 there.
    """
    lower, width, d = region.lower, region.upper - region.lower, len(centre)
    cube = Box(np.zeros(d), np.ones(d))
    candidates = cube.candidates(100 + 20 * d, ((centre - lower) / width)[None], rng)
    at_centre, sample = model(centre[None])[0], model(lower + candidates * width)
    scales = np.quantile(np.abs(sample - at_centre), 0.75, axis=0) + 1e-14 * np.abs(at_centre) + 1e-300
    shift = np.r_[-at_centre[0], clearance + 1e-7 * scales[1:]]

    def scaled(points: Array) -> Array:
        return (model(lower + points * width) + shift) / scales

    violation = np.maximum(scaled(candidates[:1])[0, 1:], 0)

    def homotopy(points: Array) -> Array:  # 6.22, with τ as one more variable
        tau = points[:, -1:]
        return np.hstack([-tau, scaled(points[:, :-1])[:, 1:] - (1 - tau / RELAXATION) * violation])

    tau, start = 1.0, candidates[0]
    if violation.any():
        solution = _descend(homotopy, np.r_[start, 0])
        start, tau = solution[:-1], solution[-1]

    def relaxed(points: Array) -> Array:  # 6.19
        return scaled(points) - np.r_[0, (1 - tau) * violation]

    candidates = np.vstack([start, candidates])
    outputs = relaxed(candidates)
    best = lower + width * _descend(relaxed, candidates[rank(-outputs[:, 0], 1e-6 - outputs[:, 1:])[0]])
    return Step(best, model(best[None])[0], _slopes(model, centre, region))


def _descend(outputs: Function, start: Array) -> Array:
    """Return the point of the unit cube that minimises the first output, with the others at most 0."""
    cube = Box(np.zeros(len(start)), np.ones(len(start)))
    values = cache(lambda *point: outputs(np.array([point]))[0])
    slopes = cache(lambda *point: _slopes(outputs, np.array(point), cube).T)
    limits = {"type": "ineq", "fun": lambda x: -values(*x)[1:], "jac": lambda x: -slopes(*x)[1:]}
    options = {"maxiter": 30 + 2 * len(start), "ftol": 1e-10}
    how = {"method": "SLSQP", "constraints": [limits] if len(values(*start)) > 1 else [], "options": options}
    end = minimise_in(cube, lambda x: values(*x)[0], lambda x: slopes(*x)[0], start, how)
    return cube.clip(end) if np.isfinite(end).all() else start


def _slopes(outputs: Function, point: Array, box: Box) -> Array:
    """Return central differences, (d, outputs). Steps are wide, as a smooth model's rounding swamps narrow ones."""
    steps = 2e-3 * np.diag(box.upper - box.lower)
    ahead, behind = box.clip(point + steps), box.clip(point - steps)
    return np.subtract(*np.split(outputs(np.vstack([ahead, behind])), 2)) / (ahead - behind).diagonal()[:, None]


def _nearby(runs: Runs, centre: Runs, radius: float, wanted: int) -> Runs:
    """Return the runs in and just around the region. If fewer than `wanted`, the next nearest are added."""
    runs = runs[runs.ok]
    distance = np.abs(runs.points - centre.points).max(axis=1)
    count = min(np.clip((distance <= 2 * radius).sum(), wanted, 3 * wanted), (distance <= HORIZON * radius).sum())
    return runs[distance.argsort(kind="stable")[: max(count, centre.points.shape[1] + 2)]]
