"""A design's objectives and limits under uncertainty, from the solver's runs at a few fixed errors about it.

Moments come from a chaos expansion of degree 2 in each variable, on the smallest sparse grid. A tail comes from
one run at its design point. With those errors held, a run's slopes are the statistic's (Dakota theory manual 7.3).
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
"""A design point this near to the true one gives the reliability index to about 0.002."""


@dataclass(eq=False)
class Tail:
    """Where sign · quantity is highest within `index` deviations: at `corner` of a uniform scatter, plus `scores`."""

    name: str
    sign: int
    index: float
    scatter: Scatter
    corner: Array
    scores: Array
    slope: float = 0.0
    """Of the quantity there, for each standard deviation."""

    @property
    def offset(self) -> Array:
        return self.corner + self.scatter.at(self.scores)


class Scenarios:
    """Designs lie in a unit cube of their own, which holds only what is ours to choose."""

    def __init__(self, played: Replay) -> None:
        self.played, self.study, self.predictor = played, played.study, Predictor(played.study)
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
        """It has no earlier runs, as its outputs change whenever a tail is moved."""

        def run(designs: Array) -> tuple[Array, int]:
            outputs = self.outputs(fidelity, range(len(self.names)), designs)
            outputs[np.isnan(outputs).any(axis=1) & (fidelity == self.study.top), 0] = np.nan
            return outputs, len(designs)

        columns = np.flatnonzero([name in self.study.exact for name in self.names])
        exact = Exact(columns, lambda designs: np.nan_to_num(self.outputs(fidelity, columns, designs), nan=np.inf))
        none = Runs(np.empty((0, len(self.study.bounds))), np.empty((0, len(self.names))), 1)
        return Solver(run, none, exact if len(columns) else None)

    def outputs(self, fidelity: str, columns: Iterable[int], designs: Array) -> Array:
        """The objective, signed so that lower is better, and by how much each limit is exceeded. It is one round."""
        offsets = {i: self.tails[i].offset[None] if i in self.tails else self.scatter.grid for i in columns}
        built = {i: (self.points(designs)[:, None] + own).reshape(-1, own.shape[1]) for i, own in offsets.items()}
        if solved := [points for i, points in built.items() if self.names[i] not in self.study.exact]:
            self.played.run(fidelity, np.vstack(solved))
        values = {i: self.values(fidelity, self.names[i], own) for i, own in built.items()}
        return np.column_stack([self._output(i, own.reshape(-1, len(offsets[i]))) for i, own in values.items()])

    def values(self, fidelity: str, name: str, points: Array) -> Array:
        if name in self.study.exact:
            return self.predictor.function(name)(points)
        return self.played.run(fidelity, points)[:, self.played.view.names.index(name)]

    def move_tails(self, design: Array) -> bool:
        """Find each tail's design point about this design, starting from the last. Tells whether any has moved."""
        before, point = [tail.offset for tail in self.tails.values()], self.points(design[None])[0]
        for tail in self.tails.values():
            self._move(tail, point)
        return any((tail.offset != old).any() for tail, old in zip(self.tails.values(), before, strict=True))

    def chance(self, column: int, excess: float) -> float:
        """That a limit holds, to first order."""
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
            limit_state = _Slice(lambda scores: -function(tail.corner + tail.scatter.at(scores)))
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
class _Slice:
    """A limit state at one design, which is modelled in the scores themselves."""

    margins: Function

    def values(self, scores: Array) -> Array:
        return scores

    def probe(self, scores: Array) -> Probe | None:
        margins = self.margins(scores + STEP * np.eye(len(scores) + 1, len(scores), -1))
        return None if np.isnan(margins).any() else Probe(scores, scores, margins[0], (margins[1:] - margins[0]) / STEP)
