"""The table of runs, and what can be told from it without a model.

A run's `role` is `data` if the study brought it, `search` if it is paid from the budget, `validation` or `mesh`.

The table of cases has a row for each condition of a design, and for each mesh of a mesh study. The table of runs,
which methods see, has one for each design. There a `partial` run has lost a condition that the study needs.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.schema import Study
from mfstudy.text import without_numbers

_NUMBERS = {"round": "int64", "seconds": "float64", "cases": "int64", "mesh": "float64"}


def tabulate(study: Study, rows: Iterable[Mapping[str, Any]] | pd.DataFrame) -> pd.DataFrame:
    """Runs with their columns in order, and with the exact quantities as the study defines them now."""
    table = pd.DataFrame(rows).reset_index(drop=True)
    marks = [name for name in study.run_columns if name in RUN_COLUMNS or name in table]
    results = [name for name in table if name not in (*marks, *study.exact)]
    given = table.reindex(columns=[*marks, *study.inputs, *results])
    types = {name: _NUMBERS.get(name, "str") for name in marks} | _variable_types(study)
    columns = {name: given[name].astype(types.get(name, "float64")).array for name in given}
    exact = Quantities(study).derive({name: columns[name].to_numpy() for name in study.inputs})
    for name, value in (study.fixed | exact).items():
        columns[name] = (
            pd.array([value] * len(table), "str") if isinstance(value, str) else np.full(len(table), value, float)
        )
    outputs = sorted(name for name in results if name not in study.derived)
    names = [*marks, *study.variables, *outputs, *(name for name in study.derived if name in columns)]
    return _with_integers(study, pd.DataFrame({name: columns[name] for name in names}))


def as_designs(study: Study, columns: Mapping[str, Any] | pd.DataFrame) -> pd.DataFrame:
    """A table of variables and figures, with the types that the study gives them."""
    table, types = pd.DataFrame(columns), _variable_types(study)
    return _with_integers(study, table.astype({name: types.get(name, "float64") for name in table}))


def _variable_types(study: Study) -> dict[str, str]:
    return {name: "str" if own.is_text else "float64" for name, own in study.variables.items()}


def _with_integers(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """A table whose whole variables are integers. One that was continuous in earlier runs stays as it is."""
    whole = [name for name, own in study.variables.items() if own.is_whole and name in table]
    return table.astype({name: "int64" for name in whole if (table[name] % 1 == 0).all()}) if whole else table


def identity(study: Study) -> list[str]:
    """The columns that tell cases apart. Two conditions share a case where the solver sees no difference."""
    return ["case", "condition"] if study.conditions else ["case"]


def merge(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Rounds as one table. A run that was made again takes the place, round and role of its first try."""
    keys = [key for key in identity(study) if key in runs]
    if runs.duplicated(keys).any():
        # A case of a mesh study that a search asks for later becomes the search's.
        is_replaced = (runs.role == "mesh") & runs.case.isin(runs.case[runs.role != "mesh"])
        first = runs[~is_replaced.to_numpy()].drop_duplicates(keys)[[*keys, "round", "role"]]
        runs = first.merge(runs.drop_duplicates(keys, keep="last").drop(columns=["round", "role"]), on=keys)
    return tabulate(study, runs)


def last_search_round(runs: pd.DataFrame) -> int:
    return int(runs["round"][runs.role == "search"].to_numpy().max(initial=-1))


def for_learning(runs: pd.DataFrame) -> pd.DataFrame:
    """All but the latest validation runs, which must not shape the answer that they test."""
    checks = runs.role == "validation"
    return runs[~checks | (runs["round"] < last_search_round(runs))] if checks.any() else runs


def good(runs: pd.DataFrame, fidelity: str) -> pd.DataFrame:
    return runs[(runs.status == "ok") & (runs.fidelity == fidelity)]


def at_design(study: Study, runs: pd.DataFrame, design: Mapping[str, Any]) -> pd.DataFrame:
    """Those with exactly these settings."""
    return runs[(runs[study.inputs] == pd.Series(design)[study.inputs]).all(axis=1)]


def distrusting(runs: pd.DataFrame, cases: list[str]) -> pd.DataFrame:
    """The runs as they would be if these cases had failed."""
    return runs.assign(status=runs.status.mask(runs.case.isin(cases), "failed")) if cases else runs


def failed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Those that the study made, and that gave no result."""
    return runs[runs.status.isin(["failed", "timeout", "partial"]) & (runs.role != "data")]


def results(study: Study, runs: pd.DataFrame) -> list[str]:
    """The outputs and derived quantities that the top fidelity has given."""
    top = good(runs, study.top)
    return [name for name in top if name not in (*study.run_columns, *study.exact) and top[name].notna().any()]


def outputs(study: Study, runs: pd.DataFrame) -> list[str]:
    """Those results that are not derivatives."""
    derivatives = {name for own in study.model.gradients.values() for name in own.values()}
    return [name for name in results(study, runs) if name not in derivatives]


def costs(study: Study, runs: pd.DataFrame) -> Array:
    """What each run took from the budget."""
    prices = sum(study.cost(name) * (runs.fidelity.array == name) for name in study.fidelities)
    if study.conditions and "cases" in runs:
        counts = runs.cases.to_numpy()
    else:
        counts = (runs.status.array != "invalid") & ~runs.case.duplicated().to_numpy()
    return prices * counts * (runs.role.array == "search")


def spent(study: Study, runs: pd.DataFrame) -> float:
    return round(float(costs(study, runs).sum()), 9)


def objectives(study: Study, runs: pd.DataFrame) -> Array:
    """The objectives as observed, signed so that lower is better, (n, objectives)."""
    return runs.reindex(columns=list(study.signs)).to_numpy(float) * list(study.signs.values())


def violation(study: Study, runs: pd.DataFrame) -> Array:
    """How far each run is from meeting the constraints, in spreads of each. Absent outputs don't count."""
    names = [name for name in study.constraints if name in runs and runs[name].notna().any()]
    amounts = Quantities(study).violations(runs, names)
    return sum((amounts[name] / (runs[name].std(ddof=0) or 1) for name in names), np.zeros(len(runs)))


def feasible(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """The top-fidelity runs that have every objective and meet every constraint, scatter aside."""
    top = good(runs, study.top)
    return top[(violation(study, top) == 0) & np.isfinite(objectives(study, top)).all(axis=1)]


def within_bounds(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Those that the study could choose as they are."""
    for name in study.chosen:
        variable, values = study.variables[name], runs[name]
        allowed = values.isin(variable.choices) if variable.choices else values.between(*study.bounds[name])
        runs = runs[allowed & (values % 1 == 0) if variable.type == "integer" else allowed]
    return runs


def summary(study: Study, runs: pd.DataFrame) -> dict[str, Any]:
    """The part of the summary that can be told at any time."""
    statuses = {name: runs.status[runs.fidelity == name] for name in study.levels}
    return {
        "name": study.name,
        "method": study.method.name,
        "budget": study.budget,
        "spent": spent(study, runs),
        "runs": {name: len(own) for name, own in statuses.items()},
        "failed": {name: int((own != "ok").sum()) for name, own in statuses.items()},
    }


def causes(failed: pd.DataFrame) -> list[str]:
    """Messages that differ only in their numbers are one cause."""
    return [without_numbers(message) for message in failed.message]


def failures(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Runs without a result, by cause."""
    failed = runs[runs.status != "ok"]
    groups = failed.groupby([failed.fidelity, failed.status, np.array(causes(failed))], sort=False)
    found = [{**group.iloc[0][["fidelity", "status", "message", "case"]], "count": len(group)} for _, group in groups]
    return sorted(found, key=lambda cause: -cause["count"])
