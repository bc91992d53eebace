"""The margin of the top fidelity as a function of normal scores, with its gradients."""

import numpy as np

from mfstudy.algorithms.optimisation.solver import OutOfBudget
from mfstudy.algorithms.reliability.approximations import Probe
from mfstudy.algorithms.reliability.design_point import STEP
from mfstudy.arrays import Array
from mfstudy.methods.reliability.settings import Reliability
from mfstudy.planning.replay import Replay
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.schema import Study
from mfstudy.study.uncertainty import Uncertainty


def needed(study: Study) -> list[str]:
    """Return the columns that the analysis reads."""
    derivatives = [output for name in _sources(study) for output in study.model.gradients.get(name, {}).values()]
    return list(dict.fromkeys([*study.method.quantities(study), *_sources(study), *derivatives]))


def _sources(study: Study) -> list[str]:
    """Return what the failure is computed from: quantities with given derivatives, or else the solver's outputs."""
    sources = [{name} if name in study.model.gradients else study.rests_on(name) for name in study.modelled]
    return sorted(set().union(*sources) - study.variables.keys())


class SolverLimitState:
    """The limit state, evaluated by the solver. A failed run has the margin NaN, and counts in `failed_runs`."""

    def __init__(self, playback: Replay, settings: Reliability) -> None:
        self.playback, self.study, self.settings = playback, playback.study, settings
        self._uncertainty = Uncertainty(self.study)
        self.joint, self._failed = self._uncertainty.joint, set[bytes]()
        gradients = [self.study.model.gradients.get(name, {}) for name in _sources(self.study)]
        differentiated = set.intersection(*map(set, gradients)) if gradients else set()
        self._has_derivative = np.array([name in differentiated for name in self.joint.names])
        """For each variable, whether the solver gives every derivative that the failure needs."""
        self.margin_range = np.array([np.inf, -np.inf])
        """The least and the greatest margin so far."""

    @property
    def failed_runs(self) -> int:
        return len(self._failed)

    def values(self, scores: Array) -> Array:
        return self.joint.from_normal(scores)

    def margins(self, scores: Array) -> Array:
        return self._run(self.values(scores))[0]

    def sampled(self, scores: Array) -> Array:
        """Return the margins of as many points as the budget pays for. A failed run gets -inf, or inf if it is safe."""
        values = self.values(scores)
        count, top = len(values), self.study.top
        if count > (affordable := self.playback.affordable(top)):
            is_new = self.playback.solver(top).is_new(self._uncertainty.points(values))
            count = int((is_new.cumsum() <= affordable).sum())
        if not count and not self.playback.has_run:
            raise OutOfBudget
        margins = self._run(values[:count])[0]
        return np.where(np.isnan(margins), np.inf if self.settings.failed_runs == "safe" else -np.inf, margins)

    def probe(self, scores: Array, central: bool = False) -> Probe | None:
        """Return the margin and its gradient, from the solver's derivatives where given and else finite differences.

        If a difference's run fails, the other side is used. Returns None if the point itself fails, or both sides do.
        """
        values, differenced = self.values(scores[None])[0], np.flatnonzero(~self._has_derivative)
        sides = self._beside(values)
        first = np.vstack([values, *sides[: 1 + central, differenced]])
        margins, outputs = self._run(first)
        if np.isnan(margins[0]):
            return None
        heights = np.array([self._extrapolated(outputs[0], values, side) for side in sides])
        heights[: 1 + central, differenced] = margins[1:].reshape(1 + central, -1)
        for side in (0, 1):
            is_missing = np.isnan(heights).all(axis=0)
            heights[side, is_missing] = self._run(sides[side, is_missing])[0]
        if np.isnan(heights).all(axis=0).any():
            return None
        ends = np.where(np.isnan(heights), values, sides.diagonal(axis1=1, axis2=2))
        rise, run = np.subtract(*np.nan_to_num(heights - margins[0])), ends[0] - ends[1]
        return Probe(scores, values, float(margins[0]), np.divide(rise, run, out=np.zeros(len(run)), where=run != 0))

    def careful_probe(self, scores: Array) -> Probe | None:
        """Probe with central differences if the budget pays for them, and else with one-sided ones."""
        try:
            return self.probe(scores, central=True)
        except OutOfBudget:
            return self.probe(scores)

    def _run(self, values: Array) -> tuple[Array, Array]:
        if not len(values):
            return np.empty(0), np.empty((0, len(self.playback.view.names)))
        outputs = self.playback.run(self.study.top, self._uncertainty.points(values))
        margins = self.settings.event.margins(dict(zip(self.playback.view.names, outputs.T, strict=True)))
        margins = np.where(np.isfinite(margins), margins, np.nan)
        self._failed |= {point.tobytes() for point in values[np.isnan(margins)]}
        known = [*self.margin_range[np.isfinite(self.margin_range)], *margins[~np.isnan(margins)]]
        self.margin_range = np.array([min(known, default=np.inf), max(known, default=-np.inf)])
        return margins, outputs

    def _beside(self, values: Array) -> Array:
        """Return the point with each variable in turn moved one step up, and then down: (2, d, d)."""
        steps, sides = (self.settings.step or STEP) * np.array([1, -1]), np.tile(values, (2, len(values), 1))
        for i, marginal in enumerate(self.joint.marginals):
            sides[:, i, i] = marginal.from_normal(marginal.to_normal(values[i : i + 1]) + steps)
        return sides

    def _extrapolated(self, outputs: Array, values: Array, moved: Array) -> Array:
        """Extrapolate the margin to the moved points with the solver's derivatives. It is NaN where one is missing."""
        if not self._has_derivative.any():
            return np.full(len(values), np.nan)
        run, columns = dict(zip(self.playback.view.names, outputs, strict=True)), self._uncertainty.columns(moved)
        for name in _sources(self.study):
            outputs_by_variable = self.study.model.gradients[name]
            slopes = [run.get(outputs_by_variable.get(variable, ""), np.nan) for variable in self.joint.names]
            columns[name] = run[name] + np.array(slopes) * (moved.diagonal() - values)
        quantities = Quantities(self.study)
        columns |= {n: quantities.value(n, columns) for n in self.settings.quantities(self.study) if n not in columns}
        return np.where(self._has_derivative, self.settings.event.margins(columns), np.nan)
