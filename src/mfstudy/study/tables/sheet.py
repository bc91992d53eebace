"""Read a table as people save it: find its header, its delimiter and its decimal mark."""

import csv
import re
from collections.abc import Collection, Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from mfstudy.errors import StudyError, listed
from mfstudy.study.fields import MAX_RUNS
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.tables.workbook import UNCALCULATED, visible_sheets
from mfstudy.text import FORMULA_SIGNS, decode, number

MAX_BYTES = 500_000_000
_NO_VALUE = re.compile(r"|[-–—]|[+-]?(nan|inf|infinity)|n/?a|null|none|#.*|\*+|fail(ed)?", re.IGNORECASE)
_UNIT = re.compile(r"\s*[\[(].*[\])]$")
_STATISTIC = re.compile(r"[\[(] *(sd|std|stdev|sigma|var|rms|err|error|uncertainty|min|max|f|r) *[\])]$")
_GROUPED = {  # by the decimal mark: digits in threes, with the other mark or a space between
    ".": re.compile(r"[+-]?[1-9]\d{0,2}([,' ]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}([.' ]\d{3})+(,\d*)?"),
}

Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Sheet:
    """A table's cells, as text. Every fault in this module is a ValueError, which `blaming` prefixes with the file."""

    path: Path
    header: list[str]
    rows: list[Row]
    decimal_mark: str | None
    """None if the file's numbers do not show it."""
    is_workbook: bool = False
    """A workbook stores numbers as such. A cell with a comma is typed text, and the comma could be either mark."""

    def lines(self) -> Iterator[Row]:
        """The rows, each with a cell for every name."""
        width = len(self.header)
        for line, cells in self.rows:
            if any(cells[width:]):
                raise ValueError(f"line {line}: it has {len(cells)} cells under {width} names. Check its delimiters")
            yield line, cells + [""] * (width - len(cells))

    def columns(self, names: Collection[str]) -> dict[str, int]:
        """The column index of each of these names that the table has."""
        return {name: index for name in names if (index := column_of(self.header, name, names)) is not None}

    def number(self, text: str, name: str) -> float | None:
        """A cell's number, or None for the ways of writing that there is none."""
        if _NO_VALUE.fullmatch(text):
            return None
        if text == UNCALCULATED:
            raise ValueError(f"{name} is {text}. Open the workbook in a spreadsheet program, and save it")
        if self.is_workbook and "," in text:
            raise ValueError(f"{name} is the text '{text[:80]}'. Enter it as a number")
        readings = {_number(text, mark) for mark in self.decimal_mark or ".,"} - {None}
        if len(readings) > 1:
            raise ValueError(f"{name} is '{text}', with a decimal mark or a thousands mark. Save it without the latter")
        if not readings:
            raise ValueError(f"{name} is '{text[:80]}', which is not a number. Correct it, or leave it empty")
        return readings.pop()

    def value(self, text: str, name: str, variable: Variable) -> float | str:
        """Parse a cell as a value of a variable. It may lie outside the bounds."""
        given = (_unquoted(text) or None) if variable.words else self.number(text, name)
        if given is None:
            raise ValueError(f"{name} has no value. Fill it in, or remove the line")
        try:
            return variable.read(given)
        except ValueError as error:
            raise ValueError(f"{name} {error}") from None

    def require(self, text: str, name: str, fixed: float | str) -> None:
        """Raise ValueError unless the cell is empty or holds the value that the study fixes."""
        if isinstance(fixed, str):
            if text and _unquoted(text).casefold() != fixed.casefold():
                raise ValueError(f"{name} is '{text[:80]}', and the study fixes it at {fixed}. Remove the line")
        elif (value := self.number(text, name)) is not None and abs(value - fixed) > 1e-6 * abs(fixed):
            raise ValueError(f"{name} is {value:g}, and the study fixes it at {fixed:g}. Remove the line")


def _unquoted(text: str) -> str:
    """A word without the apostrophe that kept a spreadsheet from taking it for a formula."""
    return text.removeprefix("'") if text[1:].startswith(FORMULA_SIGNS) else text


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn a fault in a table into an error that names its file."""
    try:
        yield
    except ValueError as error:
        raise StudyError(f"{path}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def column_of(header: Sequence[str], name: str, known: Container[str]) -> int | None:
    """The index of a name's column. An exact match wins, then one in another letter case, then one with a unit."""
    for cells in (header, list(map(bare_name, header))):
        matches = [i for i, cell in enumerate(cells) if cell == name]
        # A column that has another `known` name does not match.
        matches = matches or [i for i, cell in enumerate(cells) if plain(cell) == plain(name) and cell not in known]
        if matches:
            break
    if len(matches) > 1:
        raise ValueError(f"columns {matches[0] + 1} and {matches[1] + 1} are both '{name}'. Keep one")
    return matches[0] if matches else None


def read_sheet(path: Path, expected: Iterable[str], words: Iterable[str] = ()) -> Sheet:
    """Read a text, .xlsx or Parquet table. Its header is the line with most `expected` names, or else most words.

    `words` are values that cells may hold. They tell a first row with no number from a row of units.
    """
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than {MAX_BYTES:,} bytes. Keep the columns that the study uses")
    raw = path.read_bytes()
    if raw.startswith(b"PAR1"):
        return Sheet(path, *_parquet(path), ".")
    names, values = set(map(plain, expected)), set(map(plain, words))
    if raw.startswith(b"PK\x03\x04"):
        return Sheet(path, *_header_and_rows(_worksheet(raw, names), values), ".", is_workbook=True)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("it is an .xls workbook, or has a password. Save the table as CSV, or as .xlsx without one")
    lines = decode(raw).replace("\x1a", "").split("\n")
    _check_length(lines)
    try:
        start, delimiter = _header_line(lines, names)
        split = [(start + line, cells) for line, cells in _split(lines[start:], delimiter)]
        header, rows = _header_and_rows(split, values)
    except csv.Error as error:
        raise ValueError(f"it cannot be split into cells: {error}") from None
    if delimiter == " ":
        header = _with_units_attached(header[1:] if header[0] in ("#", "%") else header)
    return Sheet(path, header, rows, _decimal_mark(rows, delimiter))


def plain(name: str) -> str:
    """A name in lower case, without a leading # or %, and with _ for spaces and dashes."""
    return re.sub(r"[\s-]+", "_", name.lstrip("%#").strip()).casefold()


def without_unit(name: str) -> str:
    return _UNIT.sub("", name)


def bare_name(name: str) -> str:
    """A name without its unit. The brackets of `cl (sd)` and of OpenFOAM's `Cl(f)` make it another quantity."""
    return name if _STATISTIC.search(name) else without_unit(name)


def _check_length(rows: Sequence[object]) -> None:
    if len(rows) > MAX_RUNS + 100:
        raise ValueError(f"it has more than {MAX_RUNS:,} rows. Keep fewer")


def _header_and_rows(rows: list[Row], words: Container[str]) -> tuple[list[str], list[Row]]:
    """Split rows that start at the header. Drop blank rows, comments, repeats of the header and a row of units."""
    rows = [(line, cells) for line, cells in rows if any(cells)]
    header = rows.pop(0)[1] if rows else []
    rows = [(line, cells) for line, cells in rows if cells != header and not _is_comment(cells)]
    first = rows[0][1] if rows else []
    if not any(re.match(r"[-+−.,]*\d", cell) or cell == UNCALCULATED or plain(cell) in words for cell in first):
        del rows[:1]  # units
    if not rows:
        raise ValueError("it holds no values. It needs a line of names, then lines of numbers")
    return header, rows


def _with_units_attached(words: list[str]) -> list[str]:
    """The names in a header that is split by spaces, where `moment [N m]` is three words."""
    names: list[str] = []
    for word in filter(None, words):
        is_open = bool(names) and re.search(r".(\[[^\]]*|\([^)_]*)$", names[-1])
        if names and (is_open or (word[0] in "[(" and "_" not in word)):
            names[-1] += f" {word}"
        elif without_unit(word):
            names.append(word)
    return names


def _score(cells: list[str], expected: set[str]) -> tuple[int, int]:
    """How much a row looks like the header: its count of expected names, and its count of words."""
    return len(expected & {plain(without_unit(cell)) for cell in cells}), sum(cell[:1].isalpha() for cell in cells)


def _worksheet(raw: bytes, expected: set[str]) -> list[Row]:
    """The rows, from the header on, of the sheet whose header has most of the expected names."""
    sheets = visible_sheets(raw, MAX_RUNS + 101)
    merit = partial(_score, expected=expected)
    headers = {title: max(rows[:100], key=merit) for title, rows in sheets.items() if any(map(any, rows[:100]))}
    matches = {title: merit(header)[0] for title, header in headers.items()}
    best = [title for title in matches if matches[title] == max(matches.values())]
    if len(best) > 1:
        raise ValueError(f"the table could be on any of the sheets {listed(best)}. Hide the others, or join them")
    if not best:
        return []
    _check_length(rows := sheets[best[0]])
    return list(enumerate(rows, start=1))[rows.index(headers[best[0]]) :]


def _header_line(lines: list[str], expected: set[str]) -> tuple[int, str]:
    """The header's line index and delimiter. In a tie, a delimited line beats spaced words, which may be a title."""

    def merit(choice: tuple[int, str]) -> tuple[int, ...]:
        start, delimiter = choice
        cells = next(_split(lines[start : start + 1], delimiter), (0, []))[1]
        matches, words = _score(cells, expected)
        if not matches:
            return 0, min(words, 1) if delimiter == " " else words, -start if cells else -len(lines), len(cells)
        return matches, sum(map(bool, cells)) if delimiter != " " else 1, start * (delimiter == " ")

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
