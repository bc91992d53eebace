"""The ledger: every case of a study. It alone says which runs count, which case gave a value, and what is spent."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from mfstudy.arrays import Array
from mfstudy.runs import observations
from mfstudy.runs.joining import by_design
from mfstudy.runs.state import MESH_ROLES, Role, Row, Status
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.text import digest

SAME_DESIGN = 1e-9
"""Points of the unit cube that are this close differ only by rounding."""
_UNHASHED_KEYS = ("name", "source", "fidelities", "helpers", "data", "outline", "description", "labels", "workers")
"""The study's keys that affect an answer only through the runs, or not at all. Any other key may change it."""


class Ledger:
    """A study's finished `cases`, and its `pending` ones as they were proposed. A change gives a new ledger.

    A case is one call of a solver. A run is one design at one fidelity, with its conditions side by side.
    """

    def __init__(
        self,
        study: Study,
        cases: pd.DataFrame,
        pending: Sequence[Row] = (),
        outliers: Mapping[str, Collection[str]] = {},
        runs: pd.DataFrame | None = None,
    ) -> None:
        """`outliers` maps a quantity to the cases that are outliers in it. Give `runs` if they are already joined."""
        self.study, self.cases, self.pending, self.outliers, self._runs = study, cases, pending, outliers, runs

    def updated(self, rows: Sequence[Row]) -> "Ledger":
        """The ledger with these rows as all the cases of the open rounds, in the order of their proposals."""
        cases = self.cases[~self.cases["round"].isin({row["round"] for row in rows})].reset_index(drop=True)
        if finished := [row for row in rows if row["status"] != Status.PENDING]:
            cases = observations.merge(self.study, [cases, observations.tabulate(self.study, finished)])
        return Ledger(self.study, cases, [row for row in rows if row["status"] == Status.PENDING])

    def distrusting(self, outliers: Mapping[str, Collection[str]]) -> "Ledger":
        """The ledger with these outliers added."""
        if not any(outliers.values()):
            return self
        both = {name: {*self.outliers.get(name, ()), *outliers.get(name, ())} for name in {**self.outliers, **outliers}}
        return Ledger(self.study, self.cases, self.pending, both, self.runs)

    def with_runs(self, runs: pd.DataFrame) -> "Ledger":
        """The ledger with another table of runs, such as a subset to fit a model to."""
        return Ledger(self.study, self.cases, (), self.outliers, runs)

    # Which runs count

    @property
    def runs(self) -> pd.DataFrame:
        """The observations: every run but those of a mesh study, and those that still have a case pending."""
        if self._runs is None:
            cases = self.cases
            if self.study.mesh_study or cases.role.isin(MESH_ROLES).any():
                cases = cases[~cases.role.isin(MESH_ROLES)].drop(columns="mesh", errors="ignore").reset_index(drop=True)
            if self.study.conditions and "design" in cases:
                cases = cases[~cases.design.isin({row["design"] for row in self.pending})]
            self._runs = by_design(self.study, cases)
        return self._runs

    @cached_property
    def unplaced(self) -> pd.DataFrame:
        """The runs that have no place in the design space as it is now, such as one at 0 on a log scale."""
        return self.runs[~np.isfinite(self._points(self.runs)).all(axis=1)]

    @property
    def outlying_cases(self) -> set[str]:
        return {case for cases in self.outliers.values() for case in cases}

    @cached_property
    def record(self) -> pd.DataFrame:
        """The runs that have a place, with the status `outlier` where it applies."""
        runs = self.runs.drop(self.unplaced.index)
        if not self.outlying_cases:
            return runs
        return runs.assign(status=runs.status.mask(self.includes(runs, self.outlying_cases), Status.OUTLIER))

    @cached_property
    def trusted(self) -> pd.DataFrame:
        """What a search and its answer rest on: `record`, less the validation runs that test the present answer."""
        record = self.record
        return record[(record.role != Role.VALIDATION) | (record["round"] < observations.last_search_round(self.runs))]

    @cached_property
    def training(self) -> pd.DataFrame:
        """The `trusted` runs with no outlier marked. The models are fitted to these, and find the outliers."""
        return self.runs.loc[self.trusted.index]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The validation runs that no model has learnt from."""
        return self.record.drop(self.trusted.index)

    @cached_property
    def failures(self) -> pd.DataFrame:
        """The failed cases, with the condition and mesh in each message, and the runs that failed when joined."""
        failed, study = self.cases[self.cases.status != Status.OK], self.study
        messages = []
        for case in failed.to_dict("records"):
            places = [f"at {case['condition']}"] if study.conditions and case["role"] != Role.DATA else []
            if study.mesh_study and case["role"] == Role.MESH and pd.notna(case.get("mesh")):
                places.append(f"with {study.mesh_study.parameter} = {case['mesh']:g}")
            messages.append(", ".join([*places, case["message"]]))
        joined = self.runs[(self.runs.status != Status.OK) & ~self.includes(self.runs, failed.case)]
        return pd.concat([failed.assign(message=pd.array(messages, "str")), joined], ignore_index=True)

    # Which case gave a value

    def includes(self, runs: pd.DataFrame, cases: Collection[str]) -> Array:
        """For each run, whether one of these cases belongs to it."""
        columns = [name for name in ("case", *(f"case_{name}" for name in self.study.conditions)) if name in runs]
        return np.any([runs[name].isin(cases) for name in columns], axis=0)

    def runs_of(self, cases: Iterable[str]) -> pd.DataFrame:
        """The run that each of these cases belongs to."""
        return self.runs.iloc[[self.includes(self.runs, [case]).argmax() for case in cases]]

    def case_behind(self, run: Mapping[str, Any], quantity: str) -> str:
        """The case that gave a run's value of a quantity. Of several, the one whose output is the most unusual."""
        others, sources = observations.good(self.trusted, run["fidelity"]), dict[str, float]()
        for name in sorted(self.study.rests_on(quantity)):
            if (parts := self.study.split(name)) and isinstance(case := run.get(f"case_{parts[1]}"), str):
                distance = abs(run.get(name, np.nan) - others[name].median()) / (others[name].std() or 1e-300)
                sources[case] = max(sources.get(case, 0), np.nan_to_num(distance))
        return max(sources, key=sources.__getitem__, default=run["case"])

    def find(self, designs: pd.DataFrame, among: pd.DataFrame) -> Array:
        """Whether each row of `among` was run at each design, (designs, among). Rounding errors are allowed for.

        A design that leaves out an uncertain variable has it at its nominal value.
        """
        wanted = self._points(pd.DataFrame(given.nominal(self.study) | dict(designs), index=designs.index))
        gaps = cdist(wanted, np.nan_to_num(self._points(among), nan=np.inf), "chebyshev")
        return gaps <= gaps.min(axis=1, initial=SAME_DESIGN, keepdims=True)

    def at(self, design: Mapping[str, Any], among: pd.DataFrame) -> pd.DataFrame:
        """The rows of `among` that were run at one design."""
        return among[self.find(pd.DataFrame([design]), among)[0]]

    def as_run(self, designs: pd.DataFrame) -> pd.DataFrame:
        """The designs, where each that has been run has the run's own values, to the last digit."""
        top = self.runs[self.runs.fidelity == self.study.top]
        rows, columns = self.find(designs, top).nonzero()
        designs = designs.copy()
        for name in designs.columns.intersection(self.study.inputs) if len(rows) else ():
            designs.iloc[rows, designs.columns.get_loc(name)] = top[name].to_numpy()[columns]
        return designs

    # What has been spent

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The finished cases, and then the pending ones."""
        return pd.concat([self.cases, pd.DataFrame(self.pending)], ignore_index=True) if self.pending else self.cases

    @cached_property
    def pending_designs(self) -> pd.DataFrame:
        """A row for each design and fidelity that has a case pending."""
        key = "design" if self.study.conditions else "case"
        return pd.DataFrame(self.pending).drop_duplicates(key) if self.pending else self.runs[:0]

    @property
    def spent(self) -> float:
        """The cost of the finished cases, in cases of the highest fidelity."""
        return observations.spent(self.study, self.cases)

    @cached_property
    def remaining(self) -> float:
        """What the budget still pays for, in designs at the highest fidelity. Pending cases are paid for."""
        return (self.study.budget - observations.spent(self.study, self.asked)) / self.study.cases_per_design

    def summary(self) -> dict[str, Any]:
        """The part of summary.json that is known at any time."""
        study = self.study
        statuses = {name: self.runs.status[self.runs.fidelity == name] for name in study.levels}
        return {
            "name": study.name,
            "method": study.method.name,
            "budget": study.budget,
            "spent": self.spent,
            "runs": {name: len(column) for name, column in statuses.items()},
            "failed": {name: int((column != Status.OK).sum()) for name, column in statuses.items()},
        }

    def fingerprint(self, rows: pd.DataFrame, study: Study | None = None) -> str:
        """Hash these runs or cases, and the ledger's study or another. An answer stands while its hash is the same."""
        study = study or self.study
        settings = {key: value for key, value in study.dump().items() if key not in _UNHASHED_KEYS}
        solvers = [(name, study.cost(name), study.fidelities[name].runnable) for name in study.levels]
        values = rows.drop(columns=["message", "seconds"]).dropna(axis=1, how="all")
        return digest([repr(settings), solvers, values.to_csv(index=False, float_format="%.9g")])

    def _points(self, table: pd.DataFrame) -> Array:
        with np.errstate(all="ignore"):
            return Space(self.study).to_unit(table)
