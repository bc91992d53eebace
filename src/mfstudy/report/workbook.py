"""A study as an Excel workbook: its summary, its designs and its runs."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.report import console

_LONGEST_TEXT = 32_767


def write(path: Path, results: Results, folders: Mapping[str, str]) -> None:
    """Write the workbook. `folders` maps each design's exported folder to a note on it, in the order of `best`."""
    book, study, best = Workbook(write_only=True), results.study, results.best
    _add(book, "summary", ["item", "value"], [*_in_words(results), *_flattened(results.summary)], widths=[44, 110])
    notes = [f"{name}: {note}" for name, note in folders.items()][: len(best)]
    designs = best.assign(**{"case folder": notes}) if folders else best
    if "design" not in designs:  # designs are numbered from 1, as on the page
        designs = designs.set_axis(range(1, len(best) + 1)).reset_index(names="design")
    checks, ledger = results.validation, results.ledger
    tables = {"designs": designs, "runs": ledger.runs}
    if len(ledger.cases) and ledger.cases is not ledger.runs:
        tables["cases"] = ledger.cases
    if len(checks):
        tables["validation"] = checks.assign(design=checks.design + 1, run=checks.run + 1)
    for title, table in tables.items():
        _add(book, title, list(table), table.itertuples(index=False))
    if study.labels:
        labelled = [(name, label) for name in ledger.runs if (label := words.label_of(study, name)) != name]
        _add(book, "labels", ["column", "label"], labelled, widths=[24, 60])
    book.save(path)


def _in_words(results: Results) -> Iterator[tuple[str, Any]]:
    study, summary = results.study, results.summary
    lines = {"description": study.description, "answer": "The study has not finished."}
    if summary["stopped"]:
        lines |= {"answer": console.headline(study, results.best, summary), "gain": console.gain_line(study, summary)}
    yield from ((title, text) for title, text in lines.items() if text)


def _flattened(content: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(content, dict | list):
        for name, inner in content.items() if isinstance(content, dict) else enumerate(content, start=1):
            yield from _flattened(inner, f"{key}.{name}".removeprefix("."))
    else:
        yield key, content


def _add(book: Any, title: str, header: list[str], rows: Iterable[Iterable[Any]], widths: Iterable[int] = ()) -> None:
    sheet = book.create_sheet(title)
    sheet.freeze_panes = "A2"
    for i, width in enumerate(widths or [max(len(name) + 3, 18 if name.startswith("case") else 12) for name in header]):
        sheet.column_dimensions[get_column_letter(i + 1)].width = width
    names = [_cell(sheet, name) for name in header]
    for cell in names:
        cell.font = Font(bold=True)
    sheet.append(names)
    for row in rows:
        sheet.append([_cell(sheet, value) for value in row])


def _cell(sheet: Any, value: Any) -> Any:
    """Make a cell. Text is stored as text, so that Excel never reads a leading = as a formula."""
    if not isinstance(value, str):
        return None if isinstance(value, float) and not math.isfinite(value) else value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value)[:_LONGEST_TEXT])
    cell.data_type = "s"
    return cell
