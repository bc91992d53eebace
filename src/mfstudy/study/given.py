"""The designs that the user gives: the baseline, `designs` and a grid. Each has a value for every input."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np

from mfstudy.errors import listed, suggest
from mfstudy.study.definition import MAX_DESIGNS
from mfstudy.study.schema import StudyFile
from mfstudy.study.space import Space
from mfstudy.study.tables.sheet import Sheet, blaming

Design = dict[str, float | str]


def baseline(study: StudyFile) -> Design | None:
    """The baseline design, or None. Like the other functions here, raises ValueError for a design that cannot run."""
    if not study.baseline:
        return None
    return _completed(study, study.baseline, nominal(study), "baseline", beyond=True)


def designs(study: StudyFile, tables: Mapping[str, Sheet]) -> list[Design]:
    """The baseline and `designs`, in the order in which they run."""
    base = baseline(study)
    if not study.designs:
        return [base] if base else []
    defaults = base or nominal(study)
    if isinstance(study.designs, str):
        others = list(_from_table(study, tables["designs"], defaults))
    else:
        others = [_completed(study, design, defaults, f"designs.{i}") for i, design in enumerate(study.designs)]
    return [base, *others] if base else others


def grid(study: StudyFile) -> list[Design]:
    """Every combination of a sweep's values. Other variables are as in the baseline, or else in the middle."""
    if not (sweep := study.method.sweep(study)):
        return []
    others = baseline(study) or _middle(study)
    return [others | dict(zip(sweep, values, strict=True)) for values in product(*sweep.values())]


def _middle(study: StudyFile) -> Design:
    space = Space(study)
    columns = space.inside(np.full((1, len(space)), 0.5))
    return {name: study.variables[name].typed(column[0]) for name, column in columns.items()}


def nominal(study: StudyFile) -> Design:
    """The uncertain variables, at their medians."""
    return {name: value for name, value in _middle(study).items() if name not in study.chosen}


def _completed(study: StudyFile, given: Mapping[str, Any], defaults: Design, key: str, beyond: bool = False) -> Design:
    design = dict(defaults)
    for name, value in given.items():
        if name in study.fixed and _is_same(value, study.fixed[name]):
            continue
        if name not in study.inputs:
            remedy = "Remove it here, or give it bounds." if name in study.fixed else suggest(name, study.inputs)
            raise ValueError(f"{key}: '{name}' is not a variable that varies. {remedy}")
        try:
            design[name] = study.variables[name].read_design(value, beyond)
        except ValueError as error:
            raise ValueError(f"{key}.{name}: {error}") from None
    if missing := [name for name in study.inputs if name not in design]:
        raise ValueError(f"{key}: has no value for {listed(missing)}. Give one for each design variable.")
    return {name: design[name] for name in study.inputs}


def _is_same(given: Any, fixed: float | str) -> bool:
    try:
        return given == fixed or math.isclose(float(given), float(fixed), rel_tol=1e-9)
    except ValueError:
        return False


def _from_table(study: StudyFile, sheet: Sheet, defaults: Design) -> Iterator[Design]:
    """The designs in a table. Other columns are ignored, so best.csv can serve, unless they look like misspellings."""
    with blaming(sheet.path):
        if len(sheet.rows) > MAX_DESIGNS:
            raise ValueError(f"it has more than {MAX_DESIGNS:,} designs. Keep fewer")
        indices = sheet.columns(study.variables)
        others = [name for i, name in enumerate(sheet.header) if name and i not in indices.values()]
        for name in (name for name in study.chosen if name not in indices):
            if name not in defaults or suggest(name, others).startswith("Did") or len(others) == len(sheet.header):
                raise ValueError(f"it has no column '{name}'. Its columns are: {listed(filter(None, sheet.header))}")
        for line, cells in sheet.lines():
            texts = {name: cells[i] for name, i in indices.items() if cells[i]}
            try:
                for name, fixed in study.fixed.items():
                    sheet.require(texts.pop(name, ""), name, fixed)
                values = {name: sheet.value(text, name, study.variables[name]) for name, text in texts.items()}
            except ValueError as error:
                raise ValueError(f"line {line}: {error}") from None
            yield _completed(study, values, defaults, f"line {line}")
