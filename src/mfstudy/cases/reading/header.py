"""Find the line that names a table's columns, and the indices of the wanted columns."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from mfstudy.cases.reading import tecplot
from mfstudy.cases.reading.cells import COMMAS_OR_SPACES, PROSE, STARTS_WITH_NUMBER, VALUE, WORDS, delimited, split
from mfstudy.errors import RunFailed, listed
from mfstudy.text import number

_GROUP = re.compile(r"(\w+) ?\(([a-z]+(?: [a-z]+)+)\)")
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_PROBE_LOCATION = re.compile(r"# *Probe \d+ \(")


class MissingName(RunFailed):
    """The file has results, but not under the name that the study gives."""


@dataclass(frozen=True)
class Wanted:
    """The column that holds an output, and those that pick its rows."""

    column: str | int
    selectors: tuple[str, ...] = ()
    is_vector: bool = False

    @property
    def names(self) -> list[str]:
        return [str(self.column), *self.selectors]


@dataclass(frozen=True)
class Header:
    names: list[str]
    delimiter: str
    indices: list[int]
    """The index of the wanted column, then that of each selector."""
    is_spread: bool = False
    """Whether the wanted vector has three columns, as in U_x U_y U_z. Its index is then that of the first."""
    is_numbered: bool = False
    """Whether the columns are known by their numbers, which then serve as names."""


def named(line: str, wanted: Wanted) -> Header | None:
    """Parse a line as a header. Return None unless it names all the wanted columns."""
    column = str(wanted.column)
    if column.casefold().partition("_")[0] not in line.casefold() or _PROBE_LOCATION.match(line):
        return None
    for delimiter in _delimiters(line):
        names = _names(line, delimiter)
        indices = [_index(names, name) for name in wanted.names]
        is_spread = indices[0] is None and wanted.is_vector
        if is_spread:
            indices[0] = _first_component(names, column)
        if None in indices or any(name.endswith((":", "=")) for name in names):
            continue
        # STAR-CCM+'s names hold a colon, and lose their quotes in a spreadsheet.
        if line.startswith("#") or is_words(line.replace(":", "") if ": " in column else line, delimiter):
            return Header(names, delimiter, [index for index in indices if index is not None], is_spread)
    return None


def numbered(lines: Iterable[str], wanted: Wanted, file: str) -> Header | None:
    """A header with the names 1, 2, 3 and so on, if the wanted column is given by its position.

    Returns None if the file has numbers as names, as OpenFOAM's probes do. A number in quotes is a position only
    if the file has nothing above its rows.
    """
    if not str(wanted.column).isdecimal():
        return None
    for line in lines:
        if STARTS_WITH_NUMBER.match(line) or VALUE.fullmatch("".join(line.split()[:1])):
            return _numbered(line, wanted, file)
        if _has_numbers_for_names(line) or (line.strip() and isinstance(wanted.column, str)):
            break
    return None


def missing_column(line: str, wanted: Wanted, file: str) -> MissingName:
    """The error for a line of names that lacks a wanted column. The line is split by its likeliest delimiter."""

    def merit(names: list[str]) -> tuple[bool, int]:
        return not any(set(name) & set(',;|"') for name in names), len(names)

    names = max((_names(line, delimiter) for delimiter in _delimiters(line)), key=merit)
    absent = next((name for name in wanted.names if _index(names, name) is None), wanted.column)
    return MissingName(f"{file} has no column '{absent}'. Its columns are: {listed(names)}")


def could_be_names(line: str) -> bool:
    return is_words(line) or (line.startswith("#") and _has_numbers_for_names(line))


def is_words(line: str, delimiter: str = " ") -> bool:
    """Whether a line holds only names: it is not prose, and none of its cells is a number."""
    if tecplot.VARIABLES.match(line):
        return not any(map(VALUE.fullmatch, tecplot.names(line)))
    unquoted = re.sub(r'"[^"]*"', "quoted", line) if '"' in line else line
    if PROSE.search(unquoted):
        return False
    return not any(map(VALUE.fullmatch, WORDS.findall(unquoted) if delimiter == " " else delimited(line, delimiter)))


def are_probes(names: list[str]) -> bool:
    """Whether these names head OpenFOAM's probes: `Probe` is above the times, and `Time` is on the next line."""
    return names[:2] == ["Probe", "0"]


def _numbered(row: str, wanted: Wanted, file: str) -> Header:
    fitting = (mark for mark in ";|," if mark in row and " " not in "".join(delimited(row, mark)))
    delimiter = next(fitting, " ")
    width = len(split(re.sub(r"\([^()]*\)", "vector", row), delimiter, 0))
    names = [str(index + 1) for index in range(width)]
    for name in wanted.names:
        if name not in names:
            raise MissingName(f"{file} has no column '{name}'. By number, its columns are 1 to {width}")
    return Header(names, delimiter, [names.index(name) for name in wanted.names], is_numbered=True)


def _has_numbers_for_names(line: str) -> bool:
    first, *others = WORDS.findall(line) or [""]
    is_enough = len(others) > 1 or (len(others) == 1 and first in ("Probe", "Time"))
    return is_enough and all(number(word) is not None for word in others)


def _delimiters(line: str) -> list[str]:
    return [COMMAS_OR_SPACES] if tecplot.VARIABLES.match(line) else [*(mark for mark in ";|,\t" if mark in line), " "]


def _names(line: str, delimiter: str) -> list[str]:
    if delimiter == COMMAS_OR_SPACES:
        return tecplot.names(line)
    line = line.strip().lstrip("#%").strip()
    line = line[1:-1] if line.startswith("(") and line.endswith(")") else line
    if '"' not in line and (groups := _GROUP.findall(line)):  # forces(pressure viscous porous): three vectors
        parts = (f"{group}_{part}_{axis}" for group, terms in groups for part in terms.split() for axis in "xyz")
        return [*_GROUP.sub("", line).split(), *parts]
    if delimiter == " ":
        words = [quoted or bare for quoted, bare in _WORD.findall(line)]
        has_vectors = re.search(r"\(\w+_x \w+_y \w+_z\)", line)
        return [word.strip("()") for word in words] if has_vectors else words
    cells = delimited(line, delimiter)
    is_spaced = delimiter == "\t" and any(re.search(r"_x\b.*_y\b|  ", cell) for cell in cells)
    return _names(line, " ") if is_spaced else cells


def _index(names: list[str], name: str) -> int | None:
    """The index of a name's column. Letter case is ignored, unless two names differ only in that."""
    if name in names:
        return names.index(name)
    if name.casefold() == "time" and are_probes(names):
        return 0
    alike = {other for other in names if other.casefold() == name.casefold()}
    return names.index(alike.pop()) if len(alike) == 1 else None


def _first_component(names: list[str], vector: str) -> int | None:
    if f"{vector}_3" in names:  # a tensor
        return None
    for axes in ("xyz", "012"):
        first, *others = (_index(names, f"{vector}_{axis}") for axis in axes)
        if first is not None and others == [first + 1, first + 2]:
            return first
    return None
