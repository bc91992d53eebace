"""Tecplot's ASCII format, reduced to a line of names and the rows under it."""

import re
from collections.abc import Iterator
from itertools import chain

from mfstudy.cases.reading.cells import STARTS_WITH_NUMBER
from mfstudy.errors import RunFailed

VARIABLES = re.compile(r"\s*VARIABLES\s*=", re.IGNORECASE)
ZONE = "ZONE\n"
_OPENING = re.compile(r"\s*(TITLE|FILETYPE|VARIABLES)\s*=", re.IGNORECASE)
_ZONE = re.compile(r"\s*ZONE\b", re.IGNORECASE)
_BLOCK = re.compile(r"\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK", re.IGNORECASE)
_NODES = re.compile(r"\b(?:N|NODES)\s*=\s*(\d+)", re.IGNORECASE)
_NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,\\]+)""")


def simplified(lines: Iterator[str], file: str) -> Iterator[str]:
    """A file's lines. In a Tecplot file, VARIABLES is joined into one line and each zone record becomes `ZONE`."""
    for line in lines:
        if line.strip() and not line.startswith("#"):
            rest = chain([line], lines)
            yield from _records(rest, file) if _OPENING.match(line) else rest
            return
        yield line


def names(line: str) -> list[str]:
    """The names in a VARIABLES record."""
    return ["".join(spellings).strip() for spellings in _NAME.findall(line.partition("=")[2])]


def _records(lines: Iterator[str], file: str) -> Iterator[str]:
    variables = ""
    in_zone_record = False
    nodes_left: int | None = None  # in a finite-element zone, the nodes are followed by their connectivity
    for line in lines:
        is_row = STARTS_WITH_NUMBER.match(line)
        if variables and not is_row and _continues(variables, line):
            variables += " " + line.strip()
            continue
        if variables:
            yield variables + "\n"
            variables = ""
        if VARIABLES.match(line):
            variables = line.strip()
        elif _ZONE.match(line) or (in_zone_record and "=" in line):
            if _ZONE.match(line):
                in_zone_record, nodes_left = True, None
                yield ZONE
            settings = re.sub(r'"[^"]*"', "", line)
            if _BLOCK.search(settings):
                raise RunFailed(f"{file} has Tecplot's BLOCK packing, which has no rows. Write it with POINT packing")
            if nodes := _NODES.search(settings):
                nodes_left = int(nodes[1])
        elif line.strip() and nodes_left != 0:
            in_zone_record = False
            if is_row and nodes_left:
                nodes_left -= 1
            yield line
    if variables:
        yield variables + "\n"


def _continues(variables: str, line: str) -> bool:
    """Whether a line continues the VARIABLES record."""
    if _ZONE.match(line):
        return False
    return variables.endswith(("=", ",", "\\")) or line.lstrip()[:1] in ("", '"', "'", ",")
