"""How a study differs from the one that its results folder records, as far as that bears on the runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mfstudy import methods
from mfstudy.cases.render import Renderer
from mfstudy.errors import StudyError, listed
from mfstudy.runs.proposals import implied_values, proposed
from mfstudy.runs.state import Status
from mfstudy.store import tables
from mfstudy.store.files import is_whole, read_json, read_json_if_whole
from mfstudy.store.layout import Folder, Round
from mfstudy.store.records import RunRecord
from mfstudy.study.code.template import FIXED, recipe_change
from mfstudy.study.schema import Study


@dataclass(frozen=True)
class Changes:
    """`recorded` is the content of study.json, and `recipes` are the study's present ones."""

    study: Study
    folder: Folder
    recorded: Mapping[str, Any]
    recipes: Mapping[str, dict[str, str]]

    @cached_property
    def before(self) -> Study:
        return methods.StudyWithMethod.model_validate(self.recorded["study"])

    @cached_property
    def binding(self) -> list[str]:
        """The changes after which the earlier runs cannot be kept, even with accept=true.

        A changed fixed value is one: it is a column of every run, so the old runs would get a value they never had.
        """
        before, now, changes = self.before, self.study, []
        if before.seed != now.seed:
            changes.append(f"the seed has changed from {before.seed} to {now.seed}")
        shared = before.variables.keys() & now.inputs
        retyped = {name for name in shared if before.variables[name].is_text != now.variables[name].is_text}
        if names := sorted((set(before.inputs) ^ set(now.inputs)) - self._implied.keys() | retyped):
            changes.append(f"the variables that vary have changed ({listed(names)})")
        for name, fidelity in before.fidelities.items():
            if fidelity.runnable and not (name in now.fidelities and now.fidelities[name].runnable):
                changes.append(f"the solver {name} has been removed")
        return [*changes, *self._of_conditions(), *([] if self._keeps_fixed_values else self._of_solvers)]

    @cached_property
    def acceptable(self) -> list[str]:
        """The changes to solvers after which the earlier runs are kept only with accept=true."""
        return self._of_solvers if self._keeps_fixed_values else []

    @cached_property
    def proven(self) -> set[str]:
        """The fidelities that have good runs."""
        proven = set()
        for index in range(self.folder.last_round() + 1):
            round = self.folder.round(index)
            if is_whole(round.observations):
                runs = tables.read_rows(round.observations)
                proven |= {run["fidelity"] for run in runs if run["status"] == Status.OK}
            elif is_whole(round.stopped):
                proven |= set(read_json(round.stopped)["proven"])
            else:
                places = (self.folder.case(case["fidelity"], case["case"]) for case in _cases_of(round))
                proven |= {case.fidelity for case in places if (run := RunRecord.load(case)) and run.status == "ok"}
        return proven

    @cached_property
    def _implied(self) -> dict[str, Any]:
        return implied_values(self.study, self.folder)

    @cached_property
    def _keeps_fixed_values(self) -> bool:
        """Whether no fixed value has changed. Freeing one, or moving it to conditions or parameters, is no change."""
        now = self.study
        return all(
            name in now.inputs or value in now.setting_values.get(name, [now.fixed.get(name)])
            for name, value in self.before.fixed.items()
        )

    def _of_conditions(self) -> Iterator[str]:
        """A condition may be added or dropped, but its name must always mean the same."""
        now = self.study.conditions
        for name, values in self.recorded.get("conditions", {}).items():
            if name in now and not values.items() <= now[name].items():
                yield f"the condition {name} has changed"
        if self.before.conditions and not now:
            yield "the conditions have been removed"
        if now and not self.before.conditions and "condition" not in self._implied:
            yield "conditions have been added, of which none has the values that were fixed"

    @cached_property
    def _of_solvers(self) -> list[str]:
        changes = []
        for name, old in self.recorded["recipes"].items():
            if name in self.recipes and self.study.fidelities[name].runnable:
                kept = {part: value for part, value in old.items() if part.removeprefix(FIXED) not in self._implied}
                change = recipe_change(name, kept, self.recipes[name])
                if change and name in self.proven and not (self._keeps_fixed_values and self._gives_same_cases(name)):
                    changes.append(change)
        return changes

    def _gives_same_cases(self, fidelity: str) -> bool:
        """Whether the present study renders every case so far exactly as before."""
        renderer = Renderer(self.study, fidelity)
        try:
            for index in range(self.folder.last_round() + 1):
                round = self.folder.round(index)
                if not (cases := _cases_of(round)) and round.observations.exists():
                    return False
                for proposal, case in zip(proposed(self.study, self.folder, index), cases, strict=False):
                    was_made = case["fidelity"] == fidelity and not case.get("invalid")
                    if was_made and renderer.case(proposal).name != case["case"]:
                        return False
        except (StudyError, KeyError):
            return False
        return True


def _cases_of(round: Round) -> list[dict[str, str]]:
    """A round's cases. Snakemake deletes their list before it prepares the round again, and a kill leaves our copy."""
    return (read_json_if_whole(round.cases) or read_json_if_whole(round.earlier_cases) or {"cases": []})["cases"]
