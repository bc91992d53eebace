"""The lines under a table's header: which are whole rows, which are damaged ones, and which are something else."""

import re
from collections import deque

from mfstudy.cases.reading.cells import FUSED, PROSE, VALUE, WORDS, is_cut_short, split, unfuse
from mfstudy.cases.reading.header import Header
from mfstudy.errors import RunFailed, listed
from mfstudy.text import number

_UNIT = re.compile(r"[\[(].*[\])]|-|deg|rad|\S+/\S+|[msNK]|Pa|Nm")
_FAILURE = re.compile(r"diverg|fail|error|abort", re.IGNORECASE)
_HAS_VALUE = re.compile(r"[\d*\0]|nan|inf|#N/A", re.IGNORECASE)
_TOKEN = re.compile(
    r"(?P<clock>\d+:\d\d[\d:.]*|\d{4}[-/]\d\d[-/]\d\d)"
    r"|(?P<value>[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|\*{3,}|\b(nan|inf)\b)"
    r"|[^\W\d][\w.]*",
    re.IGNORECASE,
)

Row = list[str]
"""The text of a row's first cell, of the wanted cell, and of each selector's."""


class Damaged(str):
    """Stands for a cell whose place in its row is lost. Its text says why, and is no number."""


def _is_message(line: str) -> bool:
    """A quick test for comments and for most lines of a log."""
    line = line.lstrip()
    if line[:1].isalpha() and not VALUE.match(line):
        return bool(PROSE.search(line)) or not _HAS_VALUE.search(line)
    return line.startswith("#")


class _Makeup:
    """The numbers and words of a line, however they are joined."""

    def __init__(self, line: str) -> None:
        tokens = list(_TOKEN.finditer(line))
        self.values = [token[0] for token in tokens if token["value"]]
        self.words = [token[0] for token in tokens if not token["value"]]
        self.leading = next((i for i, token in enumerate(tokens) if not token["value"]), len(tokens))
        """How many values come before the first word."""


class Body:
    """Reads the lines under one header, in order.

    A damaged row is never left out, since that would change a mean, an extreme or the last row in silence.
    Its cells are `Damaged`, and fail the run if they are used.
    """

    def __init__(self, header: Header, file: str) -> None:
        self.header, self.file = header, file
        # Old OpenFOAM repeats names past the last column, so the rows have the last word on their width.
        self.width = max(len(set(header.names)), max(header.places) + 1)
        self.recent = deque[list[str]](maxlen=3)
        self.is_cut_short = False
        """The file ends in the middle of a row, which is left out."""
        self.passed_over = ""
        """A line that is left out though it could be a row, such as one of totals."""
        self._above = ""  # the latest row whose fields do not touch
        self._after_words = False  # a message, or the header of another table, has come since the last row
        self._foreign = ""  # the latest line of numbers since those words that was no row of ours
        self._closed = False

    def read(self, line: str) -> Row | None:
        """None if the line is no row of this table."""
        if self._closed or _is_message(line):
            return None
        names, delimiter = self.header.names, self.header.delimiter
        cells = spaced = split(line.partition(" #")[0], delimiter, len(names))
        if len(cells) < self.width and delimiter not in (",", ";", "|"):
            cells = unfuse(line, self._above, self.width) or cells
        fits = len(cells) >= self.width and not any(cells[len(names) :])
        is_whole = fits and self._starts_row(line, cells)
        if self._after_words and self._is_foreign(line, cells, is_whole):
            return None
        if not line.endswith("\n") and self._ends_early(line, cells):
            self.is_cut_short = True
        elif is_whole:
            self._above = line if cells is spaced or not self._above else self._above
            return self._whole(cells)
        elif len(cells) > len(names) and all(map(VALUE.fullmatch, cells)):
            count = f"{len(cells)} values under the {len(names)} names"
            raise RunFailed(f"a row of {self.file} has {count} {listed(names)}")
        elif self._is_damaged_row(line, cells):
            return self._damaged(line, cells)
        elif fits and len(cells) > 2 and all(map(VALUE.fullmatch, cells[1:])) and not PROSE.search(line):
            self.passed_over = line
        return None

    def survives(self, words: str) -> bool:
        """Note a line of words. If it comes before any row, our header was a title that held a column's name."""
        found = WORDS.findall(words)
        if len(found) < 2 or all(map(_UNIT.fullmatch, found)):
            return True
        if not self.recent:
            return words.startswith("#") or self.header.is_counted
        self._after_words = True
        return True

    def outranks(self, other: Header, line: str) -> bool:
        """Whether a later header was only a message that holds a column's name, going by the first line under it.

        It was if it shares no other name with ours, and the line is our next row.
        """
        ours, theirs = ({name.casefold() for name in header.names} for header in (self.header, other))
        cells = split(line, self.header.delimiter, len(self.header.names))
        is_next_row = len(cells) == self.width and self._is_next(cells[0])
        is_message = len(ours & theirs) <= len(other.places) and other.names != self.header.names
        return is_next_row and is_message and (other.places != self.header.places or len(other.names) != self.width)

    def label(self) -> str | None:
        """The column of words that tells apart the last rows, if they share a first cell, as patches share a time."""
        if len(self.recent) < 2 or self.recent[-1][0] != self.recent[-2][0]:
            return None
        for name, last, before in zip(self.header.names, self.recent[-1], self.recent[-2], strict=False):
            if last != before and last[:1].isalpha() and not VALUE.fullmatch(last):
                return name
        return None

    def _whole(self, cells: list[str]) -> Row:
        self.recent.append(cells)
        self.width = min(len(cells), len(self.header.names))
        row = [cells[0], *[cells[place] for place in self.header.places]]
        if self.header.is_spread:
            first = self.header.places[0]
            row[1] = f"({' '.join(cell or '?' for cell in cells[first : first + 3])})"
        return row

    def _damaged(self, line: str, cells: list[str]) -> Row:
        """Only the first cell of a short row keeps its place."""
        text = " ".join(line.replace("\0", " ").split())[:80] or "zero bytes"
        lost = Damaged(f"a row of {self.file} {'has overflowed' if FUSED.search(line) else 'is damaged'}: {text}")
        if self.header.is_counted:
            raise RunFailed(lost)  # with no names to count, the rows above may be the damaged ones
        first = cells[0] if 0 < len(cells) < self.width and number(cells[0]) is not None else lost
        return [first, lost, *(lost if place else first for place in self.header.places[1:])]

    def _starts_row(self, line: str, cells: list[str]) -> bool:
        """Rows start with a number, unless they all start with a label."""
        if VALUE.fullmatch(cells[0]):
            return True
        is_labelled = not VALUE.fullmatch(self.recent[-1][0]) if self.recent else not self.header.is_counted
        return is_labelled and any(map(VALUE.fullmatch, cells)) and not PROSE.search(line) and "\0" not in line

    def _is_damaged_row(self, line: str, cells: list[str]) -> bool:
        """Whether a line that is no whole row was meant as one, rather than as a message."""
        if "\0" in line:  # what a crashed file system leaves
            return True
        own, usual = _Makeup(line), _Makeup(self._above)
        if not own.values or (not self.recent and not line.strip("* \n")):
            return False
        is_next = bool(cells) and self._is_next(cells[0])
        if set(own.words) <= set(usual.words):
            is_lone_integer = line.strip().isdigit() and not "".join(usual.values).isdigit()
            return is_next or not is_lone_integer  # as is an exit code, printed after the table
        if len(own.words) <= len(usual.words):  # with another label
            return len(own.values) >= len(usual.values) - 1 and not PROSE.search(line)
        # A message has broken in, or the row reports a failure.
        may_be_next = is_next or len({row[0] for row in self.recent}) < 2
        starts_like_row = own.leading > 1 or (own.leading == 1 and own.words[:1] == usual.words[:1])
        if own.leading >= max(self.width, 2) or (may_be_next and starts_like_row):
            return True
        if not self.recent:
            is_mostly_numbers = len(own.values) >= max(len(own.words), 1 if own.leading else 2)
            return is_mostly_numbers and (own.leading > 0 or not PROSE.search(line))
        return is_next and bool(_FAILURE.search(line))

    def _ends_early(self, line: str, cells: list[str]) -> bool:
        """Whether a last line that has no line end is the start of a row."""
        if len(cells) < self.width:
            return bool(cells and VALUE.fullmatch(cells[0])) and not FUSED.search(line) and "\0" not in line
        is_number = VALUE.fullmatch(cells[-1]) and not line.endswith(")")
        return bool(is_number) and is_cut_short(cells[-1], [row[-1] for row in self.recent])

    def _is_foreign(self, line: str, cells: list[str], is_whole: bool) -> bool:
        """Whether a line after words belongs to another table. The words were a message if our rows count on."""
        if not is_whole:
            is_ours = "\0" in line or FUSED.search(line) or (cells and self._is_next(cells[0]))
            if (self._foreign or not is_ours) and self._is_damaged_row(line, cells):
                self._foreign = line
            return bool(self._foreign)
        now, before = number(cells[0]), number(self.recent[-1][0])
        counts_on = now is None or before is None or now > before or (now == before and self.label() is not None)
        is_next = self._is_next(cells[0])
        if self._foreign and (is_next or counts_on):
            self.passed_over = self._foreign
        self._closed = not is_next and (not counts_on or bool(self._foreign))
        self._after_words, self._foreign = False, ""
        return self._closed

    def _is_next(self, cell: str) -> bool:
        """Whether a first cell is a step or two on from the last row's, upwards or downwards."""
        firsts = [first for row in self.recent if (first := number(row[0])) is not None]
        if (now := number(cell)) is None or not firsts or firsts[0] == firsts[-1]:
            return False
        step = (firsts[-1] - firsts[0]) / (len(set(firsts)) - 1)
        return 0 < (now - firsts[-1]) / step < 2.5
