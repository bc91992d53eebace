"""The layout of a table of cases or runs, and what can be read from one without a model."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.runs.state import Role, Status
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
    return {name: "str" if variable.is_text else "float64" for name, variable in study.variables.items()}


def _with_integers(study: Study, table: pd.DataFrame) -> pd.DataFrame:
    """The table with its whole variables as integers. One that was continuous in earlier runs stays as it is."""
    whole = [name for name, variable in study.variables.items() if variable.is_whole and name in table]
    table = table.astype({name: "int64" for name in whole if (table[name] % 1 == 0).all()}) if whole else table
    return table.copy()  # which joins the columns that `astype` has split, or pandas warns of a slow table


def merge(study: Study, tables: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Tables of cases as one, by round. A case that was made again takes the place, round and role of its first try."""
    cases = pd.concat(tables).sort_values("round", kind="stable")
    keys = ["case", "condition"] if study.conditions and "condition" in cases else ["case"]  # conditions may share one
    if cases.duplicated(keys).any():
        # A case of a mesh study that a search asks for later becomes the search's.
        is_replaced = (cases.role == Role.MESH) & cases.case.isin(cases.case[cases.role != Role.MESH])
        first = cases[~is_replaced.to_numpy()].drop_duplicates(keys)[[*keys, "round", "role"]]
        cases = first.merge(cases.drop_duplicates(keys, keep="last").drop(columns=["round", "role"]), on=keys)
    return tabulate(study, cases)


def condition_columns(study: Study) -> dict[str, float | str]:
    """The columns in which a table of runs records its conditions, such as {"mach_cruise": 0.8}."""
    columns = {f"{name}_{at}": value for at, values in study.conditions.items() for name, value in values.items()}
    return {name: value for name, value in columns.items() if study.split(name)}


def last_search_round(runs: pd.DataFrame) -> int:
    return int(runs["round"][runs.role == Role.SEARCH].to_numpy().max(initial=-1))


def good(runs: pd.DataFrame, fidelity: str) -> pd.DataFrame:
    return runs[(runs.status == Status.OK) & (runs.fidelity == fidelity)]


def without_result(runs: pd.DataFrame, fidelity: str) -> pd.DataFrame:
    return runs[(runs.status != Status.OK) & (runs.fidelity == fidelity)]


def failed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs that the study made, and that gave no result."""
    return runs[runs.status.isin([Status.FAILED, Status.TIMEOUT, Status.PARTIAL]) & (runs.role != Role.DATA)]


def results(study: Study, runs: pd.DataFrame) -> list[str]:
    """The outputs and derived quantities that the top fidelity has given."""
    top, others = good(runs, study.top), {*study.run_columns, *study.exact, *condition_columns(study)}
    return [name for name in top if name not in others and top[name].notna().any()]


def outputs(study: Study, runs: pd.DataFrame) -> list[str]:
    """The `results` that are not derivatives."""
    derivatives = {name for by_variable in study.model.gradients.values() for name in by_variable.values()}
    return [name for name in results(study, runs) if name not in derivatives]


def costs(study: Study, runs: pd.DataFrame) -> Array:
    """What each run or case took from the budget."""
    prices = sum(study.cost(name) * (runs.fidelity.array == name) for name in study.fidelities)
    if study.conditions and "cases" in runs:
        counts = runs.cases.to_numpy()
    else:
        counts = (runs.status.array != Status.INVALID) & ~runs.case.duplicated().to_numpy()
    return prices * counts * (runs.role.array == Role.SEARCH)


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
    """The runs whose designs the study could choose as they are."""
    for name in study.chosen:
        variable, values = study.variables[name], runs[name]
        allowed = values.isin(variable.choices) if variable.choices else values.between(*study.bounds[name])
        runs = runs[allowed & (values % 1 == 0) if variable.type == "integer" else allowed]
    return runs


def causes(failed: pd.DataFrame) -> list[str]:
    """Each run's message without its numbers, so that failures of one kind are alike."""
    return [without_numbers(message) for message in failed.message]


def by_cause(failed: pd.DataFrame) -> list[dict[str, Any]]:
    """For each cause of failure, commonest first: its first row, with the `count` of such rows."""
    groups = failed.groupby([failed.fidelity, failed.status, np.array(causes(failed))], sort=False)
    return sorted(({**group.iloc[0], "count": len(group)} for _, group in groups), key=lambda cause: -cause["count"])
