"""Derived quantities and constraints, evaluated on columns of values."""

from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.study.code import usercode
from mfstudy.study.expressions import CONSTANTS, FUNCTIONS, Functions, as_array
from mfstudy.study.schema import Study


class Quantities:
    """Computes derived quantities and constraint violations from columns of values, such as one value per run."""

    def __init__(self, study: Study) -> None:
        self.study = study

    def value(self, name: str, columns: Mapping[str, Any]) -> Array:
        """Compute one quantity, evaluating only the formulas that it needs."""
        if name not in self.study.formulas:
            return as_array(self.study.fixed.get(name, columns.get(name, CONSTANTS.get(name))))
        formula = self.study.formulas[name]
        known = {n: columns[n] if n in columns else self.value(n, columns) for n in formula.names}
        return formula(known, self._helpers if formula.calls - FUNCTIONS.keys() else {})

    def derive(self, columns: Mapping[str, Any]) -> dict[str, Array]:
        """Each derived quantity whose inputs are among the columns."""
        known = {**self.study.fixed, **columns}
        derived = {}
        for name, formula in self.study.formulas.items():
            if formula.names - self.study.constants <= known.keys():
                known[name] = derived[name] = self.value(name, known)
        return derived

    def violations(self, columns: Mapping[str, Any], names: Iterable[str]) -> dict[str, Array]:
        """By how much each of these constraints is broken: 0 where it holds, inf where it is not a number."""
        amounts = {}
        for name in names:
            value = np.asarray(columns[name], dtype=float) if name in columns else self.value(name, columns)
            excess = sum(np.maximum(limit.excess(value), 0) for limit in self.study.limits_on(name))
            amounts[name] = np.where(np.isfinite(value), excess, np.inf)
        return amounts

    @cached_property
    def exact_constraints(self) -> list[str]:
        """The constraints that depend on the design alone, which every run must meet.

        An equality on variables with scatter is left out, as the models need runs on both sides of it. The list is
        empty if the method's runs represent parts as built.
        """
        study = self.study
        if study.method.runs_as_built(study):
            return []
        unscattered = {name for name in study.chosen if not study.variables[name].is_scattered}
        return [
            name
            for name, constraint in study.constraints.items()
            if constraint.limits != (None, None)
            and study.rests_on(name) <= {*(study.chosen if constraint.equals is None else unscattered), *study.fixed}
        ]

    @cached_property
    def _helpers(self) -> Functions:
        functions = usercode.public_functions(self.study.folder / str(self.study.helpers))
        return {name: _elementwise(name, function) for name, function in functions.items()}


def _elementwise(name: str, helper: Callable[..., Any]) -> Callable[..., Array]:
    """Call a helper on whole columns if it can take them, and else row by row. ValueError gives NaN."""

    def one_row(*row: float) -> float:
        try:
            return float(helper(*row))
        except ValueError:
            return np.nan
        except Exception as error:
            raise StudyError(f"The helper {name} failed: {usercode.describe(error)}. Fix it.") from error

    def all_rows(*arguments: Array) -> Array:
        columns = np.broadcast_arrays(*arguments)
        try:
            # A helper's `word == "round"` may give one result for a whole column, so words go row by row.
            takes_columns = columns[0].ndim and not any(column.dtype == object for column in columns)
            result = np.asarray(helper(*columns), dtype=float) if takes_columns else None
        except Exception:  # the helper may take only single numbers. A real error is raised again row by row.
            result = None
        if result is not None and result.shape == columns[0].shape:
            return result
        return np.vectorize(one_row, otypes=[float])(*columns)

    return all_rows
