"""One line of a solver's table as cells: delimiters, vectors in brackets, and fixed-width fields that touch."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise

VALUE = re.compile(r"[+-]?(\.?\d[\d.,:eEdD+-]*|nan(\(\w+\))?|inf|infinity)|\S*[\d*]\*\*\S*|#N/A", re.IGNORECASE)
"""What a solver writes where a number belongs, usable or not."""
STARTS_WITH_NUMBER = re.compile(r"\s*[+-]?\.?\d")
PROSE = re.compile(r"[:=](\s|$)")
WORDS = re.compile(r'[^\s,;|"#]+')
FUSED = re.compile(r"\*\*|\d\.\d*[\d.eEdD+-]*\.\d")
COMMAS_OR_SPACES = ", "

_BRACKETS = re.compile(r"(^|\s)\(")
_VECTOR_OR_WORD = re.compile(r"\([^()]*\)|\S+")
_SEAM = re.compile(r"(?<=[\d.])(?=[+-]\d*\.\d)|(?<=\d)(?=\*{3})|(?<=\*{3})(?=[\d+-])")


def split(line: str, delimiter: str, width: int) -> list[str]:
    """A row's cells. A vector in brackets is one cell if that makes `width` cells, and else one for each component."""
    if delimiter == COMMAS_OR_SPACES:
        return line.replace(",", " ").split()
    if delimiter != " ":
        cells = delimited(line, delimiter)
        if delimiter != "\t" or len(cells) == width:  # tabs are often mixed with spaces
            return cells if delimiter == "," or "," not in line else [cell.replace(",", ".") for cell in cells]
    if "(" not in line or not _BRACKETS.search(line):
        return line.split()
    if line.count("(") != line.count(")"):
        return line.partition("(")[0].split()  # cells from the first bracket on cannot be located
    if "((" not in line and len(cells := _VECTOR_OR_WORD.findall(line)) == width:
        return cells
    return line.replace("(", " ").replace(")", " ").split()


def delimited(line: str, delimiter: str) -> list[str]:
    line = line.strip(" \n|")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    cells = [cell.strip() for cell in cells or line.split(delimiter)]
    return cells[:-1] if line.endswith(delimiter) and delimiter != "," else cells


def unfuse(line: str, above: str, width: int) -> list[str] | None:
    """Split a row whose fixed-width fields touch into `width` cells, or return None if that is not possible.

    The cuts are where the fields of the row `above` end, or else before a sign and around an overflow's stars.
    """
    fields = list(re.finditer(r"\S+", above))
    if len(fields) == width and len(line.rstrip()) == fields[-1].end():
        cells = [line[start:end].lstrip() for start, end in pairwise([0, *(field.end() for field in fields)])]
        if all(_has_format_of(cell, field[0]) for cell, field in zip(cells, fields, strict=True)):
            return cells
    spaced, seams = _SEAM.subn(" ", line)
    cells = spaced.split()
    return cells if seams and len(cells) == width else None


def is_cut_short(word: str, earlier: Sequence[str]) -> bool:
    """Whether the number at the very end of a file stops short of the fixed format of those before it."""
    formats = set(map(_format, earlier))
    if len(formats) != 1:
        return False
    (usual,) = formats
    return len(usual) >= 4 and len(_format(word)) < len(usual)


def _has_format_of(cell: str, other: str) -> bool:
    if not VALUE.fullmatch(cell):
        return cell == other  # a label
    return set(cell) == {"*"} or _format(cell) == _format(other)


def _format(word: str) -> str:
    """The format of a number's digits after the decimal point: 000e+00 for 1.234e-05."""
    return re.sub(r"\d", "0", word.partition(".")[2]).replace("-", "+")
