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
    """The columns that the analysis reads."""
    derivatives = [output for name in _sources(study) for output in study.model.gradients.get(name, {}).values()]
    return list(dict.fromkeys([*study.method.quantities(study), *_sources(study), *derivatives]))


def _sources(study: Study) -> list[str]:
    """What the failure is computed from: quantities that have derivatives, and else the solver's outputs."""
    found = [{name} if name in study.model.gradients else study.rests_on(name) for name in study.modelled]
    return sorted(set().union(*found) - study.variables.keys())


class SolverLimitState:
    """A run that fails has a margin of NaN, and is counted."""

    def __init__(self, played: Replay, settings: Reliability) -> None:
        self.played, self.study, self.settings = played, played.study, settings
        self._uncertainty = Uncertainty(self.study)
        self.joint, self._failed = self._uncertainty.joint, set[bytes]()
        gradients = [self.study.model.gradients.get(name, {}) for name in _sources(self.study)]
        self._given = np.array([bool(gradients) and all(name in own for own in gradients) for name in self.joint.names])
        """For each variable, whether the solver gives every derivative that the failure needs."""
        self.seen = np.array([np.inf, -np.inf])
        """The least and the greatest margin so far."""

    @property
    def failed_runs(self) -> int:
        return len(self._failed)

    def values(self, scores: Array) -> Array:
        return self.joint.from_normal(scores)

    def margins(self, scores: Array) -> Array:
        return self._run(self.values(scores))[0]

    def sampled(self, scores: Array) -> Array:
        """The margins of as many as the budget pays for. A run that fails is infinitely bad, or infinitely safe."""
        values = self.values(scores)
        count, top = len(values), self.study.top
        if count > (affordable := self.played.affordable(top)):
            count = int((self.played.solver(top).is_new(self._uncertainty.points(values)).cumsum() <= affordable).sum())
        if not count and not self.played.has_run:
            raise OutOfBudget
        margins = self._run(values[:count])[0]
        return np.where(np.isnan(margins), np.inf if self.settings.failed_runs == "safe" else -np.inf, margins)

    def probe(self, scores: Array, central: bool = False) -> Probe | None:
        """The solver's own derivatives where it has them, and else differences, which are one batch with the point.

        A difference whose run fails is taken to the other side. None if the point fails, or both sides do.
        """
        values, measured = self.values(scores[None])[0], np.flatnonzero(~self._given)
        sides = self._beside(values)
        first = np.vstack([values, *sides[: 1 + central, measured]])
        margins, outputs = self._run(first)
        if np.isnan(margins[0]):
            return None
        heights = np.array([self._extrapolated(outputs[0], values, side) for side in sides])
        heights[: 1 + central, measured] = margins[1:].reshape(1 + central, -1)
        for side in (0, 1):
            lost = np.isnan(heights).all(axis=0)
            heights[side, lost] = self._run(sides[side, lost])[0]
        if np.isnan(heights).all(axis=0).any():
            return None
        ends = np.where(np.isnan(heights), values, sides.diagonal(axis1=1, axis2=2))
        rise, run = np.subtract(*np.nan_to_num(heights - margins[0])), ends[0] - ends[1]
        return Probe(scores, values, float(margins[0]), np.divide(rise, run, out=np.zeros(len(run)), where=run != 0))

    def careful_probe(self, scores: Array) -> Probe | None:
        """By central differences, if the budget pays for them."""
        try:
            return self.probe(scores, central=True)
        except OutOfBudget:
            return self.probe(scores)

    def _run(self, values: Array) -> tuple[Array, Array]:
        if not len(values):
            return np.empty(0), np.empty((0, len(self.played.view.names)))
        outputs = self.played.run(self.study.top, self._uncertainty.points(values))
        margins = self.settings.event.margins(dict(zip(self.played.view.names, outputs.T, strict=True)))
        margins = np.where(np.isfinite(margins), margins, np.nan)
        self._failed |= {point.tobytes() for point in values[np.isnan(margins)]}
        self.seen = np.array([np.fmin.reduce([self.seen[0], *margins]), np.fmax.reduce([self.seen[1], *margins])])
        return margins, outputs

    def _beside(self, values: Array) -> Array:
        """The point with each variable in turn moved ahead, and then behind: (2, d, d)."""
        steps, sides = (self.settings.step or STEP) * np.array([1, -1]), np.tile(values, (2, len(values), 1))
        for i, marginal in enumerate(self.joint.marginals):
            sides[:, i, i] = marginal.from_normal(marginal.to_normal(values[i : i + 1]) + steps)
        return sides

    def _extrapolated(self, outputs: Array, values: Array, moved: Array) -> Array:
        """The margins at the moved points by the solver's derivatives, or NaN where there is none."""
        if not self._given.any():
            return np.full(len(values), np.nan)
        run, columns = dict(zip(self.played.view.names, outputs, strict=True)), self._uncertainty.columns(moved)
        for name in _sources(self.study):
            outputs_by_variable = self.study.model.gradients[name]
            slopes = [run.get(outputs_by_variable.get(variable, ""), np.nan) for variable in self.joint.names]
            columns[name] = run[name] + np.array(slopes) * (moved.diagonal() - values)
        quantities = Quantities(self.study)
        columns |= {n: quantities.value(n, columns) for n in self.settings.quantities(self.study) if n not in columns}
        return np.where(self._given, self.settings.event.margins(columns), np.nan)
