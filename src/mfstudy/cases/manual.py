"""Runs that are made by hand: requests.csv, and the results that come back in it."""

import csv
import io
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mfstudy import step
from mfstudy.errors import StudyError, listed
from mfstudy.runs.data import all_words
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.runs.state import Status
from mfstudy.store.files import read_json_if_whole, write_json, write_text
from mfstudy.store.layout import CaseFolder, Folder
from mfstudy.store.records import RunRecord
from mfstudy.store.tables import as_text
from mfstudy.study.schema import Study
from mfstudy.study.tables.sheet import Sheet, blaming, read_sheet
from mfstudy.study.tables.status import succeeded
from mfstudy.text import digest

Row = Mapping[str, Any]
FAR_OUTSIDE = 0.25
"""A setting this far outside its bounds, as a share of their width, is taken for a slip such as a wrong unit."""


@dataclass(frozen=True)
class Told:
    """What came back for a case: its outputs and each variable that was not set as asked, or why it failed."""

    values: dict[str, float | str]
    failure: str = ""
    seconds: float = 0.0
    is_timeout: bool = False

    @classmethod
    def checked(cls, study: Study, asked: Row, settings: Row, outputs: Mapping[str, float]) -> "Told":
        """The result of a good run. Raises ValueError if a setting is impossible or a needed output is missing."""
        achieved = {name: _achieved(study, name, value, asked[name]) for name, value in settings.items()}
        told = cls({**outputs, **{name: value for name, value in achieved.items() if value != asked[name]}})
        if (outcome := told.outcome(OutputChecker(study), asked)).misnamed:
            raise ValueError(f"{outcome.message.partition('. ')[0]}. Fill that in, or give the status failed")
        return told

    def outcome(self, checker: OutputChecker, asked: Row) -> Outcome:
        if self.failure:
            return Outcome(Status.TIMEOUT if self.is_timeout else Status.FAILED, self.failure, self.seconds)
        return checker.complete(asked["fidelity"], Outcome(Status.OK, "", self.seconds), self.values, asked)

    def save(self, case: CaseFolder, round: int) -> None:
        """Write the files that a solve job would. The record comes last, as it marks the case as finished."""
        write_json(case.returned, self.values)
        case.stdout.touch()
        RunRecord(Status.FAILED if self.failure else Status.OK, self.failure, 0.0, round).save(case)

    @classmethod
    def load(cls, case: CaseFolder) -> "Told | None":
        run = RunRecord.load(case)
        return cls(read_json_if_whole(case.returned) or {}, run.message) if run else None


def request(study: Study, run: Row) -> dict[str, Any]:
    """A case's row in requests.csv."""
    condition = {"condition": run["condition"]} if study.conditions else {}
    variables = {name: study.variables[name].typed(run[name]) for name in study.inputs} | study.fixed
    settings = study.settings_of(run["fidelity"], run)
    in_order = {name: variables[name] for name in study.variables}
    return {"case": run["case"], "fidelity": run["fidelity"], **condition, **in_order, **settings}


def write_requests(study: Study, folder: Folder, pending: Sequence[Row]) -> None:
    """List the pending runs that are manual. A file that the user has written in is set aside, and never lost."""
    rows = [request(study, run) for run in pending if study.fidelities[run["fidelity"]].manual]
    outputs = study.declared_outputs(*{row["fidelity"]: None for row in rows})
    table = io.StringIO()
    writer = csv.DictWriter(table, list(dict.fromkeys([*(name for row in rows for name in row), *outputs, "status"])))
    writer.writeheader()
    writer.writerows(
        {name: f"{cell:.12g}" if isinstance(cell, float) else as_text(cell) for name, cell in row.items()}
        for row in rows
    )
    text, written = table.getvalue() if rows else "", read_json_if_whole(folder.requested)
    if folder.requests.exists():
        if written == digest(text.encode()):
            return
        if written != digest(folder.requests.read_bytes()):
            step.say(f"{folder.requests} had been edited, and is kept as {folder.move_aside(folder.requests)}.")
    if rows:
        write_text(folder.requests, text)
        write_json(folder.requested, digest(text.encode()))
    else:
        folder.requests.unlink(missing_ok=True)


def read_filled(
    study: Study, path: Path, asked: Mapping[str, Row], new_names: Mapping[str, str]
) -> Iterator[tuple[int, str, Told | ValueError]]:
    """For each row that has something to tell: its line, its case, and the result or what is wrong with it."""
    outputs = study.declared_outputs(*(name for name, fidelity in study.fidelities.items() if fidelity.manual))
    known = ["case", "fidelity", "condition", "status", "message", *study.variables, *study.setting_values, *outputs]
    with blaming(path):
        sheet = read_sheet(path, known, [*all_words(study), *asked])
        places = sheet.columns(known)
        for needed in (["case"], [*outputs, "status"]):
            if not places.keys() & set(needed):
                there = listed(filter(None, sheet.header))
                raise ValueError(f"it has no column '{needed[0]}'. Fill in requests.csv. Its columns are: {there}")
        lines = list(sheet.lines())
    for line, cells in lines:
        texts = {name: cells[place] for name, place in places.items() if cells[place]}
        case = texts.pop("case", "").lower()
        if texts.get("condition") in new_names:  # it was renamed while the request was out
            texts["condition"] = new_names[texts["condition"]]
        if texts.keys() & {*outputs, "status"}:
            try:
                if case not in asked:
                    raise ValueError(f"'{case[:40]}' is not a case that was asked for. Put other runs under data")
                yield line, case, _told(study, sheet, asked[case], texts)
            except ValueError as error:
                yield line, case, error


def _told(study: Study, sheet: Sheet, asked: Row, texts: dict[str, str]) -> Told:
    wanted, status = request(study, asked), texts.get("status", "")
    for name in texts.keys() & wanted.keys() - set(study.inputs):
        sheet.require(texts[name], name, wanted[name])
    if (is_good := succeeded(status)) is None:
        raise ValueError(f"its status '{status[:80]}' is neither ok nor failed. Write one of those, or leave it empty")
    names = study.declared_outputs(asked["fidelity"])
    numbers = {name: sheet.number(texts.get(name, ""), name) for name in names if is_good}
    outputs = {name: value for name, value in numbers.items() if value is not None}
    if not outputs:
        marks = [texts[name] for name in names if name in texts] if is_good else [status]
        if is_good and not any(succeeded(mark) is False or mark.lower() == "nan" for mark in marks):
            raise ValueError(
                f"it has no number for {listed(names)}. Leave those cells empty, or give the status failed"
            )
        return Told({}, " ".join(texts.get("message", f"it was reported as {marks[0]}").split())[:300])
    settings = {name: sheet.value(texts[name], name, study.variables[name]) for name in study.inputs if name in texts}
    return Told.checked(study, asked, settings, outputs)


def _achieved(study: Study, name: str, given: Any, asked: Any) -> float | str:
    """The value at which a variable was really set. If it differs from `asked` only by rounding, it is `asked`."""
    variable = study.variables[name]
    try:
        value = variable.read(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None
    if isinstance(value, str):
        return value
    low, high = variable.solver_bounds or variable.extent or (-float("inf"), float("inf"))
    margin = FAR_OUTSIDE * (high - low)  # the bounds may have been narrowed since `asked`
    if not min(low, asked) - margin <= value <= max(high, asked) + margin:
        raise ValueError(f"{name} is {value:.12g}, far outside {low:g} to {high:g}. Check its unit")
    return asked if abs(value - asked) <= 1e-7 * abs(asked) else value


def refusal(source: str, faults: Sequence[str]) -> StudyError:
    lines = [f"{source}{fault.rstrip('.')}{'' if fault.endswith('?') else '.'}" for fault in faults[:20]]
    more = f" {len(faults) - 20} more rows have faults." * (len(faults) > 20)
    return StudyError("\n".join([*lines, f"Nothing was taken. Correct that, and tell it again.{more}"]))
