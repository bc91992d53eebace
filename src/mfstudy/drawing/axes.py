"""Axes for `parts.figure`: their ranges, scales and ticks."""

from typing import Any

import numpy as np

from mfstudy.drawing.parts import Figure, numbers
from mfstudy.study.schema import Study

MOST_TICKS = 10


def span(*columns: Any) -> list[float] | None:
    """Return a range that covers all the finite values with a margin, or None if there are none."""
    values = np.concatenate([np.ravel(np.asarray(column, dtype=float)) for column in columns])
    if not len(values := values[np.isfinite(values)]):
        return None
    margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
    return [float(values.min() - margin), float(values.max() + margin)]


def covering(title: str, *columns: Any) -> Figure:
    """Return a linear axis that covers all the values."""
    return {"title": title, "range": span(*columns)}


def log_if_wide(*columns: Any) -> Figure:
    """Return the keys of a log axis if the values are positive and span over two decades. Otherwise return none."""
    values = np.concatenate([np.ravel(np.asarray(column, dtype=float)) for column in columns])
    is_wide = 0 < 100 * np.nanmin(values) < np.nanmax(values)
    return {"type": "log", "range": span(np.log10(values)), "dtick": 1} if is_wide else {}


def of_variable(study: Study, name: str) -> Figure:
    """Return an axis whose ticks suit a variable: categories, powers of ten, or whole steps."""
    variable, axis = study.variables.get(name), dict[str, Any](title=name)
    if variable and variable.words:
        return axis | {"type": "category", "categoryorder": "array", "categoryarray": numbers(variable.words)}
    if not variable or not variable.extent:
        return axis
    low, high = variable.extent
    if variable.scale == "log":
        axis["type"] = "log"
    if 0 < len(variable.steps) <= MOST_TICKS:
        axis["tickvals"] = variable.steps
    elif variable.scale == "log" and high >= 100 * low:
        axis["dtick"] = 1 + int(np.log10(high / low) / 5)
    elif variable.scale != "log" and variable.is_whole and high - low < MOST_TICKS:
        axis["dtick"] = 1
    return axis


def between(study: Study, name: str, ends: Any) -> Figure:
    """Return a numeric variable's axis from one of the two `ends` to the other, with no margin."""
    is_log = study.variables[name].scale == "log"
    return of_variable(study, name) | {"range": numbers(np.log10(ends) if is_log else ends)}


def full_range(study: Study, name: str) -> Figure:
    """Return a variable's axis that covers all its possible values, with a margin."""
    variable, axis = study.variables[name], of_variable(study, name)
    if variable.words:
        return axis | {"range": [-0.5, len(variable.words) - 0.5]}
    ends = np.array(variable.solver_bounds or variable.extent or ())
    return axis | {"range": span(np.log10(ends) if variable.scale == "log" else ends)}
