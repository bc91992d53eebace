import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from mfstudy.errors import suggest
from mfstudy.study.definition import MAX_DESIGNS, Definition
from mfstudy.study.fields import Count, Entry
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.settings import Designed


def _values_or_count(given: Any) -> Any:
    is_count = str(given).isdecimal() and 1 < int(given) <= MAX_DESIGNS
    if not is_count and not (isinstance(given, list) and given):
        raise ValueError(f"is {repr(given)[:80]}. List the values, or say how many: 2 to {MAX_DESIGNS:,}.")
    return given


class Sample(Designed):
    """Run a space-filling design or a sweep, fit the model and report."""

    name: Literal["sample"]
    grid: dict[str, Annotated[Count | list[Entry], BeforeValidator(_values_or_count)]] = {}
    """A sweep: each variable's values, or how many. Other variables take their baseline or middle value."""

    def sweep(self, study: Definition) -> dict[str, list[float | str]]:
        """The distinct values of each variable of the grid."""
        grid = {}
        for name, given in self.grid.items():
            if name not in study.chosen:
                raise ValueError(f"method.grid: '{name}' is not a design variable. {suggest(name, study.chosen)}")
            variable = study.variables[name]
            try:
                values = dict.fromkeys(_spaced(variable, given)) if isinstance(given, int) else given
                grid[name] = list(dict.fromkeys(map(variable.read_design, values)))
            except ValueError as error:
                raise ValueError(f"method.grid.{name}: {error}") from None
            if math.prod(map(len, grid.values())) > MAX_DESIGNS:  # stop early: a huge grid takes minutes to list
                raise ValueError(f"method.grid: has too many designs. The limit is {MAX_DESIGNS:,}. Give fewer values.")
        return grid

    def check(self, study: Definition) -> None:
        super().check(study)
        if not self.grid:
            return
        if self.initial:
            raise ValueError("method: has both grid and initial. Keep one.")
        if not study.fidelities[study.top].runnable:
            raise ValueError(f"method.grid: {study.top} has no solver to run. Give it one, or remove grid.")
        size = math.prod(map(len, self.sweep(study).values()))
        if size > study.allowance and not study.data:
            cases, remedy = size * study.cases_per_design, "Raise the budget."
            raise ValueError(f"method.grid: takes {cases:,} runs, and the budget is {study.budget:g}. {remedy}")


def _spaced(variable: Variable, count: int) -> list[Any]:
    """`count` values from the lowest to the highest, evenly spaced on the variable's scale. Some may repeat."""
    if variable.choices:
        if variable.words and count < len(variable.words):
            raise ValueError(f"is {count}, and words have no order to pick them by. List those that you want.")
        choices: list[Any] = variable.words or variable.steps
        return [choices[round(place)] for place in np.linspace(0, len(choices) - 1, count).tolist()]
    assert variable.bounds
    low, high = variable.bounds
    values = (np.geomspace if variable.scale == "log" else np.linspace)(low, high, count).tolist()
    return [round(value) if variable.is_whole else min(max(float(f"{value:.12g}"), low), high) for value in values]
