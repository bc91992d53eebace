"""The search for the most probable point of failure, forward and inverse (Dakota theory manual 1.16 and 1.17)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from mfstudy.algorithms.reliability.approximations import Approximation, Probe, amv_plus, quasi_newton
from mfstudy.arrays import Array, Function

STEP = 0.05
"""Of a finite difference, in standard deviations. A design point hardly feels its error, and would feel noise."""
TOLERANCE = 0.02
"""The step, in standard deviations, that is too short to need a run. The error that it leaves goes by its square."""
SLIGHT = 0.3
"""A missed curvature so slight that each step still cuts the error to this share, with no correction."""
LONGEST_STEP = 4.0
FARTHEST = 10.0
MOST_STEPS = 25


class LimitState(Protocol):
    """The margin as a function of scores. Each call is a round of runs, and one that fails gives NaN."""

    def values(self, scores: Array) -> Array: ...

    @property
    def margins(self) -> Function: ...

    def probe(self, scores: Array) -> Probe | None: ...


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The optimum of a local `model` of the margin, which is a function of scores."""

    scores: Array
    model: Function
    converged: bool

    @property
    def margin(self) -> float:
        return float(self.model(self.scores[None])[0])

    @property
    def index(self) -> float:
        """The distance from the origin, which is negative if that is on the side that fails."""
        return float(np.copysign(np.linalg.norm(self.scores), -gradient(self.model, self.scores) @ self.scores))


@dataclass(eq=False)
class DesignPointSearch:
    """It keeps its probes, so that a second search starts warm."""

    limit: LimitState
    approximation: Approximation
    tolerance: float = TOLERANCE
    probes: list[Probe] = field(default_factory=list)

    def run(self, start: Array, index: float | None = None) -> Iterator[DesignPoint]:
        """Ever better guesses at the nearest point with a margin of 0 or, given its `index`, at the worst point.

        `bend` is the curvature that the local models turn out to miss. Without it the steps would zigzag.
        """
        here, bend = self.probes[-1] if self.probes else self._first(start), np.zeros((len(start),) * 2)
        first = known = len(self.probes)
        for _ in range(MOST_STEPS):
            if here is None or not here.gradient.any():
                return
            model = self.model(self.approximation)
            if len(self.probes) > max(known, first + 1):  # the first step is too long to tell of curvature
                bend, known = self._learn(bend, model, index), len(self.probes)
            aim = nearest_root(model, here.scores, bend) if index is None else _worst(model, here.scores, index, bend)
            converged = bool(np.linalg.norm(aim - here.scores) < self.tolerance)
            yield DesignPoint(aim, model, converged)
            if converged or np.linalg.norm(here.scores) > FARTHEST > (index or 0):
                return
            last, here = here, self._step(here, aim, model, index)
            if here is None and self.approximation is not amv_plus:  # a curved model can point the wrong way
                here, bend, self.approximation = last, 0 * bend, amv_plus
            elif here is None and (index is not None or self.distance() < 5 * self.tolerance):
                yield DesignPoint(last.scores, model, True)  # noise hides any better point

    def distance(self) -> float:
        """From the last probe to a margin of 0, by its slope."""
        return abs(self.probes[-1].margin) / _length(self._slope(self.probes[-1]))

    def model(self, approximation: Approximation = quasi_newton) -> Function:
        axes = np.eye(len(self.probes[0].scores))
        spreads = np.linalg.norm(self.limit.values(axes) - self.limit.values(-axes), axis=0) / 2
        model = approximation(list(self.probes), np.where(spreads > 0, spreads, 1))
        return lambda scores: model(self.limit.values(scores))

    def _slope(self, probe: Probe) -> Array:
        return gradient(lambda scores: (self.limit.values(scores) - probe.values) @ probe.gradient, probe.scores)

    def _learn(self, bend: Array, model: Function, index: float | None) -> Array:
        """A damped BFGS update (1.43) of the Hessian of the Lagrangian, less the identity."""
        before, here = self.probes[-2:]
        slope, step = self._slope(here), here.scores - before.scores
        multiplier = -(slope @ here.scores) / _length(slope) ** 2 if index is None else index / _length(slope)
        change = step + multiplier * (gradient(model, before.scores) - self._slope(before))
        expected = step + bend @ step
        if not bend.any() and abs((change - step) @ step) < SLIGHT * (step @ step):
            return bend
        weight = min(1, 0.5 * (expected @ step) / max((expected - change) @ step, 1e-300))
        change = weight * change + (1 - weight) * expected
        return bend + np.outer(change, change) / (change @ step) - np.outer(expected, expected) / (expected @ step)

    def _first(self, start: Array) -> Probe | None:
        for shift in (0, 0.3, -0.3):
            if probe := self.limit.probe(start + shift / len(start) ** 0.5):
                self.probes.append(probe)
                return probe
        return None

    def _step(self, here: Probe, aim: Array, model: Function, index: float | None) -> Probe | None:
        """Backtrack until the merit falls. The whole step is nearly always taken, so its gradient comes with it."""
        penalty = 2 * max(np.linalg.norm(aim), np.linalg.norm(here.scores)) / _length(gradient(model, here.scores))

        def merit(scores: Array, margin: float) -> float:
            if index is None:
                return float(scores @ scores / 2 + penalty * abs(margin))
            outside = np.linalg.norm(scores) > abs(index) + 1e-6
            return np.inf if outside else float(np.sign(index) * margin)

        step = (aim - here.scores) * (1 if index is not None else min(1, LONGEST_STEP / _length(aim - here.scores)))
        for share in (1, 0.5, 0.2, 0.05):
            trial = here.scores + share * step
            if index is not None and share < 1 and np.linalg.norm(here.scores) > 0.99 * abs(index):
                trial *= abs(index) / _length(trial)
            if share == 1:
                self.limit.probe(trial)
            better = merit(trial, self.limit.margins(trial[None])[0]) < merit(here.scores, here.margin)
            if better and (probe := self.limit.probe(trial)):
                self.probes.append(probe)
                return probe
        return None


def gradient(model: Function, scores: Array) -> Array:
    steps = 1e-4 * np.eye(len(scores))
    return np.subtract(*np.split(model(np.vstack([scores + steps, scores - steps])), 2)) / 2e-4


def nearest_root(model: Function, start: Array, bend: Array) -> Array:
    """The model's root that is nearest the origin. If it has none to be found, that of its tangent plane."""
    slope, margin = gradient(model, start), model(start[None])[0]
    scale = _length(slope)
    plane = slope / scale * np.clip((slope @ start - margin) / scale, -100, 100)
    root = {"type": "eq", "fun": lambda u: model(u[None]) / scale, "jac": lambda u: gradient(model, u) / scale}

    def distance(u: Array) -> tuple[float, Array]:
        pull = bend @ (u - start)
        return (u @ u + pull @ (u - start)) / 2, u + pull

    found = minimize(distance, start, jac=True, method="SLSQP", constraints=root, tol=1e-10)
    return found.x if found.success and np.linalg.norm(found.x) < 2 * FARTHEST else plane


def _worst(model: Function, start: Array, index: float, bend: Array) -> Array:
    """The model's least within the distance `index` of the origin, or its greatest if that is negative."""
    slope = gradient(model, start)
    plane, scale = -index * slope / _length(slope), index / _length(slope)

    def height(u: Array) -> tuple[float, Array]:
        pull = bend @ (u - start)
        return scale * model(u[None])[0] + pull @ (u - start) / 2, scale * gradient(model, u) + pull

    found = minimize(
        height,
        plane,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": lambda u: index**2 - u @ u, "jac": lambda u: -2 * u},
        tol=1e-10,
    )
    return found.x * min(1, abs(index) / _length(found.x)) if found.success else plane


def _length(vector: Array) -> float:
    return float(np.linalg.norm(vector)) or 1e-300
