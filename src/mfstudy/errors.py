"""Errors that are the user's to fix, and the wording that they share."""

import errno
import os
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any


class StudyError(ValueError):
    """The study cannot go on. The message names the cause and the remedy, and needs no traceback."""


class RunFailed(Exception):
    """One run gave no result. The message is recorded, and the study goes on."""


def read_only(path: Path, alternative: str = "") -> str:
    """An error message if `path` is read-only or would be created in a read-only folder, and else an empty string."""
    nearest = next(filter(os.path.exists, (path.absolute(), *path.absolute().parents)))
    if os.access(nearest, os.W_OK) or not os.access(nearest, os.R_OK):
        return ""
    return f"{nearest} is read-only. Make it writable, or {alternative or 'work on a copy in another folder'}."


def explain(error: Exception, alternative: str = "") -> str:
    """The error's message. For a refused write, it names the read-only folder and the remedy."""
    if isinstance(error, OSError) and error.errno in (errno.EACCES, errno.EROFS) and error.filename:
        return read_only(Path(error.filename), alternative) or str(error)
    return str(error)


def require_version(what: str, stored: Mapping[str, Any], known: int) -> None:
    """Refuse data that a later mfstudy has written. A missing `version` means 1."""
    if stored.get("version", 1) > known:
        raise StudyError(f"{what} has version {stored['version']}, and this mfstudy knows {known}. Upgrade it.")


def listed(names: Iterable[object], most: int = 40) -> str:
    """Names joined by commas, cut short if there are very many."""
    words = [str(name) for name in names]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "") or "none"


def suggest(name: object, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the closest known name, or else a list of them all."""
    by_lower_case = {word.lower(): word for word in known}
    if close := get_close_matches(str(name).lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    return f"Choose from: {listed(by_lower_case.values())}."
