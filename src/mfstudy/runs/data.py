"""The runs that a study brings with it."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import starmap
from pathlib import PurePath

import pandas as pd

from mfstudy.errors import StudyError, listed, suggest
from mfstudy.runs import observations
from mfstudy.runs.outcome import Outcome, OutputChecker, row
from mfstudy.runs.state import Role, Status
from mfstudy.study.consistency import is_of_a_case, results_of
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.schema import Study
from mfstudy.study.tables.sheet import Sheet, bare_name, blaming, column_of, plain, read_sheet
from mfstudy.study.tables.status import succeeded
from mfstudy.text import digest, number

_COUNTERS = ("eval_id", "id", "index", "run", "run_id", "row", "no")
_FLAGS = ("converged", "success")
_FACTOR = re.compile(r"[\[(].*([x×*] ?10|10 ?(\^|\*\*)|\b1e[+-]?\d|\b100+\b|\bcounts\b)", re.IGNORECASE)


@dataclass(frozen=True)
class EarlierRun:
    """One row of `data`. A run that failed has a `message` and no outputs."""

    fidelity: str
    variables: dict[str, float | str]
    outputs: dict[str, float]
    message: str = ""
    warning: str = ""
    """What is suspect about a row that is used all the same."""


def all_words(study: Study) -> list[str]:
    return [word for variable in study.variables.values() for word in variable.words]


def named_tables(study: Study) -> dict[str, tuple[str, list[str]]]:
    """By key, the file of each table besides `data`, and columns that it is expected to have."""
    return study.method.tables() | ({"designs": (study.designs, [])} if isinstance(study.designs, str) else {})


def read_tables(study: Study, outputs: Sequence[str] = ()) -> dict[str, Sheet]:
    """The `named_tables`, by key. The `outputs` that runs have given help to find the line of names."""
    tables, known = {}, [*study.variables, *study.derived, *study.declared_outputs(study.top), *outputs]
    for key, (file, columns) in named_tables(study).items():
        with blaming(study.folder / file):
            tables[key] = read_sheet(study.folder / file, [*known, *columns], all_words(study))
    return tables


def earlier_runs(study: Study) -> pd.DataFrame:
    """The study's `data` as cases of round -1."""
    checker, rows = OutputChecker(study), []
    for i, run in enumerate(read_data(study)):
        outcome = Outcome(Status.FAILED, run.message)
        if not run.message:
            given = Outcome(Status.OK, run.warning)
            outcome = checker.complete(run.fidelity, given, run.outputs, run.variables, is_data=True)
        marks = {"case": digest(["data", i, run.fidelity, run.variables]), "round": -1, "role": Role.DATA}
        rows.append(row(study, {**marks, "fidelity": run.fidelity, **run.variables}, outcome))
    runs = observations.tabulate(study, rows)
    top = runs[runs.fidelity == study.top]
    if len(top) and observations.good(top, study.top).empty:
        raise StudyError(f"{study.folder / str(study.data)}: no run of {study.top} is usable: {top.message.iloc[0]}.")
    if rows and not len(top) and not (study.allowance >= 1 and study.fidelities[study.top].runnable):
        raise StudyError(f"{study.source}: data: has no run of {study.top}, and none can be made. Add some.")
    return runs


def read_data(study: Study) -> list[EarlierRun]:
    if not study.data:
        return []
    with blaming(path := study.folder / study.data):
        sheet = read_sheet(path, study.inputs, all_words(study))
        return list(starmap(_Columns(study, sheet).run, sheet.lines()))


def _range(variable: Variable) -> tuple[float, float]:
    low, high = variable.extent or variable.marginal.uncut.support()
    return float(low), float(high)


class _Columns:
    """What the columns of a sheet mean to a study."""

    def __init__(self, study: Study, sheet: Sheet) -> None:
        self.study, self.sheet = study, sheet
        used = {name for formula in study.formulas.values() for name in formula.names}
        outputs = {*study.declared_outputs(), *study.modelled, *used} - {*study.exact, *study.setting_values, "pi"}
        if study.conditions:  # a row is a design, with a column for each output at each condition
            outputs = {name for name in (*outputs, *results_of(study)) if not is_of_a_case(study, name)}
        self.fixed = study.fixed | observations.condition_columns(study)
        for settings in study.conditions.values():  # a plain `mach` too, if all conditions have the same
            self.fixed |= {name: value for name, value in settings.items() if {*study.setting_values[name]} == {value}}
        self.outputs = sorted(outputs - {*study.exact, *self.fixed})
        parameters = {name: None for fidelity in study.fidelities.values() for name in fidelity.parameters}
        known = [*study.inputs, *self.fixed, *self.outputs, "fidelity", "status", "message"]
        self.parameters = {name: column_of(sheet.header, name, [*known, *parameters]) for name in parameters}
        self.places = sheet.columns(known)
        there = f"Its columns are: {listed(filter(None, sheet.header))}"
        for name in [*study.inputs, *(["fidelity"] if len(study.fidelities) > 1 else [])]:
            if name not in self.places:
                raise ValueError(f"it has no column '{name}'. {there}")
        if study.modelled and not self.places.keys() & self.outputs:
            raise ValueError(f"it has no column for {listed(self.outputs)}. {there}")
        # Where the study file does not list the outputs, any other column of numbers may be one.
        taken = {*map(plain, (*known, *study.run_columns, *study.derived, *study.setting_values)), *_COUNTERS}
        names = list(map(bare_name, sheet.header))
        counts = Counter(names)
        names = [bare if counts[bare] == 1 else name for name, bare in zip(sheet.header, names, strict=True)]
        spare = {name: i for i, name in enumerate(names) if name.isidentifier() and plain(name) not in taken}
        self.spare = {} if study.declared_outputs(study.top) else {n: i for n, i in spare.items() if n[0] != "_"}
        self.flags = [i for i, name in enumerate(sheet.header) if plain(name) in {*_FLAGS} - {*map(plain, known)}]
        self.file = PurePath(str(study.data)).name
        self.scaled = [sheet.header[place] for place in self.places.values() if _FACTOR.search(sheet.header[place])]
        self.ranges = {name: _range(study.variables[name]) for name in study.inputs if not study.variables[name].words}

    def run(self, line: int, cells: list[str]) -> EarlierRun:
        try:
            run = self._run(cells)
            return replace(run, warning="; ".join(self._cautions(line, cells, run)))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def _run(self, cells: list[str]) -> EarlierRun:
        texts = {name: cells[place] for name, place in self.places.items()}
        fidelity = self._fidelity(texts.pop("fidelity", self.study.top))
        status, message = texts.pop("status", ""), texts.pop("message", "")
        variables = {
            name: self.sheet.value(texts.pop(name), name, self.study.variables[name]) for name in self.study.inputs
        }
        for name, fixed in self.fixed.items():
            self.sheet.require(texts.pop(name, ""), name, fixed)
        failure = self._failure(status, cells)  # its outputs may then hold anything
        numbers = {name: None if failure else self.sheet.number(text, name) for name, text in texts.items()}
        values = {name: value for name, value in numbers.items() if value is not None}
        if failure:
            return EarlierRun(fidelity, variables, {}, message or failure)
        if values or not self.study.modelled:
            for name, place in self.spare.items():
                with suppress(ValueError):
                    values |= {} if (other := self.sheet.number(cells[place], name)) is None else {name: other}
        return EarlierRun(fidelity, variables, values, "" if values else message or "the data has no result for it")

    def _failure(self, status: str, cells: list[str]) -> str:
        """Why a row counts as failed, by its status or a column such as `converged`. Empty if it did not fail."""
        if succeeded(status) is False:
            return f"its status in the data is '{status[:80]}'"
        for place in self.flags:
            if number(cells[place]) == 0 or succeeded(cells[place]) is False:
                return f"{self.sheet.header[place]} is '{cells[place][:80]}' in the data"
        return ""

    def _cautions(self, line: int, cells: list[str], run: EarlierRun) -> Iterator[str]:
        """What is suspect about a row, in clauses that differ from row to row only in their numbers."""
        for name, (low, high) in self.ranges.items():
            rounding = 1e-6 * (high - low) if math.isfinite(high - low) else 0
            if not low - rounding <= (value := float(run.variables[name])) <= high + rounding:
                bounds = f"they are {low:.12g} to {high:.12g}"
                yield f"line {line} of {self.file} lies outside the bounds: {name} is {value:.12g}, and {bounds}"
                break
        if run.message:
            return
        if "status" in self.places and succeeded(status := cells[self.places["status"]]) is None:
            yield f"line {line} of {self.file} is used, though its status '{status[:80]}' is neither ok nor failed"
        for name, wanted in self.study.fidelities[run.fidelity].parameters.items():
            place = self.parameters[name]
            if place is not None and (cell := cells[place]) and wanted not in (cell, number(cell)):
                yield f"line {line} of {self.file} is used, though its {name} is {cell[:80]} and not {wanted}"
        for name in self.scaled:
            yield f"the column '{name}' of {self.file} is used as it stands, without its factor"

    def _fidelity(self, given: str) -> str:
        alike = [name for name in self.study.levels if plain(name) == plain(given)]
        if not alike:
            raise ValueError(f"{given[:80]!r} is not a fidelity of the study. {suggest(given, self.study.levels)}")
        return given if given in alike else alike[0]
