"""The runs that a study brings with it."""

from contextlib import suppress
from dataclasses import dataclass

from mfstudy.errors import listed, suggest
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.schema import Study
from mfstudy.study.sheet import Sheet, blaming, column_of, plain, read_sheet

_COUNTERS = ("eval_id", "id", "index", "run", "run_id", "row", "no")


@dataclass(frozen=True)
class EarlierRun:
    """One row of `data`. A run that failed has a `message` and no outputs."""

    fidelity: str
    variables: dict[str, float]
    outputs: dict[str, float]
    message: str = ""
    warning: str = ""
    """What is suspect about a row that is used all the same."""


def read_data(study: Study) -> list[EarlierRun]:
    if not study.data:
        return []
    with blaming(path := study.folder / study.data):
        sheet = read_sheet(path, study.inputs)
        return list(map(_Columns(study, sheet).run, sheet.rows))


class _Columns:
    """What the columns of a sheet mean to a study."""

    def __init__(self, study: Study, sheet: Sheet) -> None:
        self.study, self.sheet = study, sheet
        used = {name for formula in study.formulas.values() for name in formula.names}
        self.outputs = sorted({*study.declared_outputs(), *study.modelled, *used} - {*study.exact, "pi"})
        known = [*study.variables, *self.outputs, "fidelity", "status", "message"]
        self.places = {name: place for name in known if (place := column_of(sheet.header, name, known)) is not None}
        there = f"Its columns are: {listed(filter(None, sheet.header))}"
        for name in [*study.inputs, *(["fidelity"] if len(study.fidelities) > 1 else [])]:
            if name not in self.places:
                raise ValueError(f"it has no column '{name}'. {there}")
        if study.modelled and not self.places.keys() & self.outputs:
            raise ValueError(f"it has no column for {listed(self.outputs)}. {there}")
        # Where the study file does not list the outputs, any other column of numbers may be one.
        taken = {*map(plain, (*known, *RUN_COLUMNS, *study.derived)), *_COUNTERS}
        spare = {name: i for i, name in enumerate(sheet.header) if name.isidentifier() and plain(name) not in taken}
        self.spare = {} if study.declared_outputs(study.top) else {n: i for n, i in spare.items() if n[0] != "_"}

    def run(self, row: tuple[int, list[str]]) -> EarlierRun:
        line, cells = row
        width = len(self.sheet.header)
        try:
            if any(cells[width:]):
                raise ValueError(f"it has {len(cells)} cells under {width} names. Check its delimiters")
            return self._run(cells + [""] * (width - len(cells)))
        except ValueError as error:
            raise ValueError(f"line {line}: {error}") from None

    def _run(self, cells: list[str]) -> EarlierRun:
        texts = {name: cells[place] for name, place in self.places.items()}
        fidelity = self._fidelity(texts.pop("fidelity", self.study.top))
        status, message = texts.pop("status", "").lower(), texts.pop("message", "")
        values = {name: value for name, text in texts.items() if (value := self.sheet.number(text, name)) is not None}
        for name in self.study.inputs:
            if name not in values:
                raise ValueError(f"{name} has no value. Fill it in, or remove the line")
        for name, fixed in self.study.fixed.items():
            if abs((value := values.pop(name, fixed)) - fixed) > 1e-6 * abs(fixed):
                raise ValueError(f"{name} is {value:g}, and the study fixes it at {fixed:g}. Remove the line")
        variables = {name: values.pop(name) for name in self.study.inputs}
        if values or not self.study.modelled:
            for name, place in self.spare.items():
                with suppress(ValueError):
                    values |= {} if (other := self.sheet.number(cells[place], name)) is None else {name: other}
        if status in ("failed", "timeout", "invalid") or not values:
            return EarlierRun(fidelity, variables, {}, message or "the data has no result for it")
        return EarlierRun(fidelity, variables, values)

    def _fidelity(self, given: str) -> str:
        alike = [name for name in self.study.levels if plain(name) == plain(given)]
        if not alike:
            raise ValueError(f"{given[:80]!r} is no fidelity of the study. {suggest(given, self.study.levels)}")
        return given if given in alike else alike[0]
