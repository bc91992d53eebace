"""A design's objectives and limits under uncertainty, from solver runs at a few fixed offsets from the design.

Moments come from a chaos expansion of degree 2 in each variable, on the smallest sparse grid. A tail comes from one run
at its design point. While the offsets stay fixed, a statistic has the same gradient as its runs (Dakota theory manual
7.3).
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mfstudy.algorithms.optimisation.solver import Exact, Runs, Solver
from mfstudy.algorithms.reliability.approximations import Probe, amv_plus
from mfstudy.algorithms.reliability.design_point import STEP, DesignPointSearch
from mfstudy.arrays import Array, Function
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.replay import Replay
from mfstudy.study.goals import Limit
from mfstudy.surrogates.scatter import Scatter

TOLERANCE = 0.1
"""A design point within this distance of the true one gives the reliability index to about 0.002."""


@dataclass(eq=False)
class Tail:
    """The worst point for sign · quantity within `index` standard deviations: a box's `corner`, plus `scores`."""

    name: str
    sign: int
    index: float
    scatter: Scatter
    corner: Array
    scores: Array
    slope: float = 0.0
    """The quantity's change per standard deviation at that point."""

    @property
    def offset(self) -> Array:
        return self.corner + self.scatter.at(self.scores)


class Scenarios:
    """Evaluates designs at the offsets. Designs lie in a unit cube of only the design variables."""

    def __init__(self, playback: Replay) -> None:
        self.playback, self.study, self.predictor = playback, playback.study, Predictor(playback.study)
        self.scatter, self.limits = self.predictor.scatter, self.study.limits
        self.names = [*self.study.objectives, *(limit.name for limit in self.limits)]
        ((name, self.objective),) = self.study.objectives.items()
        self.tails = {i + 1: self._tail(limit) for i, limit in enumerate(self.limits) if limit.kind == "tail"}
        if self.objective.quantile:
            self.tails[0] = self._tail(Limit(name, 1, 0.0, self.objective.quantile))

    def points(self, designs: Array) -> Array:
        box, points = self.predictor.box, np.zeros((len(designs), len(self.predictor.space)))
        points[:, self.predictor.space.chosen] = designs
        return box.lower + points * (box.upper - box.lower)

    def solver(self, fidelity: str) -> Solver:
        """Return a solver of the statistics. It starts with no runs, as its outputs change whenever a tail moves."""

        def run(designs: Array) -> tuple[Array, int]:
            outputs = self.outputs(fidelity, range(len(self.names)), designs)
            outputs[np.isnan(outputs).any(axis=1) & (fidelity == self.study.top), 0] = np.nan
            return outputs, len(designs)

        columns = np.flatnonzero([name in self.study.exact for name in self.names])
        exact = Exact(columns, lambda designs: np.nan_to_num(self.outputs(fidelity, columns, designs), nan=np.inf))
        none = Runs(np.empty((0, len(self.study.bounds))), np.empty((0, len(self.names))), 1)
        return Solver(run, none, exact if len(columns) else None)

    def outputs(self, fidelity: str, columns: Iterable[int], designs: Array) -> Array:
        """Return the objective, signed so that lower is better, and each limit's excess. This takes one round."""
        offsets = {i: self.tails[i].offset[None] if i in self.tails else self.scatter.grid for i in columns}
        centres = self.points(designs)[:, None]
        built = {i: (centres + offset).reshape(-1, offset.shape[1]) for i, offset in offsets.items()}
        if solved := [points for i, points in built.items() if self.names[i] not in self.study.exact]:
            self.playback.run(fidelity, np.vstack(solved))
        values = {i: self.values(fidelity, self.names[i], points) for i, points in built.items()}
        return np.column_stack([self._output(i, values[i].reshape(-1, len(offsets[i]))) for i in values])

    def values(self, fidelity: str, name: str, points: Array) -> Array:
        if name in self.study.exact:
            return self.predictor.function(name)(points)
        return self.playback.run(fidelity, points)[:, self.playback.view.names.index(name)]

    def move_tails(self, design: Array) -> bool:
        """Search for each tail's design point at this design, from where it last was. Return whether any moved."""
        before, point = [tail.offset for tail in self.tails.values()], self.points(design[None])[0]
        for tail in self.tails.values():
            self._move(tail, point)
        return any((tail.offset != old).any() for tail, old in zip(self.tails.values(), before, strict=True))

    def chance(self, column: int, excess: float) -> float:
        """Return the first-order probability that a limit holds."""
        tail = self.tails[column]
        return float(ndtr(tail.index - excess / tail.slope)) if tail.slope else float(excess <= 0)

    def _move(self, tail: Tail, point: Array) -> None:
        def function(offsets: Array) -> Array:
            return tail.sign * self.values(self.study.top, tail.name, point + offsets)

        box = np.diag(self.scatter.half_width - tail.scatter.half_width)
        if len(box := box[box.any(axis=1)]):
            others = tail.offset - tail.corner * (box > 0)
            upper, lower = np.split(function(np.vstack([others + box, others - box])), 2)
            tail.corner = np.where(upper >= lower, 1, -1) @ box
        if len(tail.scores) and tail.index:
            limit_state = _LimitStateAtDesign(lambda scores: -function(tail.corner + tail.scatter.at(scores)))
            search = DesignPointSearch(limit_state, amv_plus, TOLERANCE)
            list(search.run(tail.scores, tail.index))
            if search.probes:
                tail.scores, tail.slope = search.probes[-1].scores, float(np.linalg.norm(search.probes[-1].gradient))

    def _tail(self, limit: Limit) -> Tail:
        scatter = self.predictor.scatter_of(limit)
        origin = np.zeros(len(scatter.varied))
        return Tail(limit.name, limit.sign, ndtri(limit.probability), scatter, 0 * scatter.sd, origin)

    def _output(self, column: int, values: Array) -> Array:
        mean, sd = (values[:, 0], 0 * values[:, 0]) if column in self.tails else self.scatter.moments(values)
        if not column:
            return self.objective.sign * mean + (self.objective.deviations or 0) * sd
        limit = self.limits[column - 1]
        return limit.excess(sd if limit.kind == "sd" else mean)


@dataclass(frozen=True)
class _LimitStateAtDesign:
    """The limit state at one design, as a function of the scatter's normal scores."""

    margins: Function

    def values(self, scores: Array) -> Array:
        return scores

    def probe(self, scores: Array) -> Probe | None:
        margins = self.margins(scores + STEP * np.eye(len(scores) + 1, len(scores), -1))
        return None if np.isnan(margins).any() else Probe(scores, scores, margins[0], (margins[1:] - margins[0]) / STEP)
