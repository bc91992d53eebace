"""Surrogate-based local minimisation in a trust region (Dakota theory manual, chapter 6)."""

from dataclasses import dataclass

import numpy as np

from mfstudy.algorithms.optimisation.local import about, begin, compass, spread_out
from mfstudy.algorithms.optimisation.merit import StepAcceptance
from mfstudy.algorithms.optimisation.solver import Remember, Runs, Solver
from mfstudy.algorithms.optimisation.subproblem import LOW_RADIUS, Fit, Step, best_step, local_model
from mfstudy.arrays import Array

FIRST_RADIUS = 0.15
"""Half the width of the first region, as a share of each range."""
FINE_RADIUS = 0.003
"""In a smaller region the high-fidelity runs suffice, and the low-fidelity model only adds rounding error."""
PATIENCE = 3
"""Soft convergence: the search stops after this many steps in a row with almost no gain."""
MAX_ITERATIONS = 5000


@dataclass(frozen=True, eq=False)
class TrustRegionOptimiser:
    """The model is the `low` fidelity corrected by `high` runs or, with no `low`, a fit to the `high` runs alone."""

    high: Solver
    low: Solver | None
    fit: Fit
    acceptance: StepAcceptance
    tolerance: float
    rng: np.random.Generator
    remember: Remember

    def minimise(self, start: Array | None, radius: float = FIRST_RADIUS) -> str:
        """Search from `start`, (d,), and return the reason for stopping. The answer is the best run of `high`."""
        tolerance = self.tolerance
        if not (centre := begin(self.high, start, lambda point: self._gaps(point, radius), self.rng)):
            return "no run gave a result"
        self._repair(centre, radius)
        # Steps aim a little inside the limits, or they would close in on them from the wrong side half the time.
        clearance, checked, idle = np.zeros(centre.excess.shape[1]), np.full_like(centre.points[0], np.inf), 0
        for _ in range(MAX_ITERATIONS):
            point, step = centre.points[0], self._step(centre, radius, clearance)
            length = float(np.abs(step.point - point).max())
            gradient = self.acceptance.prepare(centre, step, clearance, tolerance)
            if length < tolerance and (centre.feasible[0] or length < 1e-3 * tolerance):
                radius, clearance = min(radius, 100 * tolerance), clearance / 100
                if np.abs(point - checked).max() < radius:
                    is_hard = centre.feasible[0] and gradient < 100 * tolerance
                    return "the gradient of the Lagrangian has vanished" if is_hard else "no step promises a gain"
                self.high(compass(point, radius))  # the model is trusted only with runs on both sides
                checked = point
                continue

            trial = self.high(step.point[None])
            gain, ratio, accepted = self.acceptance.judge(centre, step, trial)
            if trial.ok[0]:
                error = np.abs(trial.excess[0] - step.outputs[1:])
                clearance = np.minimum(error / 10, length * np.linalg.norm(step.slopes[:, 1:], axis=0) / 100)
            centre = trial if accepted else centre
            if accepted and ratio > 0.25:
                grows = 0.75 <= ratio <= 1.25 and length > 0.9 * radius
                radius = min(2 * radius, 0.5) if grows else float(np.clip(4 * length, radius / 10, radius))
            elif not self._repair(centre, radius):
                radius = max(length / 2, radius / 10)
            idle = idle + 1 if abs(gain) < 10 * tolerance**2 else 0
            if radius < tolerance:
                return "the trust region has shrunk to the tolerance"
            if idle >= PATIENCE:
                break
        return "the last steps gained next to nothing"

    def _step(self, centre: Runs, radius: float, clearance: Array) -> Step:
        point, d = centre.points[0], centre.points.shape[1]
        low = self.low if radius > FINE_RADIUS else None
        if low and (low.bank.ok.any() or not len(low.bank)):
            reach = max(radius, LOW_RADIUS)
            inside = len(low.bank.within(point - 1.5 * reach, point + 1.5 * reach))
            if inside < 2 * (d + 1):
                low(spread_out(low, 4 * (d + 1) - inside, self.rng, about(point, reach)))

        def solve(rng: np.random.Generator) -> Array:
            model = local_model(self.high, low, centre, radius, self.fit)
            step = best_step(model, point, about(point, radius), clearance, rng)
            return np.concatenate([part.ravel() for part in step])

        best, outputs, slopes = np.split(self.remember(solve), [d, d + centre.outputs.shape[1]])
        return Step(best, outputs, slopes.reshape(d, -1))

    def _repair(self, centre: Runs, radius: float) -> bool:
        """Make a high-fidelity run in each direction that has none. Return whether any succeeded."""
        known = self.high.bank.ok.sum()
        self.high(self._gaps(centre.points[0], radius))
        return bool(self.high.bank.ok.sum() > known)

    def _gaps(self, point: Array, radius: float) -> Array:
        """Return the points to run so that the runs near `point` span every direction, found by Gram-Schmidt."""
        d, near = len(point), self.high.bank.within(point - 4 * radius, point + 4 * radius)
        oblique = np.clip(point + radius * self.rng.uniform(-1, 1, (10 * d, d)) / d**0.5, 0, 1)
        points = np.vstack([compass(point, radius), oblique])
        points = np.vstack([near.points[near.ok], points[self.high.allows(points)], point])
        offsets, is_run, gaps = (points - point) / radius, np.arange(len(points)) < near.ok.sum(), []
        for _ in range(d):
            lengths = np.linalg.norm(offsets, axis=1).round(9)
            row = (lengths * is_run).argmax() if (lengths[is_run] > 0.2).any() else (lengths * ~is_run).argmax()
            if lengths[row] < 0.05:
                break
            gaps += [] if is_run[row] else [row]
            offsets = offsets - np.outer(offsets @ offsets[row], offsets[row]) / lengths[row] ** 2
        return points[gaps]
