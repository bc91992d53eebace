"""Convert a study's runs to arrays for the direct searches, and their best runs to the user's answer."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.algorithms.optimisation import pareto, ranking
from mfstudy.algorithms.optimisation.solver import Exact, Runs
from mfstudy.arrays import Array
from mfstudy.modelling import exact
from mfstudy.planning.protocol import Answer, Context
from mfstudy.runs import observations
from mfstudy.runs.state import Status
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.goals import Limit
from mfstudy.study.schema import Study
from mfstudy.study.space import Space

FRONT_SIZE = 100


class OutputView:
    """Presents the named quantities of the runs as the outputs of a `Solver`."""

    exact: Exact | None = None
    """The outputs that need no solver."""

    def __init__(self, study: Study, names: list[str]) -> None:
        self.study, self.names, self.space = study, names, Space(study)

    def runs(self, table: pd.DataFrame) -> Runs:
        outputs = table.reindex(columns=self.names).to_numpy(float, copy=True)
        outputs[(table.status != Status.OK).to_numpy()] = np.nan
        return Runs(self.space.to_unit(table), outputs, len(self.names))

    def placed(self, points: Array) -> Array:
        """Return where the runs for these points are made."""
        return points

    def snap(self, points: Array) -> Array:
        return self.space.to_unit(self.space.inside(self.placed(points)))


class Problem(OutputView):
    """Each output is sign · (quantity - bound): first the objectives, whose bound is 0, and then the limits."""

    def __init__(self, study: Study) -> None:
        terms = [Limit(name, sign, 0.0) for name, sign in study.signs.items()]
        terms += [limit for name in study.constraints for limit in study.limits_on(name)]
        super().__init__(study, [term.name for term in terms])
        self.quantities = Quantities(study)
        self.signs, self.bounds = np.reshape([(term.sign, term.bound) for term in terms], (-1, 2)).astype(float).T
        if len(columns := np.flatnonzero([name in study.exact for name in self.names])):
            self.exact = Exact(columns, partial(self._exact_outputs, columns))
        self._region = None if study.is_uncertain else exact.region(self.space, self.quantities)

    def placed(self, points: Array) -> Array:
        """Project points onto the equality constraints, which a search's steps would never meet exactly."""
        return self._region.project(points.clip(0, 1)) if self._region and self._region.equalities else points

    def runs(self, table: pd.DataFrame) -> Runs:
        """Convert a table of runs. If a low fidelity does not give a quantity, a limit on it counts as met."""
        outputs = self.signs * (table.reindex(columns=self.names).to_numpy(float) - self.bounds)
        runs = Runs(self.space.to_unit(table), outputs, len(self.study.objectives))
        runs.values[(table.status != Status.OK).to_numpy()] = np.nan
        return runs

    def _exact_outputs(self, columns: Array, points: Array) -> Array:
        variables = self.space.inside(points)
        values = [np.broadcast_to(self.quantities.value(self.names[i], variables), len(points)) for i in columns]
        outputs = self.signs[columns] * (np.column_stack(values) - self.bounds[columns])
        return np.where(np.isnan(outputs), np.inf, outputs)

    def point(self, design: Mapping[str, float] | None) -> Array | None:
        """Convert a design to the unit cube. A variable that it leaves out takes the middle of its bounds."""
        middle = self.space.columns(np.full((1, len(self.space)), 0.5))
        return self.space.designs(middle | dict(design))[0] if design else None

    def answer(self, designs: Runs, table: pd.DataFrame) -> Answer:
        """Answer with the best of these designs. `table` has a row for each, with the columns of `best`."""
        feasible = np.flatnonzero(designs.feasible)
        front = feasible[pareto.nondominated(designs.values[feasible])]
        front = front[ranking.best_ranked(designs[front], FRONT_SIZE)]
        rows = front[designs.values[front, 0].argsort(kind="stable")] if len(front) else ranking.order(designs)[:1]
        return Answer.of_designs(table.iloc[rows], bool(len(front)))

    def table(self, variables: Mapping[str, Any], error_bars: Mapping[str, tuple[Any, Any, Any]]) -> pd.DataFrame:
        """Build the columns of `best` from the variables and each quantity's value, spread and standard error."""
        columns = {name: self.study.fixed.get(name, variables.get(name)) for name in self.study.variables}
        for name in self.study.objectives | self.study.constraints:
            for column, values in zip((name, f"{name}_sd", f"{name}_se"), error_bars[name], strict=True):
                columns.setdefault(column, values)
        return observations.as_designs(self.study, columns)


def best_runs(context: Context) -> Answer:
    """Answer with the best trusted high-fidelity runs. There is no scatter, so their error bars are 0."""
    study, problem = context.study, Problem(context.study)
    top = observations.within_bounds(study, observations.good(context.runs, study.top))
    return problem.answer(problem.runs(top), problem.table(top, {name: (top[name], 0, 0) for name in problem.names}))
