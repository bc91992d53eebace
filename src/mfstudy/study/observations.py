"""The table of runs, and what can be told from it without a model.

A run's `role` is `data` if the study brought it, `search` if the method asked for it, or `validation`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.quantities import Quantities
from mfstudy.study.schema import Study
from mfstudy.text import without_numbers

_TYPES = dict.fromkeys(RUN_COLUMNS, "str") | {"round": "int64", "seconds": "float64"}


def tabulate(study: Study, rows: Iterable[Mapping[str, Any]] | pd.DataFrame) -> pd.DataFrame:
    """Runs with their columns in order, and with the exact quantities as the study defines them now."""
    table = pd.DataFrame(rows).reset_index(drop=True)
    results = [name for name in table if name not in (*RUN_COLUMNS, *study.exact)]
    given = table.reindex(columns=[*RUN_COLUMNS, *study.inputs, *results])
    columns = {name: given[name].astype(_TYPES.get(name, "float64")).array for name in given}
    exact = Quantities(study).derive({name: columns[name].to_numpy() for name in study.inputs})
    columns |= {name: np.full(len(table), value, dtype=float) for name, value in (study.fixed | exact).items()}
    outputs = sorted(name for name in results if name not in study.derived)
    names = [*RUN_COLUMNS, *study.variables, *outputs, *(name for name in study.derived if name in columns)]
    return pd.DataFrame({name: columns[name] for name in names})


def merge(study: Study, runs: pd.DataFrame) -> pd.DataFrame:
    """Rounds as one table. A run that was made again takes the place, round and role of its first try."""
    if not runs.case.is_unique:
        first = runs.drop_duplicates("case")[["case", "round", "role"]]
        runs = first.merge(runs.drop_duplicates("case", keep="last").drop(columns=["round", "role"]), on="case")
    return tabulate(study, runs)


def last_search_round(runs: pd.DataFrame) -> int:
    return int(runs["round"][runs.role == "search"].to_numpy().max(initial=-1))


def for_learning(runs: pd.DataFrame) -> pd.DataFrame:
    """All but the latest validation runs, which must not shape the answer that they test."""
    checks = runs.role == "validation"
    return runs[~checks | (runs["round"] < last_search_round(runs))] if checks.any() else runs


def good(runs: pd.DataFrame, fidelity: str) -> pd.DataFrame:
    return runs[(runs.status == "ok") & (runs.fidelity == fidelity)]


def distrusting(runs: pd.DataFrame, cases: list[str]) -> pd.DataFrame:
    """The runs as they would be if these cases had failed."""
    return runs.assign(status=runs.status.mask(runs.case.isin(cases), "failed")) if cases else runs


def failed_runs(runs: pd.DataFrame) -> pd.DataFrame:
    """Those that the study made, and that gave no result."""
    return runs[runs.status.isin(["failed", "timeout"]) & (runs.role != "data")]


def results(study: Study, runs: pd.DataFrame) -> list[str]:
    """The outputs and derived quantities that the top fidelity has given."""
    top = good(runs, study.top)
    return [name for name in top if name not in (*RUN_COLUMNS, *study.exact) and top[name].notna().any()]


def outputs(study: Study, runs: pd.DataFrame) -> list[str]:
    """Those results that are not derivatives."""
    derivatives = {name for own in study.model.gradients.values() for name in own.values()}
    return [name for name in results(study, runs) if name not in derivatives]


def costs(study: Study, runs: pd.DataFrame) -> Array:
    """What each run took from the budget."""
    prices = sum(study.cost(name) * (runs.fidelity.array == name) for name in study.fidelities)
    return prices * ((runs.role.array == "search") & (runs.status.array != "invalid"))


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
    for name, (low, high) in study.bounds.items():
        runs = runs[runs[name].between(low, high)]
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
