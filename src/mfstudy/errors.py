"""Errors that are the user's to fix, and the wording that they share."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any


class StudyError(ValueError):
    """The study cannot go on. The message names the cause and the remedy, and needs no traceback."""


class RunFailed(Exception):
    """One run gave no result. The message is recorded, and the study goes on."""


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
