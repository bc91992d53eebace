"""Sort the lines under a table's header into whole rows, damaged rows and other text."""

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
    """A placeholder for a cell that cannot be located in its row. Its text is the error message."""


def _is_message(line: str) -> bool:
    """Whether a line is plainly a comment or a log message. This quick test catches most lines of a log."""
    line = line.lstrip()
    if line[:1].isalpha() and not VALUE.match(line):
        return bool(PROSE.search(line)) or not _HAS_VALUE.search(line)
    return line.startswith("#")


class _Tokens:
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
        # Old OpenFOAM repeats names past the last column, so the rows decide the width.
        self.width = max(len(set(header.names)), max(header.indices) + 1)
        self.recent = deque[list[str]](maxlen=3)
        self.is_cut_short = False
        """Whether the file ends in the middle of a row. That row is left out."""
        self.skipped_line = ""
        """The latest line that was skipped although it could be a row, such as a line of totals."""
        self._last_spaced = ""  # the latest row whose fields do not touch
        self._after_words = False  # a message, or the header of another table, has come since the last row
        self._foreign = ""  # the latest line of numbers since those words that was not a row of this table
        self._closed = False

    def read(self, line: str) -> Row | None:
        """Return the line as a row, or None if it is not a row of this table."""
        if self._closed or _is_message(line):
            return None
        names, delimiter = self.header.names, self.header.delimiter
        cells = spaced = split(line.partition(" #")[0], delimiter, len(names))
        if len(cells) < self.width and delimiter not in (",", ";", "|"):
            cells = unfuse(line, self._last_spaced, self.width) or cells
        fits = len(cells) >= self.width and not any(cells[len(names) :])
        is_whole = fits and self._starts_row(line, cells)
        if self._after_words and self._is_foreign(line, cells, is_whole):
            return None
        if not line.endswith("\n") and self._ends_early(line, cells):
            self.is_cut_short = True
        elif is_whole:
            self._last_spaced = line if cells is spaced or not self._last_spaced else self._last_spaced
            return self._whole(cells)
        elif len(cells) > len(names) and all(map(VALUE.fullmatch, cells)):
            count = f"{len(cells)} values under the {len(names)} names"
            raise RunFailed(f"a row of {self.file} has {count} {listed(names)}")
        elif self._is_damaged_row(line, cells):
            return self._damaged(line, cells)
        elif fits and len(cells) > 2 and all(map(VALUE.fullmatch, cells[1:])) and not PROSE.search(line):
            self.skipped_line = line
        return None

    def continues_after(self, line: str) -> bool:
        """Note a line of words. Return False if no row came before it: the header was then only a title."""
        words = WORDS.findall(line)
        if len(words) < 2 or all(map(_UNIT.fullmatch, words)):
            return True
        if not self.recent:
            return line.startswith("#") or self.header.is_numbered
        self._after_words = True
        return True

    def continues_under(self, other: Header, line: str) -> bool:
        """Whether this table goes on, as `other` is only a message that holds a column's name, and not a header.

        That is so if it shares no other name with this header, and `line`, the first under it, is the next row here.
        """
        names, other_names = ({name.casefold() for name in header.names} for header in (self.header, other))
        cells = split(line, self.header.delimiter, len(self.header.names))
        is_next_row = len(cells) == self.width and self._is_next(cells[0])
        is_message = len(names & other_names) <= len(other.indices) and other.names != self.header.names
        return is_next_row and is_message and (other.indices != self.header.indices or len(other.names) != self.width)

    def label(self) -> str | None:
        """The name of the text column that tells apart the last two rows, if they share a first cell (a time, say)."""
        if len(self.recent) < 2 or self.recent[-1][0] != self.recent[-2][0]:
            return None
        for name, last, before in zip(self.header.names, self.recent[-1], self.recent[-2], strict=False):
            if last != before and last[:1].isalpha() and not VALUE.fullmatch(last):
                return name
        return None

    def _whole(self, cells: list[str]) -> Row:
        self.recent.append(cells)
        self.width = min(len(cells), len(self.header.names))
        row = [cells[0], *[cells[index] for index in self.header.indices]]
        if self.header.is_spread:
            first = self.header.indices[0]
            row[1] = f"({' '.join(cell or '?' for cell in cells[first : first + 3])})"
        return row

    def _damaged(self, line: str, cells: list[str]) -> Row:
        """Return a row of `Damaged` cells. Only the first cell of a short row can still be located."""
        text = " ".join(line.replace("\0", " ").split())[:80] or "zero bytes"
        lost = Damaged(f"a row of {self.file} {'has overflowed' if FUSED.search(line) else 'is damaged'}: {text}")
        if self.header.is_numbered:
            raise RunFailed(lost)  # with no names to count, the rows above may be the damaged ones
        first = cells[0] if 0 < len(cells) < self.width and number(cells[0]) is not None else lost
        return [first, lost, *(lost if index else first for index in self.header.indices[1:])]

    def _starts_row(self, line: str, cells: list[str]) -> bool:
        """Whether the line starts like a row: with a number, or with a label if the table's rows have labels."""
        if VALUE.fullmatch(cells[0]):
            return True
        is_labelled = not VALUE.fullmatch(self.recent[-1][0]) if self.recent else not self.header.is_numbered
        return is_labelled and any(map(VALUE.fullmatch, cells)) and not PROSE.search(line) and "\0" not in line

    def _is_damaged_row(self, line: str, cells: list[str]) -> bool:
        """Whether a line that is not a whole row was meant as one, rather than as a message."""
        if "\0" in line:  # what a crashed file system leaves
            return True
        tokens, usual = _Tokens(line), _Tokens(self._last_spaced)
        if not tokens.values or (not self.recent and not line.strip("* \n")):
            return False
        is_next = bool(cells) and self._is_next(cells[0])
        if set(tokens.words) <= set(usual.words):
            is_lone_integer = line.strip().isdigit() and not "".join(usual.values).isdigit()
            return is_next or not is_lone_integer  # a lone integer may be an exit code, printed after the table
        if len(tokens.words) <= len(usual.words):  # with another label
            return len(tokens.values) >= len(usual.values) - 1 and not PROSE.search(line)
        # A message has broken in, or the row reports a failure.
        may_be_next = is_next or len({row[0] for row in self.recent}) < 2
        starts_like_row = tokens.leading > 1 or (tokens.leading == 1 and tokens.words[:1] == usual.words[:1])
        if tokens.leading >= max(self.width, 2) or (may_be_next and starts_like_row):
            return True
        if not self.recent:
            is_mostly_numbers = len(tokens.values) >= max(len(tokens.words), 1 if tokens.leading else 2)
            return is_mostly_numbers and (tokens.leading > 0 or not PROSE.search(line))
        return is_next and bool(_FAILURE.search(line))

    def _ends_early(self, line: str, cells: list[str]) -> bool:
        """Whether a last line that has no line end is the start of a row."""
        if len(cells) < self.width:
            return bool(cells and VALUE.fullmatch(cells[0])) and not FUSED.search(line) and "\0" not in line
        is_number = VALUE.fullmatch(cells[-1]) and not line.endswith(")")
        return bool(is_number) and is_cut_short(cells[-1], [row[-1] for row in self.recent])

    def _is_foreign(self, line: str, cells: list[str], is_whole: bool) -> bool:
        """Whether a line after words belongs to another table. It does not if the first column keeps counting."""
        if not is_whole:
            is_same_table = "\0" in line or FUSED.search(line) or (cells and self._is_next(cells[0]))
            if (self._foreign or not is_same_table) and self._is_damaged_row(line, cells):
                self._foreign = line
            return bool(self._foreign)
        now, last = number(cells[0]), number(self.recent[-1][0])
        keeps_counting = now is None or last is None or now > last or (now == last and self.label() is not None)
        is_next = self._is_next(cells[0])
        if self._foreign and (is_next or keeps_counting):
            self.skipped_line = self._foreign
        self._closed = not is_next and (not keeps_counting or bool(self._foreign))
        self._after_words, self._foreign = False, ""
        return self._closed

    def _is_next(self, cell: str) -> bool:
        """Whether a first cell is a step or two on from the last row's, upwards or downwards."""
        firsts = [first for row in self.recent if (first := number(row[0])) is not None]
        if (now := number(cell)) is None or not firsts or firsts[0] == firsts[-1]:
            return False
        step = (firsts[-1] - firsts[0]) / (len(set(firsts)) - 1)
        return 0 < (now - firsts[-1]) / step < 2.5
