"""Format numbers, lists and runs as text, for the page and its hover labels."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.arrays import Array, even_rows
from mfstudy.drawing.parts import plain
from mfstudy.errors import listed
from mfstudy.runs.state import Role, Status
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study

LABEL_WIDTH, LABEL_LINES = 44, 22
"""The largest size of a hover label, in characters and lines, that fits a phone's width and a figure's height."""


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


def aligned(values: Array, digits: int = 4) -> list[str]:
    """Format a column of numbers with the same decimals, chosen so that the median has `digits` digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or not 1e-4 <= np.median(sizes) < 10**digits:
        return [number(value, digits) for value in values]
    decimals = max(0, digits - 1 - math.floor(math.log10(np.median(sizes))))
    return [f"{round(value, decimals) + 0.0:.{decimals}f}" if np.isfinite(value) else "–" for value in values]


def error(value: float) -> str:
    return f"± {aligned(np.array([value]), 2)[0]}"


def label_of(study: Study, quantity: str) -> str:
    """Return a quantity's label, or else its name. If cd has the label "Drag", cd_cruise gets "Drag at cruise"."""
    output, condition = study.split(quantity) or (None, None)
    default = f"{study.labels[output]} at {condition}" if output in study.labels else quantity
    return study.labels.get(quantity, default)


def setting(study: Study, name: str, value: float | str) -> str:
    """Format a variable's value to a thousandth of its range or better."""
    if isinstance(value, str):
        return value
    low, high = study.bounds.get(name, (0, 0))
    if name in study.bounds and (study.variables[name].is_discrete or study.variables[name].scale == "log"):
        return f"{value:.{12 if study.variables[name].is_discrete else 4}g}"
    if not 1e-4 < high - low < 1e7 or math.isnan(value):
        return number(value, 6)
    decimals = max(0, 3 - math.floor(math.log10(high - low)))
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def series(words: Iterable[str], most: int = 6) -> str:
    """Join words as in "a, b and c". Any beyond the first `most` are only counted."""
    *first, last = words
    if len(first) >= most:
        return listed([*first, last], most)
    return f"{', '.join(first)} and {last}" if first else last


def sentences(*parts: Any) -> str:
    """Join sentences with spaces, and skip the parts that are empty or false."""
    return " ".join(filter(None, parts))


def duration(seconds: float) -> str:
    if seconds >= 360:
        return f"{number(seconds / 3600, 3)} h"
    return f"{number(seconds, 3)} s" if seconds >= 0.1 else "< 0.1 s"


def span_of_time(seconds: float) -> str:
    """Format a waiting time roughly, such as "5 min" or "3.5 days"."""
    for unit, length, most in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 72)):
        if seconds < most * length:
            return f"{seconds / length:.{1 if unit == 'h' else 0}f} {unit}"
    return f"{seconds / 86400:.1f} days"


def constraint(study: Study, name: str) -> str:
    """Describe a constraint, such as "cl ≥ 0.5 (probability 0.95)"."""
    limits, clauses, name = study.constraints[name], [], label_of(study, name)
    if limits.equals is not None:
        clauses.append(f"{name} = {limits.equals:g}" + (f" ± {limits.tolerance:g}" if limits.tolerance else ""))
    elif limits.min is not None and limits.max is not None:
        clauses.append(f"{limits.min:g} ≤ {name} ≤ {limits.max:g}")
    elif limits.limits != (None, None):
        clauses.append(f"{name} ≥ {limits.min:g}" if limits.max is None else f"{name} ≤ {limits.max:g}")
    if limits.chance:
        clauses[0] += f" (probability {probability(limits.chance)})"
    return " and ".join([*clauses, f"the sd of {name} ≤ {limits.max_sd:g}"] if limits.max_sd else clauses)


def probability(value: float) -> str:
    """Format a number to four digits, or to more if it is just below 1, such as 0.9999987."""
    return number(value, 1 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4)


def measure(study: Study, name: str) -> str:
    """Describe an objective's robustness measure, such as "cd + 2 sd". For any other quantity, return its label."""
    objective, name = study.objectives.get(name), label_of(study, name)
    if not objective or objective.is_average:
        return name
    if objective.quantile:
        return f"{name} ({objective.quantile:.10g} quantile)"
    return f"{name} {'+' if objective.sign > 0 else '−'} {objective.deviations:g} sd"


def goals(study: Study) -> str:
    verbs = {sign: [measure(study, n) for n in study.signs if study.signs[n] == sign] for sign in study.signs.values()}
    return " and ".join(f"{'minimise' if sign > 0 else 'maximise'} {series(names)}" for sign, names in verbs.items())


def case_folders(study: Study, run: Mapping[str, Any]) -> list[str]:
    """Return the case folder of each condition of a run, or the reason why the run has no folder."""
    if run["role"] == Role.DATA or run["status"] == Status.INVALID:
        return ["from the study's data" if run["role"] == Role.DATA else "never run"]
    cases = {f"{name}: ": case for name in study.conditions if isinstance(case := run.get(f"case_{name}"), str)}
    cases = cases or {"": run["case"]}
    return [f"{prefix}{Folder('.').case(run['fidelity'], case).root}" for prefix, case in cases.items()]


def settings(study: Study, values: Mapping[str, Any]) -> list[str]:
    """List the variables of a run or design as name=value, in lines that fit a hover label."""
    pairs = [f"{name}={setting(study, name, values[name])}" for name in study.inputs if name in values]
    lines = [""]
    for pair in pairs:
        if lines[-1] and len(lines[-1]) + len(pair) > LABEL_WIDTH - 2:
            lines.append("")
        lines[-1] += f"{pair}  "
    return [line.rstrip() for line in lines]


def hover_label(title: str, *lines: str) -> str:
    """Build a hover label with a bold title. All text is escaped."""
    shown = [*lines[: LABEL_LINES - 1], "…"] if len(lines) > LABEL_LINES else lines
    return "<br>".join([f"<b>{plain(title)}</b>", *map(plain, shown)])


def run_labels(study: Study, runs: pd.DataFrame, quantities: Iterable[str] = ()) -> list[str]:
    names, labels = [name for name in quantities if name in runs], []
    for run in runs.to_dict("records"):
        values = [f"{name}: {number(run[name])}" for name in names if np.isfinite(run[name])]
        cause = textwrap.wrap(run["message"], LABEL_WIDTH, max_lines=4) if run["status"] != Status.OK else []
        lines = [*values, *cause, *case_folders(study, run), *settings(study, run)]
        labels.append(hover_label(f"Run of {run['fidelity']}", *lines))
    return labels


def evenly(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """Return at most `most` rows, evenly spaced from the first to the last."""
    return table.iloc[even_rows(len(table), most)]
