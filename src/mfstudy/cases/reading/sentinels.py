"""Numbers that programs write where they have no value."""

import math

from mfstudy.errors import RunFailed
from mfstudy.text import HUGE, number

_MARKS = {1e30: 1e-6, 1e37: 1e-6, 1e38: 1e-6, 1e99: 1e-6, 3.4028235e38: 1e-3, 9.96921e36: 1e-3}
"""Sentinels and their tolerances. 1e37 is VGREAT in float32. Last come the largest float32 and NetCDF's fill value."""
_SUSPECT = frozenset({1e15, -1e15, 1e20, -1e20, -999.0, -999.9, -999.25, -9999.0, -9999.9, -99999.0})  # 1e15 is GREAT


def value_of(word: str, source: str) -> float:
    """Parse a number. Raises RunFailed if the word is not one, or is a sentinel. `source` names it in the error."""
    if (value := number(word)) is None:
        raise RunFailed(f"{source} is '{word[:40]}', which is not a number")
    return checked(value, source)


def checked(value: float, source: str) -> float:
    size = abs(value)
    if size >= HUGE or (size >= 1e29 and any(math.isclose(size, mark, rel_tol=tol) for mark, tol in _MARKS.items())):
        raise RunFailed(f"{source} is {value:g}, which marks a missing value, as of a probe outside the mesh")
    return value


def warning_for(value: float, source: str) -> str:
    """A warning, if the value is a customary sentinel that could also be a result."""
    return f"{source} is {value:g}, which often marks a missing value" if value in _SUSPECT else ""
