"""A table in a solver's file, found by its columns and read a line at a time, whatever its layout."""

import re
from collections.abc import Iterator
from pathlib import Path

from mfstudy.cases.reading import header, tecplot
from mfstudy.cases.reading.body import Body, Row
from mfstudy.cases.reading.cells import PROSE, STARTS_WITH_NUMBER
from mfstudy.cases.reading.header import MissingName, Wanted
from mfstudy.text import open_text

MAX_LINE = 1 << 20
_RULE = re.compile(r"[\s#=|+_-]*")


class OutputTable:
    """Iterating gives the rows under every line of a file that names the wanted columns."""

    def __init__(self, path: Path, wanted: Wanted, was_killed: bool = False) -> None:
        self.path, self.wanted, self.was_killed = path, wanted, was_killed
        self.body: Body | None = None
        """The part of the table that the latest row came from."""
        self.zones = 0
        self.is_cut_short = False

    def __iter__(self) -> Iterator[Row]:
        file = self.path.name
        numbered = header.numbered(self._lines(), self.wanted, file)
        body = Body(numbered, file) if numbered else None
        displaced: Body | None = None  # the previous body, while a new header has no rows yet
        words = ""  # the latest line that could be names
        other_names: str | None = None  # the value of `words` at the latest row of another table
        self.zones = 0
        for line in self._lines():
            if not STARTS_WITH_NUMBER.match(line):
                self.zones += line is tecplot.ZONE
                if line is tecplot.ZONE or _RULE.fullmatch(line):
                    continue
                if not numbered and (named := header.named(line, self.wanted)):
                    displaced, body = body if body and body.recent else displaced, Body(named, file)
                    continue
            elif displaced and body:
                body, displaced = displaced if displaced.continues_under(body.header, line) else body, None
            if body and (row := body.read(line)):
                self.body = body
                yield row
            elif header.could_be_names(line):
                words = words if line.split() == ["#", "Time"] else line  # the second line of the header of probes
                body = body if body and body.continues_after(line) else None
            elif not body and not PROSE.search(line) and not line.startswith("#"):
                other_names = words
        self.is_cut_short = bool(body and body.is_cut_short)
        if not body and (other_names or words):
            raise header.missing_column(other_names or words, self.wanted, file)
        if not body and other_names is not None:
            raise MissingName(f"{file} has no line of names. Give the column's number, counting from 1")

    def _lines(self) -> Iterator[str]:
        with open_text(self.path) as file:
            lines: Iterator[str] = iter(lambda: file.readline(MAX_LINE), "")
            if self.was_killed:  # the solver was killed, so a last line with no line end may be incomplete
                lines = (line for line in lines if line.endswith("\n"))
            yield from tecplot.simplified(lines, self.path.name)
