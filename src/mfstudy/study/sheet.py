"""A table as people save it: where its header is, how its cells are split and how its numbers are spelt.

Every fault is a ValueError whose message goes on from the file's name.
"""

import csv
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from mfstudy.errors import StudyError
from mfstudy.study.fields import MAX_RUNS
from mfstudy.text import decode, number

MAX_BYTES = 500_000_000
_NO_VALUE = re.compile(r"|[-–—]|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*|\*+|fail(ed)?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[\[(].*[\])]$")
_GROUPED = {  # by the decimal mark: digits in threes, with the other mark or a space between
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Sheet:
    header: list[str]
    rows: list[Row]
    decimal_mark: str | None
    """None if the file's numbers do not show it."""

    def number(self, text: str, name: str) -> float | None:
        """A cell's number, or None for the ways of writing that there is none."""
        if _NO_VALUE.fullmatch(text):
            return None
        readings = {_number(text, each) for each in self.decimal_mark or ".,"} - {None}
        if len(readings) > 1:
            raise ValueError(f"{name} is '{text}', with a decimal mark or a thousands mark. Save it without the latter")
        if not readings:
            raise ValueError(f"{name} is '{text[:80]}', which is not a number. Correct it, or leave it empty")
        return readings.pop()


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn a fault in a table into an error that names its file."""
    try:
        yield
    except ValueError as error:
        raise StudyError(f"{path}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def column_of(header: Sequence[str], name: str, known: Container[str]) -> int | None:
    """A match in the same letter case wins over one in another, which must not be a `known` name itself."""
    found = [i for i, cell in enumerate(header) if cell == name]
    found = found or [i for i, cell in enumerate(header) if plain(cell) == plain(name) and cell not in known]
    if len(found) > 1:
        raise ValueError(f"columns {found[0] + 1} and {found[1] + 1} are both '{name}'. Keep one")
    return found[0] if found else None


def read_sheet(path: Path, expected: Iterable[str]) -> Sheet:
    """The header is the line that has most of the expected names or, with none of them, most words."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES:,} bytes. Keep the columns that the study uses")
    raw = path.read_bytes()
    if raw.startswith(b"PAR1"):
        return Sheet(*_parquet(path), ".")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("it is a workbook or an archive. Save the table as CSV")
    lines = decode(raw).replace("\x1a", "").split("\n")
    if len(lines) > MAX_RUNS + 100:
        raise ValueError(f"it has more than {MAX_RUNS:,} rows. Keep fewer")
    try:
        start, delimiter = _header_line(lines, set(map(plain, expected)))
        rows = [(start + line, cells) for line, cells in _split(lines[start:], delimiter) if any(cells)]
    except csv.Error as error:
        raise ValueError(f"it cannot be split into cells: {error}") from None
    header = rows.pop(0)[1] if rows else []
    rows = [(line, cells) for line, cells in rows if cells != header and not _is_comment(cells)]
    if rows and not any(re.match(r"[-+−.,]*\d", cell) for cell in rows[0][1]):
        del rows[0]  # units
    if not rows:
        raise ValueError("it holds no values. It needs a line of names, then lines of numbers")
    if delimiter == " ":
        header = list(filter(without_unit, header[1:] if header[0] in ("#", "%") else header))
    return Sheet(header, rows, _decimal_mark(rows, delimiter))


def plain(name: str) -> str:
    """A name without the differences that mean nothing."""
    return re.sub(r"[\s-]+", "_", name.lstrip("%#").strip()).casefold()


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def _header_line(lines: list[str], expected: set[str]) -> tuple[int, str]:
    """Its index and its delimiter. Of equals, a delimited line beats words that might be a title."""

    def merit(choice: tuple[int, str]) -> tuple[int, ...]:
        start, delimiter = choice
        cells = next(_split(lines[start : start + 1], delimiter), (0, []))[1]
        found = len(expected & {plain(without_unit(cell)) for cell in cells})
        if not found:
            words = sum(cell[:1].isalpha() for cell in cells)
            return 0, min(words, 1) if delimiter == " " else words, -start if cells else -len(lines), len(cells)
        return found, sum(map(bool, cells)) if delimiter != " " else 1, start * (delimiter == " ")

    # A lone column ties, and must not be split at its decimal commas.
    return max(((start, mark) for start in range(min(len(lines), 100)) for mark in "\t,;| "), key=merit)


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    text = (" ".join(line.split()) if delimiter == " " else line for line in lines)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, [cell.strip() for cell in cells]) for cells in reader)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not re.match(r"#(\d|[A-Z/0]+[!?]?$)", cells[0])


def _parquet(path: Path) -> tuple[list[str], list[Row]]:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            if file.metadata.num_rows > MAX_RUNS:
                raise ValueError(f"it has more than {MAX_RUNS:,} rows. Keep fewer")
            table = file.read()
    except OSError as error:
        raise ValueError(f"it is damaged: {error}") from None
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    cells = (["" if cell is None else str(cell) for cell in row] for row in rows)
    return table.column_names, list(enumerate(cells, start=1))


def _decimal_mark(rows: list[Row], delimiter: str) -> str | None:
    """The mark that the file's numbers prove, or None if a cell such as 1,234 could be read both ways."""
    cells = {cell for _, row in islice(rows, 10_000) for cell in row}
    proven = {
        mark
        for mark, other in (".,", ",.")
        for cell in cells
        if mark in cell and not _GROUPED[other].fullmatch(_tidy(cell)) and _number(cell, mark) is not None
    }
    if len(proven) == 1:
        return proven.pop()
    return "." if delimiter != ";" and not any(_GROUPED["."].fullmatch(cell) for cell in cells) else None


def _tidy(cell: str) -> str:
    return " ".join(cell.replace("−", "-").replace("’", "'").split())


def _number(cell: str, mark: str) -> float | None:
    cell = _tidy(cell)
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^\d{mark}+-]", "", cell)
    return None if mark == "," and "." in cell else number(cell.replace(mark, "."))
