"""The table of measurements that `calibration` reads."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mfstudy.arrays import Array
from mfstudy.errors import listed, suggest
from mfstudy.study.definition import Definition
from mfstudy.study.settings import Analysis
from mfstudy.study.tables.sheet import Sheet, blaming, column_of, plain, without_unit

MAX_CONDITIONS = 500


@dataclass(frozen=True, eq=False)
class Measurements:
    """The table's columns by name. An output is NaN in the rows where it was not measured."""

    conditions: dict[str, Array]
    values: dict[str, Array]
    sds: dict[str, Array]
    """The standard deviations of the errors. An output whose error is inferred has no entry."""
    unused: list[str]
    """The numeric columns that name no output or variable."""


def measurements_in(
    sheet: Sheet, study: Definition, settings: Analysis, sd: Mapping[str, float], outputs: Sequence[str] | None
) -> Measurements:
    """Read the table. Before a Python solver has run, `outputs` is None and any numeric column may be an output."""
    top = study.fidelities[study.top]
    if outputs is None and (top.command or top.driver):
        outputs = [*study.declared_outputs(study.top), *study.derived]
    with blaming(sheet.path):
        return _MeasurementReader(sheet, study, settings, sd).read(outputs)


class _MeasurementReader:
    def __init__(self, sheet: Sheet, study: Definition, settings: Analysis, sd: Mapping[str, float]) -> None:
        self.sheet, self.study, self.settings, self.sd = sheet, study, settings, sd
        self.header, self.taken = list(map(without_unit, sheet.header)), set[int]()
        self.known = [*study.variables, *study.derived, *sd]
        widths = np.array([any(cells[len(self.header) :]) for _, cells in sheet.rows])
        self._refuse(widths, f"it has more cells than the {len(self.header)} names. Check its delimiters")

    def read(self, outputs: Sequence[str] | None) -> Measurements:
        self.known += outputs or []
        variables = self._columns([name for name, variable in self.study.variables.items() if not variable.is_text])
        values = self._columns([*self.study.derived, *self.sd] if outputs is None else outputs)
        sds = {name: self._errors(name, column) for name, column in values.items()}
        unused = [name for place, name in enumerate(self.header) if place not in self.taken and self._is_numeric(place)]
        for name in sorted(self.sd.keys() - values.keys()):
            hint = suggest(name, [*values, *unused])
            raise ValueError(f"method.sd has '{name}', which is not a measured output. {hint}")
        if outputs is None:
            errors = {plain(f"{name}_sd") for name in unused}
            likely = self._columns([name for name in unused if plain(name) not in errors])
            sds |= {name: self._errors(name, column) for name, column in likely.items()}
            values |= likely
        if not values:
            wanted = f"any of {listed(outputs)}" if outputs else "an output"
            raise ValueError(f"it has no numbers for {wanted}. Name a column after one. It has: {listed(self.header)}")
        constant = [name for name in values if sds[name] is None and np.nanmin(values[name]) == np.nanmax(values[name])]
        if constant and (outputs is not None or len(constant) == len(values)):
            raise ValueError(
                f"one value of {constant[0]} cannot show its error. Add a column {constant[0]}_sd, or method.sd"
            )
        rows = np.asarray(np.isfinite(list(values.values())).any(axis=0))
        conditions = {name: cells[rows] for name, cells in variables.items() if self._is_condition(name, cells, rows)}
        self._check_conditions(conditions)
        given = {name: column[rows] for name, column in sds.items() if column is not None}
        return Measurements(conditions, {name: column[rows] for name, column in values.items()}, given, unused)

    def _errors(self, name: str, values: Array) -> Array | None:
        sds = self._columns([f"{name}_sd"]).get(f"{name}_sd", np.full(len(values), np.nan))
        sds = np.where(np.isnan(sds), self.sd.get(name, np.nan), sds)
        if np.isnan(sds).all():
            return None
        is_measured = np.isfinite(values)
        self._refuse(is_measured & np.isnan(sds), f"{name}_sd has no value. Fill it in, or give method.sd")
        self._refuse(is_measured & (sds <= 0), f"{name}_sd is not positive. Give the error's standard deviation")
        return sds

    def _is_condition(self, name: str, values: Array, measured: Array) -> bool:
        if (fixed := (self.study.fixed | self.settings.design).get(name)) is not None:
            fixed = float(fixed)
            remedy = "Remove the line, or give the variable bounds and no value"
            self._refuse(np.abs(values - fixed) > 1e-6 * abs(fixed), f"the study holds {name} at {fixed:g}. {remedy}")
            return False
        self._refuse(measured & np.isnan(values), f"{name} has no value. Fill it in, or remove the line")
        variable = self.study.variables[name]
        low, high = variable.bounds or variable.marginal.uncut.support()
        self._refuse((values < low) | (values > high), f"{name} is outside [{low:g}, {high:g}]. Widen its bounds")
        return True

    def _check_conditions(self, conditions: dict[str, Array]) -> None:
        if not set(self.settings.uncertain(self.study)) - conditions.keys():
            raise ValueError("each uncertain variable has a column, so none is left to calibrate. Remove one's column")
        correlated = {name for a, others in self.study.correlations.items() for b in others for name in (a, b)}
        for name in sorted(correlated & conditions.keys()):
            raise ValueError(f"its column makes {name} a known condition. Remove that variable from `correlations`")
        if len(set(zip(*conditions.values(), strict=True))) > MAX_CONDITIONS:
            raise ValueError(f"it has more than {MAX_CONDITIONS} different conditions. Average them in bins")

    def _columns(self, names: Sequence[str]) -> dict[str, Array]:
        """Read the named columns, leaving out those that are absent or empty."""
        columns = {}
        for name in names:
            if (place := column_of(self.header, name, self.known)) is not None:
                self.taken.add(place)
                columns[name] = np.array([self._number(row, place) for row in self.sheet.rows], dtype=float)
        return {name: column for name, column in columns.items() if np.isfinite(column).any()}

    def _number(self, row: tuple[int, list[str]], place: int) -> float | None:
        try:
            return self.sheet.number("".join(row[1][place : place + 1]), self.header[place])
        except ValueError as error:
            raise ValueError(f"line {row[0]}: {error}") from None

    def _is_numeric(self, place: int) -> bool:
        """Whether a column has a name, and at least half of its filled cells are numbers."""
        filled, numbers = [row for row in self.sheet.rows[:1000] if any(row[1][place : place + 1])], 0
        for row in filled:
            with suppress(ValueError):
                self._number(row, place)
                numbers += 1
        return bool(self.header[place] and filled) and 2 * numbers >= len(filled)

    def _refuse(self, rows: Array, message: str) -> None:
        if rows.any():
            raise ValueError(f"line {self.sheet.rows[rows.argmax()][0]}: {message}")
