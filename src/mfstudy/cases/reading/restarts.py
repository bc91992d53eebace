"""Several files of one output as one table: restarts are joined, and of snapshots the latest is taken."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from enum import Enum, auto
from pathlib import Path

from mfstudy.cases.reading.body import Damaged, Row
from mfstudy.cases.reading.header import Header, MissingName, Wanted, are_probes
from mfstudy.cases.reading.table import OutputTable
from mfstudy.study.tables.sheet import without_unit
from mfstudy.text import number

_COUNTER = re.compile(r"\b(n?iter(ations?|s)?|n?steps?|timesteps?|cycles?)\b|^n?it$")
_TIME = re.compile(r"\b(flow|physical|sim)?time\b|\bcrank|^cad?$")
_COORDINATE = re.compile(r"\b(coord(inate)?s?|points|position|distance|radius|arc length)\b|^[xyzrs]( [cdhl])?$")
_SAMPLE_SUFFIXES = (".xy", ".raw")


class Axis(Enum):
    """What a table's first column measures."""

    TIME = auto()
    ITERATIONS = auto()
    SPACE = auto()
    UNKNOWN = auto()


def axis_named(name: str) -> Axis:
    name = without_unit(name.rpartition(": ")[2])  # STAR-CCM+ writes "Drag Monitor: Physical Time (s)"
    words = " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)).lower()
    if _COUNTER.search(words):
        return Axis.ITERATIONS
    if _TIME.search(words) or name == "t":
        return Axis.TIME
    return Axis.SPACE if _COORDINATE.search(words) else Axis.UNKNOWN


class RestartedRows:
    """Iterating gives the rows of an output's files. A restart replaces the rows from its first time on.

    `files` and `tries` are oldest first. `tries` are the files of interrupted tries, and count only if the first
    column is time or iterations. `is_history` says that a first column with an unknown name is time.
    """

    def __init__(self, files: Sequence[Path], tries: Sequence[Path], wanted: Wanted, is_history: bool) -> None:
        tables = [OutputTable(file, wanted) for file in files]
        self.latest = tables[-1]
        self.warnings: list[str] = []
        """What could make a value over many rows wrong. Complete once the rows have been read."""
        self.in_earlier_try = False
        """Whether the row that was yielded last is from an interrupted try."""

        header = next(filter(None, map(_header, reversed(tables))), None)
        self.names = header.names if header else []
        self.axis = _axis(header, files[-1]) if header else Axis.UNKNOWN
        if is_history and self.axis is Axis.UNKNOWN:
            self.axis = Axis.TIME
        earlier = [table for path in tries if _has_rows(table := OutputTable(path, wanted, was_killed=True))]
        self.tables = self._segments(earlier, tables)

    def __iter__(self) -> Iterator[Row]:
        starts = list(map(_start, self.tables[1:]))
        for i, table in enumerate(self.tables):
            self.in_earlier_try = table.was_killed
            end = min((time for time in starts[i:] if time is not None), default=None)
            yield from table if end is None else self._until(end, table)

    def _segments(self, earlier: list[OutputTable], tables: list[OutputTable]) -> list[OutputTable]:
        file = self.latest.path.name
        if self.axis in (Axis.TIME, Axis.ITERATIONS):
            return earlier + tables
        if self.axis is Axis.SPACE:
            if not _are_in_time_folders([table.path for table in tables]):
                self.warnings.append(f"{file} is in several folders that are not times, and only the last is read")
            return tables[-1:]
        unknown = "its first column is not named as a time or an iteration"
        if len(tables) > 1:
            self.warnings.append(f"the files {file} are joined as restarts, though {unknown}")
        if earlier and _start(earlier[0]) != _start(tables[0]):
            self.warnings.append(f"what an interrupted try wrote in {file} is left out, as {unknown}")
        return tables

    def _until(self, end: float, table: OutputTable) -> Iterator[Row]:
        """A segment's rows before the restart at `end`."""
        last, longest_step = None, 0.0
        for row in table:
            time = number(row[0])
            is_whole = not isinstance(row[1], Damaged)
            if time is not None and time >= end:
                if is_whole:
                    return
                continue
            if time is not None and is_whole:
                last, longest_step = time, longest_step if last is None else max(longest_step, time - last)
            yield row
        if last is not None and longest_step and end - last > 1.9 * longest_step and self.axis is not Axis.UNKNOWN:
            self.warnings.append(f"{table.path.name} has no rows between {last:g} and its restart at {end:g}")


def _header(table: OutputTable) -> Header | None:
    next(iter(table), None)
    return table.body.header if table.body else None


def _start(table: OutputTable) -> float | None:
    return number(next(iter(table), [""])[0])


def _has_rows(table: OutputTable) -> bool:
    with suppress(MissingName):  # the solver may have been killed before it wrote the header
        return _header(table) is not None
    return False


def _axis(header: Header, file: Path) -> Axis:
    axis = Axis.TIME if are_probes(header.names) else axis_named(header.names[0])
    return Axis.SPACE if axis is Axis.UNKNOWN and file.suffix in _SAMPLE_SUFFIXES else axis


def _are_in_time_folders(files: Sequence[Path]) -> bool:
    """Whether the folders differ only in parts that are numbers."""
    return len({tuple(part for part in file.parent.parts if number(part) is None) for file in files}) == 1
