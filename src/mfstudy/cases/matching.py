"""Find the files of a case that an output is read from. Uses the standard library only."""

import re
from collections.abc import Container
from pathlib import Path
from typing import Any

from mfstudy.errors import RunFailed, listed
from mfstudy.text import chunks

_NUMBER = re.compile(r"((?:(?<![^_=])-)?\d+(?:\.\d+)?(?:e[+-]?\d+)?)")  # the dash of run-2 is no sign


def matches(case: Path, pattern: str, stale: Container[str]) -> list[Path]:
    """The latest file of each folder that a glob matches, oldest folder first.

    Order comes from the numbers in the names, since copying a folder changes the times of its files.
    `stale` holds the paths, relative to the case, of the template's files that the run did not write.
    """
    files = [case / pattern] if (case / pattern).is_file() else filter(Path.is_file, case.glob(pattern))
    ordered = sorted((path for path in files if not path.is_relative_to(case / ".mfstudy")), key=_natural)
    if not ordered:
        raise RunFailed(f"there is no file {pattern}")
    written = [path for path in ordered if path.relative_to(case).as_posix() not in stale]
    if not written:
        names = listed((path.relative_to(case) for path in ordered), 3)
        raise RunFailed(f"{names} came from the template, and this run did not write it")
    return list({path.parent: path for path in written}.values())


def require_match(path: Path, regex: str | None) -> None:
    """Raise RunFailed if there is a `regex` and nothing in the file matches it."""
    if regex and not any(re.search(regex, text, re.MULTILINE) for text in chunks(path, overlap=1 << 18)):
        raise RunFailed(f"nothing in {path.name} matches {regex}")


def _natural(path: Path) -> list[list[Any]]:
    """A natural sort key: -10 before -5, 90 before 100, 0.25 before 0.5, coefficient.dat before coefficient_0.dat."""
    name = path.name if path.suffix[1:].isdigit() else path.stem  # in p_0.25, the end of a number is no suffix
    parts = map(_NUMBER.split, (*path.parent.parts, name))
    return [[float(word) if i % 2 else word for i, word in enumerate(words)] for words in parts]
