"""The cases that come before the method's: missing conditions, and the user's own designs."""

from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.proposals import design_id
from mfstudy.runs.state import MESH_ROLES, Role, Row, Status
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.tables.sheet import Sheet
from mfstudy.text import digest


def as_cases(study: Study, designs: Iterable[Row] | pd.DataFrame) -> pd.DataFrame:
    """A proposal's table, from rows with `fidelity`, `role` and the inputs. Each is there once for each condition."""
    table = pd.DataFrame(designs)
    optional = [name for name in ("mesh", "design", "condition") if name in table and name in study.run_columns]
    table = table.reindex(columns=["fidelity", "role", *optional, *study.inputs]).reset_index(drop=True)
    marks = table.drop(columns=study.inputs)
    marks = marks.astype({name: "str" for name in marks if name != "mesh"})
    table = marks.join(observations.as_designs(study, table[study.inputs]))
    if study.conditions and "condition" not in table:
        table["design"] = pd.array([design_id(row) for row in table.to_dict("records")], "str")
        table = table.merge(pd.DataFrame({"condition": list(study.conditions)}), how="cross")
    return table


def missing_conditions(ledger: Ledger) -> list[Row]:
    """The cases that earlier designs lack since a condition was added. The baseline goes first, then the latest."""
    study, cases = ledger.study, ledger.asked
    if not study.conditions or "design" not in cases:
        return []
    asked = cases[(cases.role == Role.SEARCH) & (cases.status != Status.INVALID)]
    have = cases.groupby("design").condition.agg(set)
    base, rows, budget = given.baseline(study), [], ledger.remaining * study.cases_per_design
    designs = asked.drop_duplicates("design")[::-1].to_dict("records")
    for design in sorted(designs, key=lambda design: not (base and base.items() <= design.items())):
        lacking = [name for name in study.conditions if name not in have[design["design"]]]
        if study.pays_for(design["fidelity"], budget) >= len(lacking):
            budget -= len(lacking) * study.cost(design["fidelity"])
            rows += [design | {"condition": name} for name in lacking]
    return rows


class Given:
    """The baseline, `designs` and a grid, as runs of the highest fidelity. A grid also runs at each lower one."""

    def __init__(self, study: Study, tables: Mapping[str, Sheet]) -> None:
        self.study, self._grid = study, given.grid(study)
        self._designs = [*given.designs(study, tables), *self._grid]

    @property
    def fingerprint(self) -> str:
        """A hash of the designs and conditions, which bring runs that no method has asked for. Empty with none."""
        return digest([self._designs, list(self.study.conditions)]) if self._designs or self.study.conditions else ""

    def outstanding(self, ledger: Ledger, asked: list[str]) -> tuple[dict[str, Row], list[str]]:
        """The designs that have yet to be asked for, by key, and the keys in `asked` that match no case.

        Those keys must be remembered, as a test made by hand may come back with other settings.
        """
        study, seen = self.study, ledger.asked[~ledger.asked.role.isin(MESH_ROLES)]
        rows = [{"fidelity": study.top, **design} for design in self._designs]
        rows += [{"fidelity": name, **design} for name in reversed(study.low_fidelities) for design in self._grid]
        made = set(map(self._key, seen.to_dict("records"))) if rows else set()
        new = {key: row | {"role": Role.SEARCH} for row in rows if (key := self._key(row)) not in made}
        return {key: row for key, row in new.items() if key not in set(asked)}, [key for key in asked if key in new]

    def affordable(self, wanted: Mapping[str, Row], remaining: float) -> dict[str, Row]:
        """The `wanted` designs that the budget pays for. A lower fidelity runs its whole grid, or none of it."""
        paid: dict[str, Row] = {}
        for fidelity in reversed(self.study.levels):
            keys = [key for key, row in wanted.items() if row["fidelity"] == fidelity]
            count = min(len(keys), self.study.pays_for(fidelity, remaining))
            if fidelity == self.study.top or count == len(keys):
                paid |= {key: wanted[key] for key in keys[:count]}
                remaining -= count * self.study.cost(fidelity)
        return paid

    def _key(self, run: Mapping[str, Any]) -> str:
        values = (run[name] for name in self.study.inputs)
        return digest([run["fidelity"], *(cell if isinstance(cell, str) else f"{cell + 0.0:.12g}" for cell in values)])
