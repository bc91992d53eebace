"""Numbers, lists and runs in words, for the page and for its hover labels."""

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
"""Of a hover label, in characters and lines. It then fits a phone, and a figure's height."""


def number(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10**digits - 0.5 <= abs(value) < 1e7 else f"{value + 0.0:.{digits}g}"


def aligned(values: Array, digits: int = 4) -> list[str]:
    """A column of numbers with the same decimals, so that a typical one has so many digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not len(sizes) or not 1e-4 <= np.median(sizes) < 10**digits:
        return [number(value, digits) for value in values]
    decimals = max(0, digits - 1 - math.floor(math.log10(np.median(sizes))))
    return [f"{round(value, decimals) + 0.0:.{decimals}f}" if np.isfinite(value) else "–" for value in values]


def error(value: float) -> str:
    return f"± {aligned(np.array([value]), 2)[0]}"


def label_of(study: Study, quantity: str) -> str:
    """What the page calls a quantity: its label, or that of the output which it is at some condition."""
    part = study.split(quantity)
    return study.labels.get(
        quantity, f"{study.labels[part[0]]} at {part[1]}" if part and part[0] in study.labels else quantity
    )


def setting(study: Study, name: str, value: float | str) -> str:
    """A variable's value, to a thousandth of its range or better."""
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
    """a, b and c"""
    *first, last = words
    if len(first) >= most:
        return listed([*first, last], most)
    return f"{', '.join(first)} and {last}" if first else last


def sentences(*parts: Any) -> str:
    """Those that are not empty or false."""
    return " ".join(filter(None, parts))


def cut(text: str, most: int = 24) -> str:
    """Short enough for an axis."""
    return text if len(text) <= most else f"…{text[1 - most :]}"


def duration(seconds: float) -> str:
    if seconds >= 360:
        return f"{number(seconds / 3600, 3)} h"
    return f"{number(seconds, 3)} s" if seconds >= 0.1 else "< 0.1 s"


def span_of_time(seconds: float) -> str:
    """Roughly, for one who waits."""
    for unit, length, most in (("s", 1, 120), ("min", 60, 120), ("h", 3600, 72)):
        if seconds < most * length:
            return f"{seconds / length:.{1 if unit == 'h' else 0}f} {unit}"
    return f"{seconds / 86400:.1f} days"


def limits(study: Study, name: str) -> str:
    own, asked, name = study.constraints[name], [], label_of(study, name)
    if own.equals is not None:
        asked.append(f"{name} = {own.equals:g}" + (f" ± {own.tolerance:g}" if own.tolerance else ""))
    elif own.min is not None and own.max is not None:
        asked.append(f"{own.min:g} ≤ {name} ≤ {own.max:g}")
    elif own.limits != (None, None):
        asked.append(f"{name} ≥ {own.min:g}" if own.max is None else f"{name} ≤ {own.max:g}")
    if own.chance:
        asked[0] += f" (probability {probability(own.chance)})"
    return " and ".join([*asked, f"the sd of {name} ≤ {own.max_sd:g}"] if own.max_sd else asked)


def probability(value: float) -> str:
    """With the digits to show how far from 1 it is. Any other number has the usual four."""
    return number(value, 1 - math.floor(math.log10(1 - value)) if 0.999 < value < 1 else 4)


def measure(study: Study, name: str) -> str:
    """What an objective is judged by. Anything else is just its label."""
    own, name = study.objectives.get(name), label_of(study, name)
    if not own or own.is_average:
        return name
    if own.quantile:
        return f"{name} ({own.quantile:.10g} quantile)"
    return f"{name} {'+' if own.sign > 0 else '−'} {own.deviations:g} sd"


def goals(study: Study) -> str:
    verbs = {sign: [measure(study, n) for n in study.signs if study.signs[n] == sign] for sign in study.signs.values()}
    return " and ".join(f"{'minimise' if sign > 0 else 'maximise'} {series(names)}" for sign, names in verbs.items())


def case_folders(study: Study, run: Mapping[str, Any]) -> list[str]:
    """Where the files of a run or case are in the results folder, for each condition, or why there are none."""
    if run["role"] == Role.DATA or run["status"] == Status.INVALID:
        return ["from the study's data" if run["role"] == Role.DATA else "never run"]
    cases = {f"{name}: ": case for name in study.conditions if isinstance(case := run.get(f"case_{name}"), str)}
    return [f"{title}{case_folder(run['fidelity'], case)}" for title, case in (cases or {"": run["case"]}).items()]


def case_folder(fidelity: str, case: str) -> str:
    return str(Folder(".").case(fidelity, case).root)


def settings(study: Study, values: Mapping[str, Any]) -> list[str]:
    """The variables of a run or design, several to a line."""
    pairs = [f"{name}={setting(study, name, values[name])}" for name in study.inputs if name in values]
    lines = [""]
    for pair in pairs:
        if lines[-1] and len(lines[-1]) + len(pair) > LABEL_WIDTH - 2:
            lines.append("")
        lines[-1] += f"{pair}  "
    return [line.rstrip() for line in lines]


def label(title: str, *lines: str) -> str:
    """A hover label in which all text stays text."""
    shown = [*lines[: LABEL_LINES - 1], "…"] if len(lines) > LABEL_LINES else lines
    return "<br>".join([f"<b>{plain(title)}</b>", *map(plain, shown)])


def run_labels(study: Study, runs: pd.DataFrame, quantities: Iterable[str] = ()) -> list[str]:
    names, labels = [name for name in quantities if name in runs], []
    for run in runs.to_dict("records"):
        found = [f"{name}: {number(run[name])}" for name in names if np.isfinite(run[name])]
        cause = textwrap.wrap(run["message"], LABEL_WIDTH, max_lines=4) if run["status"] != Status.OK else []
        labels.append(
            label(f"Run of {run['fidelity']}", *found, *cause, *case_folders(study, run), *settings(study, run))
        )
    return labels


def evenly(table: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many rows, from the first to the last."""
    return table.iloc[even_rows(len(table), most)]
