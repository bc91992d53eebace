"""The search for the most probable point of failure, forward and inverse (Dakota theory manual 1.16 and 1.17)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.optimize import minimize

from mfstudy.algorithms.reliability.approximations import Approximation, Probe, amv_plus, quasi_newton
from mfstudy.arrays import Array, Function

STEP = 0.05
"""The finite-difference step, in standard deviations. It is wide, as noise harms a design point more than bias does."""
TOLERANCE = 0.02
"""A step shorter than this, in standard deviations, needs no run. The remaining error goes as its square."""
SLIGHT = 0.3
"""A missed curvature below this needs no correction, as each step still cuts the error to this share."""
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
        """The reliability index: the distance from the origin, negative if the origin is on the failing side."""
        return float(np.copysign(np.linalg.norm(self.scores), -gradient(self.model, self.scores) @ self.scores))


@dataclass(eq=False)
class DesignPointSearch:
    """A search that keeps its probes, so that a second call of `run` has a warm start."""

    limit: LimitState
    approximation: Approximation
    tolerance: float = TOLERANCE
    probes: list[Probe] = field(default_factory=list)

    def run(self, start: Array, index: float | None = None) -> Iterator[DesignPoint]:
        """Yield ever better estimates of the nearest point with a margin of 0 or, given `index`, of the worst point.

        `start` is (d,). `bend`, (d, d), is the curvature that the local models miss. Without it the steps would zigzag.
        """
        here, bend = self.probes[-1] if self.probes else self._first_probe(start), np.zeros((len(start),) * 2)
        first = known = len(self.probes)
        for _ in range(MOST_STEPS):
            if here is None or not here.gradient.any():
                return
            model = self.model(self.approximation)
            if len(self.probes) > max(known, first + 1):  # the first step is too long to tell of curvature
                bend, known = self._update_bend(bend, model, index), len(self.probes)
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
        """Return the first-order distance from the last probe to a margin of 0."""
        return abs(self.probes[-1].margin) / _length(self._slope(self.probes[-1]))

    def model(self, approximation: Approximation = quasi_newton) -> Function:
        axes = np.eye(len(self.probes[0].scores))
        spreads = np.linalg.norm(self.limit.values(axes) - self.limit.values(-axes), axis=0) / 2
        model = approximation(list(self.probes), np.where(spreads > 0, spreads, 1))
        return lambda scores: model(self.limit.values(scores))

    def _slope(self, probe: Probe) -> Array:
        return gradient(lambda scores: (self.limit.values(scores) - probe.values) @ probe.gradient, probe.scores)

    def _update_bend(self, bend: Array, model: Function, index: float | None) -> Array:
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

    def _first_probe(self, start: Array) -> Probe | None:
        for shift in (0, 0.3, -0.3):
            if probe := self.limit.probe(start + shift / len(start) ** 0.5):
                self.probes.append(probe)
                return probe
        return None

    def _step(self, here: Probe, aim: Array, model: Function, index: float | None) -> Probe | None:
        """Backtrack until the merit falls. The full step is nearly always taken, so its gradient is run with it."""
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
    """Return the model's root nearest the origin, (d,), or that of its tangent plane if none is found."""
    slope, margin = gradient(model, start), model(start[None])[0]
    scale = _length(slope)
    plane = slope / scale * np.clip((slope @ start - margin) / scale, -100, 100)
    root = {"type": "eq", "fun": lambda u: model(u[None]) / scale, "jac": lambda u: gradient(model, u) / scale}

    def distance(u: Array) -> tuple[float, Array]:
        pull = bend @ (u - start)
        return (u @ u + pull @ (u - start)) / 2, u + pull

    result = minimize(distance, start, jac=True, method="SLSQP", constraints=root, tol=1e-10)
    return result.x if result.success and np.linalg.norm(result.x) < 2 * FARTHEST else plane


def _worst(model: Function, start: Array, index: float, bend: Array) -> Array:
    """Return the model's minimiser within distance `index` of the origin, or its maximiser if `index` is negative."""
    slope = gradient(model, start)
    plane, scale = -index * slope / _length(slope), index / _length(slope)

    def objective(u: Array) -> tuple[float, Array]:
        pull = bend @ (u - start)
        return scale * model(u[None])[0] + pull @ (u - start) / 2, scale * gradient(model, u) + pull

    ball = {"type": "ineq", "fun": lambda u: index**2 - u @ u, "jac": lambda u: -2 * u}
    result = minimize(objective, plane, jac=True, method="SLSQP", constraints=ball, tol=1e-10)
    return result.x * min(1, abs(index) / _length(result.x)) if result.success else plane


def _length(vector: Array) -> float:
    return float(np.linalg.norm(vector)) or 1e-300
