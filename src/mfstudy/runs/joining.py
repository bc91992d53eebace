"""From the table of cases to that of runs, which has one row for each design at each fidelity."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.runs import observations
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.study.schema import Study

Row = dict[str, Any]


def runs_of(study: Study, cases: pd.DataFrame, unfinished: Collection[str] = ()) -> pd.DataFrame:
    """What methods see: no case of a mesh study, and none of the designs that are `unfinished`."""
    if "mesh" in study.run_columns or (cases.role == "mesh").any():
        cases = cases[cases.role != "mesh"].drop(columns="mesh", errors="ignore").reset_index(drop=True)
    return by_design(study, cases[~cases.design.isin(unfinished)] if study.conditions and "design" in cases else cases)


def by_design(study: Study, cases: pd.DataFrame) -> pd.DataFrame:
    """The conditions of each design side by side. The study's `data` has that form already."""
    if not study.conditions:
        return cases
    checker, rows, groups = OutputChecker(study), [], dict[Any, list[Row]]()
    for record in cases.to_dict("records"):
        case = {name: value for name, value in record.items() if value == value and value is not None}
        if case["role"] == "data":
            rows.append(case | {"cases": 0})
        else:
            groups.setdefault(case["design"], []).append(case)
    rows += [_joined(checker, own) for own in groups.values()]
    marks = [name for name in study.run_columns if name not in ("condition", "design", "mesh")]
    table = pd.DataFrame(rows)
    return observations.tabulate(study, table.reindex(columns=list(dict.fromkeys([*marks, *table]))))


def _joined(checker: OutputChecker, cases: list[Row]) -> Row:
    """A case that has failed takes with it only the quantities that rest on its condition."""
    study, at = checker.study, {case.get("condition"): case for case in cases}
    first = next((at[name] for name in study.conditions if name in at), cases[0])
    design = {name: _as_achieved([case[name] for case in cases]) for name in study.inputs}
    good = {name: at[name] for name in study.conditions if name in at and at[name]["status"] == "ok"}
    outputs = {
        f"{name}_{condition}": value
        for condition, case in good.items()
        for name, value in case.items()
        if name not in study.run_columns and name not in study.exact
    }
    notes = [
        f"at {name}, {at[name]['message'] if name in at else 'it has not been run'}"
        for name in study.conditions
        if name not in at or at[name]["message"]
    ]
    outcome = Outcome("ok", "; ".join(notes))
    if not good:
        outcome = Outcome("failed" if first["status"] == "ok" else first["status"], notes[0])
    elif any(study.modelled_at[name] and name not in good for name in study.conditions):
        derived = {name: float(value) for name, value in checker.quantities.derive(design | outputs).items()}
        outcome = Outcome(
            "partial", outcome.message, values=outputs | {n: v for n, v in derived.items() if math.isfinite(v)}
        )
    else:
        outcome = checker.complete(first["fidelity"], outcome, outputs, design, is_data=True)
    paid = {case["case"] for case in cases if case["role"] == cases[0]["role"] and case["status"] != "invalid"}
    return {
        **outcome.values,
        **design,
        **{f"case_{name}": at[name]["case"] for name in study.conditions if name in at},
        "case": first["case"],
        "round": max(case["round"] for case in cases),
        "fidelity": first["fidelity"],
        "status": outcome.status,
        "message": outcome.message,
        "seconds": sum({case["case"]: case["seconds"] for case in cases}.values()),
        "role": cases[0]["role"],
        "cases": len(paid),
    }


def _as_achieved(values: list[Any]) -> Any:
    """Tests made by hand may have set a variable a little differently at each condition."""
    return values[0] if len(set(values)) == 1 or isinstance(values[0], str) else float(np.mean(values))
