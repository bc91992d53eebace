"""The solvers' inputs, and their map to the unit cube in which the models and searches work."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.study.inputs.axes import Ordered, Unordered
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.schema import StudyFile


class Space:
    """The variables that are not fixed. Points are (m, d), and `d` counts each coordinate of a choice of words.

    `sd` and `half_width` are the scatter, as shares of the ranges. Designs lie in the cube, and solvers may run from
    `floor` to `ceiling`.

    A variable with a distribution is one whose design stays at ½, and whose scatter is that distribution. Its
    coordinate is an independent normal score, of which the cube holds `reach` to either side, so its scatter is
    normal whatever the distribution and the correlations. Only a plain uniform one is left as it is.
    """

    def __init__(self, study: StudyFile) -> None:
        self.names, self._joint = study.inputs, study.scored
        self._variables = {name: study.variables[name] for name in self.names}
        discrete = {name: variable for name, variable in self._variables.items() if variable.is_discrete}
        self.axes = {name: Unordered(var) if var.words else Ordered(var) for name, var in discrete.items()}
        sizes = [self.axes[name].size if name in self.axes else 1 for name in self.names]
        slices = (slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True))
        self.places = dict(zip(self.names, slices, strict=True))
        self.owners = [name for name, size in zip(self.names, sizes, strict=True) for _ in range(size)]
        """The variable of each coordinate."""
        self.chosen = np.array([self._variables[name].is_chosen for name in self.owners])
        self.discrete = np.array([name in self.axes for name in self.owners])
        self.unordered = np.array([bool(self._variables[name].words) for name in self.owners])
        self._scored = np.array([name in study.scored_names for name in self.owners])
        self._logs = [name for name in self.names if self._variables[name].scale == "log" and name not in self.axes]
        reach = study.method.reach(study)
        ranges = [
            (-reach, reach, -reach, reach, 1, 0) if name in study.scored_names else _range(self._variables[name])
            for name in self.owners
        ]
        self.lower, self.upper, self._lowest, self._highest, sd, half_width = np.array(ranges, dtype=float).T
        self.width = self.upper - self.lower
        self.sd, self.half_width = sd / self.width, half_width / self.width
        self.floor, self.ceiling = ((ends - self.lower) / self.width for ends in (self._lowest, self._highest))

    def __len__(self) -> int:
        return len(self.owners)

    @property
    def count(self) -> float:
        """How many different runs there can be."""
        return math.prod(axis.count for axis in self.axes.values()) if self.discrete.all() else math.inf

    @property
    def design_limits(self) -> tuple[Array, Array]:
        """The lowest and highest coordinates of a design. All of a uniform scatter must lie where solvers may run."""
        lowest, highest = np.maximum(self.floor + self.half_width, 0), np.minimum(self.ceiling - self.half_width, 1)
        return np.where(self.chosen, lowest, 0.5), np.where(self.chosen, highest, 0.5)

    def to_unit(self, table: Mapping[str, Any]) -> Array:
        """Points from a table or a mapping of columns."""
        values = np.hstack([self._scaled(name, table[name]) for name in self.names])
        if self._joint:
            values[:, self._scored] = self._joint.to_normal(values[:, self._scored])
        return (values - self.lower) / self.width

    def designs(self, table: Mapping[str, Any]) -> Array:
        """Points, (m, d), from a table of the design variables alone. The other coordinates are ½."""
        chosen = np.hstack([self._scaled(name, table[name]) for name in self.names if self._variables[name].is_chosen])
        points = np.full((len(chosen), len(self)), 0.5)
        points[:, self.chosen] = (chosen - self.lower[self.chosen]) / self.width[self.chosen]
        return points

    def at_shares(self, shares: Array) -> Array:
        """Points from a share of each variable's range, (m, len(names)). Even shares fill the space evenly."""
        points = shares[:, [self.names.index(name) for name in self.owners]]
        for name, axis in self.axes.items():
            place = self.places[name]
            points[:, place] = axis.coordinates(axis.values(axis.level_at(points[:, place.start])))
        return points

    def columns(self, points: Array) -> dict[str, Array]:
        """Each variable's values, (m,), at points that may lie outside the bounds, as scatter can."""
        return self._named(self.lower + points * self.width)

    def inside(self, points: Array) -> dict[str, Array]:
        """Each variable's values, (m,), at points that are first clipped to where solvers may run."""
        values = self.lower + points * self.width
        columns = self._named(np.where(self._scored, values, np.clip(values, self._lowest, self._highest)))
        for name in self._logs:  # exp(log(bound)) can differ from the bound in the last digit
            variable = self._variables[name]
            for end in (*(variable.bounds or ()), *(variable.solver_bounds or ())):
                columns[name][np.isclose(columns[name], end, rtol=1e-13, atol=0)] = end
        return columns

    def clip(self, points: Array) -> Array:
        """Clip points to where solvers may run. A normal score has no bounds."""
        return np.where(self._scored, points, np.clip(points, self.floor, self.ceiling))

    def snap(self, points: Array) -> Array:
        """Points with each discrete variable at its nearest value."""
        snapped = np.array(points, ndmin=2)
        for name, axis in self.axes.items():
            place = self.places[name]
            snapped[:, place] = axis.coordinates(axis.values(axis.level(snapped[:, place])))
        return snapped.reshape(points.shape)

    def neighbours(self, point: Array) -> Array:
        """The points that differ from this one, (d,), in a single discrete variable."""
        blocks = [np.empty((0, len(self)))]
        for name, axis in self.axes.items():
            levels = axis.others(int(axis.level(point[None, self.places[name]])[0]))
            blocks.append(np.tile(point, (len(levels), 1)))
            blocks[-1][:, self.places[name]] = axis.coordinates(axis.values(levels))
        return np.vstack(blocks)

    def redraw(self, points: Array, chance: float, rng: np.random.Generator) -> Array:
        """The points, with each discrete variable drawn again at random with probability `chance`."""
        drawn = self.at_shares(rng.random((len(points), len(self.names))))
        is_hit = rng.random((len(points), len(self.names))) < chance
        return np.where(is_hit[:, [self.names.index(name) for name in self.owners]] & self.discrete, drawn, points)

    def gradients(self, points: Array, derivatives: Array) -> Array:
        """Convert derivatives in the variables' units to derivatives by the unit cube's coordinates, (m, d)."""
        derivatives = derivatives.astype(float)
        scaled = self.lower + points * self.width
        if self._joint:
            derivatives[:, self._scored] = self._joint.chain(scaled[:, self._scored], derivatives[:, self._scored])
        for name in self._logs:
            derivatives[:, self.places[name]] *= np.exp(scaled[:, self.places[name]])
        return derivatives * self.width

    def _scaled(self, name: str, values: Any) -> Array:
        if name in self.axes:
            return self.axes[name].coordinates(values)
        column = np.asarray(values, dtype=float).reshape(-1, 1)
        with np.errstate(all="ignore"):
            return np.log(column) if name in self._logs else column

    def _named(self, values: Array) -> dict[str, Array]:
        if self._joint:
            values[:, self._scored] = self._joint.from_normal(values[:, self._scored])
        columns = {name: values[:, place.start] for name, place in self.places.items()}
        columns |= {name: axis.values(axis.level(values[:, self.places[name]])) for name, axis in self.axes.items()}
        return columns | {name: np.exp(columns[name]) for name in self._logs}


def _range(variable: Variable) -> tuple[float, ...]:
    """Low and high bound, low and high solver bound, scatter sd and half-width. On a log scale, all are of the log."""
    if variable.is_discrete:
        return 0, 1, 0, 1, 0, 0
    if variable.distribution:
        low, width = variable.marginal.loc, variable.marginal.scale
        return *(2 * (variable.bounds or (low, low + width))), 0, width / 2
    assert variable.extent
    ends, scatter = (*variable.extent, *(variable.solver_bounds or variable.extent)), variable.scatter
    if variable.scale == "log":
        return *map(math.log, ends), (scatter and scatter.relative) or 0, 0
    return *ends, (scatter and scatter.normal) or 0, (scatter and scatter.uniform) or 0
