"""How a trust region judges a step: merit functions, multipliers and the filter (Dakota theory manual 6.1-6.3)."""

import numpy as np
from scipy.optimize import nnls

from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.algorithms.optimisation.subproblem import Step
from mfstudy.arrays import Array

MAX_EXPONENT = 200


class StepAcceptance:
    """Accepts or rejects steps. Each output is divided by its first gradient's norm, so that units do not matter."""

    def __init__(self, merit: str, acceptance: str) -> None:
        self._kind, self._uses_filter = merit, acceptance == "filter"
        self._scales, self._multipliers = np.zeros(0), np.zeros(0)
        self._exponent = 20  # the iteration plus an offset (6.9)
        self._filter: list[tuple[float, float]] = []

    def prepare(self, centre: Runs, step: Step, clearance: Array, tolerance: float) -> float:
        """Estimate the multipliers (6.16), and return the norm of the Lagrangian's projected gradient (6.15)."""
        point, norms = centre.points[0], np.linalg.norm(step.slopes, axis=0)
        if not len(self._scales):
            self._scales = np.where(norms > 0, norms, 1)
        slopes = step.slopes / self._scales
        active = np.maximum(centre.excess[0], step.outputs[1:]) + clearance > -tolerance * norms[1:]
        normals = np.column_stack([slopes[:, 1:] * active, np.diag(1.0 * (point > 1 - 1e-9) - (point < 1e-9))])
        weights, residual = nnls(normals, -slopes[:, 0], maxiter=50 * normals.shape[1])
        self._multipliers = weights[: len(active)]
        return float(residual)

    def judge(self, centre: Runs, step: Step, trial: Runs) -> tuple[float, float, bool]:
        """Return the gain in merit, its ratio to the predicted gain (6.6), and whether the trial is accepted."""
        if not trial.ok[0]:
            return -np.inf, 0.0, False
        before, expected, after = np.array([centre.outputs[0], step.outputs, trial.outputs[0]]) / self._scales
        self._exponent = min(self._exponent + 1, MAX_EXPONENT)
        if self._kind == "adaptive_penalty" and _violation(after) < _violation(before):
            while self.merit(after) >= self.merit(before) and self._exponent < MAX_EXPONENT:
                self._exponent += 1
        gain = self.merit(before) - self.merit(after)
        ratio = gain / (self.merit(before) - self.merit(expected) or np.inf)
        if not self._uses_filter:
            return gain, ratio, ratio > 0.25
        # The filter alone would let a bad model lead out of the feasible region, and then bar the way back.
        if _violation(after) > _violation(before) and gain <= 0:
            return gain, ratio, False
        restores = _violation(after) < _violation(before) and ratio > 0.25
        return gain, ratio, self._passes_filter(before, after) or restores

    def merit(self, outputs: Array) -> float:
        objective, excess, penalty = outputs[0], outputs[1:], np.exp(self._exponent / 10)
        if self._kind == "lagrangian":
            return float(objective + self._multipliers @ excess)  # 6.10
        if self._kind == "augmented_lagrangian":
            slack = np.maximum(excess, -self._multipliers / (2 * penalty))  # 6.12
            return float(objective + self._multipliers @ slack + penalty * slack @ slack)  # 6.11
        return float(objective + penalty * _violation(outputs) ** 2)  # 6.8

    def _passes_filter(self, before: Array, after: Array) -> bool:
        """Whether the trial beats each centre so far in objective f or violation h (6.7), by the filter's slant."""
        entries, violation = [*self._filter, (before[0], _violation(before))], _violation(after)
        passes = all(after[0] < f - 1e-5 * violation or violation < 0.99 * h for f, h in entries)
        self._filter = entries if passes else self._filter
        return passes


def _violation(outputs: Array) -> float:
    return float(np.linalg.norm(np.maximum(outputs[1:], 0)))
