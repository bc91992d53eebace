"""From the table of cases to the table of runs, which has one row for each design at each fidelity."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.runs import observations
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.runs.state import Role, Row, Status
from mfstudy.study.schema import Study
from mfstudy.text import shown

NEAR = 0.1
"""A test made by hand still stands for a design if each setting is within this share of its range."""
OTHER_DESIGN = "tested another design"


def by_design(study: Study, cases: pd.DataFrame) -> pd.DataFrame:
    """The conditions of each design side by side. The study's `data` has that form already."""
    if not study.conditions:
        return cases
    checker, rows, groups = OutputChecker(study), [], dict[Any, list[Row]]()
    for record in cases.to_dict("records"):
        case = {name: value for name, value in record.items() if value == value and value is not None}
        if case["role"] == Role.DATA:
            rows.append(case | {"cases": 0})
        else:
            groups.setdefault(case["design"], []).append(case)
    table = pd.DataFrame(rows + [_joined(checker, siblings) for siblings in groups.values()])
    marks = [name for name in study.run_columns if name not in ("condition", "design", "mesh")]
    runs = observations.tabulate(study, table.reindex(columns=list(dict.fromkeys([*marks, *table]))))
    settings = {name: value for name, value in observations.condition_columns(study).items() if name not in runs}
    return runs.join(pd.DataFrame(settings, index=runs.index))


def _joined(checker: OutputChecker, cases: list[Row]) -> Row:
    """One design's cases as a run. A failed case affects only the quantities that use its outputs."""
    study, any_condition = checker.study, {case.get("condition"): case for case in cases}
    at = {name: any_condition[name] for name in study.conditions if name in any_condition}
    first = next(iter(at.values()), cases[0])
    problems = {name: at[name]["message"] if name in at else "it has not been run" for name in study.conditions}
    good = {name: case for name, case in at.items() if case["status"] == Status.OK}
    reference = next(iter(good.values()), first)
    for name, case in list(good.items()):
        if differing := _differing_variable(study, case, reference):
            values = f"{shown(case[differing])} and not {shown(reference[differing])}"
            problems[name] = f"case {case['case']} {OTHER_DESIGN}: {differing} was {values}"
            del good[name]
    # Tests made by hand may have set a variable a little differently at each condition. The run has their mean.
    achieved = {name: [case[name] for case in good.values() or [first]] for name in study.inputs}
    design = {name: values[0] if len(set(values)) == 1 else float(np.mean(values)) for name, values in achieved.items()}
    outputs = {
        f"{name}_{condition}": value
        for condition, case in good.items()
        for name, value in case.items()
        if name not in study.run_columns and name not in study.exact
    }
    notes = [f"at {name}, {problem}" for name, problem in problems.items() if problem]
    outcome = Outcome(Status.OK, "; ".join(notes))
    if not good:
        outcome = Outcome(Status.FAILED if first["status"] == Status.OK else first["status"], notes[0])
    elif any(study.modelled_at[name] and name not in good for name in study.conditions):
        derived = {name: float(value) for name, value in checker.quantities.derive(design | outputs).items()}
        finite = {name: value for name, value in derived.items() if math.isfinite(value)}
        outcome = Outcome(Status.PARTIAL, outcome.message, values=outputs | finite)
    else:
        outcome = checker.complete(first["fidelity"], outcome, outputs, design, is_data=True)
    role = cases[0]["role"]
    return {
        **outcome.values,
        **design,
        **{f"case_{name}": case["case"] for name, case in at.items()},
        "case": first["case"],
        "round": max(case["round"] for case in cases),
        "fidelity": first["fidelity"],
        "status": outcome.status,
        "message": outcome.message,
        "seconds": sum({case["case"]: case["seconds"] for case in cases}.values()),
        "role": role,
        "cases": len({case["case"] for case in cases if case["role"] == role and case["status"] != Status.INVALID}),
    }


def _differing_variable(study: Study, case: Row, reference: Row) -> str | None:
    """The name of a variable that two manual tests have set too differently to count as one design, if any."""
    for name in (name for name in study.inputs if case[name] != reference[name]):
        variable = study.variables[name]
        if variable.is_discrete:
            return name
        ends, pair = variable.extent or variable.marginal.from_normal(np.array([-3, 3])), [case[name], reference[name]]
        scaled = np.log if variable.scale == "log" else np.asarray
        if np.ptp(scaled(pair)) > NEAR * np.ptp(scaled(ends)):
            return name
    return None
