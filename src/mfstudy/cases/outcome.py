"""What a run gave, in the form that the observations hold."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any, Self

from mfstudy.cases.extract import Extractor, Stored
from mfstudy.cases.reading.sentinels import HUGE
from mfstudy.cases.reading.table import MissingName
from mfstudy.errors import RunFailed, listed
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import Run
from mfstudy.study import usercode, usersource
from mfstudy.study.quantities import Quantities
from mfstudy.study.schema import Study
from mfstudy.text import digest

_NOT_FINITE = ("nan", "inf", "-inf")


@dataclass(frozen=True)
class Outcome:
    """A run's status and, if that is `ok`, its outputs and what is derived from them.

    `message` is the cause of a failure, or a warning about a good run.
    """

    status: str
    message: str = ""
    seconds: float = 0.0
    values: dict[str, Any] = field(default_factory=dict)
    """For a test made by hand, they include any variable that was not set as asked."""
    misnamed: bool = False
    """The solver gave results, and the study asks for them by the wrong name."""

    def failed(self, message: str, misnamed: bool = False) -> Self:
        return replace(self, status="failed", message=message, values={}, misnamed=misnamed)


class Reader:
    """Reads finished cases as the study asks."""

    def __init__(self, study: Study) -> None:
        self.study, self.quantities = study, Quantities(study)
        self.extractors = {name: Extractor(study, name) for name in study.fidelities}

    def read(
        self, fidelity: str, case: CaseFolder, design: Mapping[str, Any], stored: Stored | None = None
    ) -> Outcome | None:
        """None if the case has not finished. `stored` has what was read from it before, and gains what is new."""
        stored = {} if stored is None else stored
        run = Run.load(case)
        if not run and not stored:
            return None
        if run and run.status != "ok":
            return Outcome(run.status, run.message, run.seconds)
        outcome = Outcome("ok", "", run.seconds if run else 0.0)
        skipped = _logs_from_template(run.stale if run else [])
        try:
            outputs, warning = self.extractors[fidelity].outputs(case, run.stale if run else [], stored)
        except RunFailed as failure:
            said = f". The solver said: {run.message}" if run and run.message else ""
            cause = "; ".join(filter(None, [f"{failure}{said}", skipped]))
            return outcome.failed(cause, isinstance(failure, MissingName))
        outcome = replace(outcome, message="; ".join(filter(None, [warning, skipped])))
        return self.complete(fidelity, outcome, outputs, design)

    def complete(
        self,
        fidelity: str,
        outcome: Outcome,
        outputs: Mapping[str, float | str],
        design: Mapping[str, Any],
        is_data: bool = False,
    ) -> Outcome:
        """Add the outputs and the derived quantities, and fail a run that lacks what the study needs.

        `design` has the inputs, and a case's `condition` and `mesh`. Data may state a derived quantity. That value
        stands only if the formula's inputs are missing.
        """
        study, condition = self.study, design.get("condition") if self.study.conditions else None
        achieved = {name: outputs[name] for name in study.inputs if name in outputs}
        outputs = {name: value for name, value in outputs.items() if name not in achieved}
        numbers = {name: value for name, value in outputs.items() if not isinstance(value, str)}
        if not is_data and (taken := sorted(numbers.keys() & {*study.run_columns, *study.derived})):
            return outcome.failed(f"its output '{taken[0]}' has a name that is already in use", misnamed=True)
        inputs = {name: design[name] for name in study.inputs} | achieved
        derived = self.quantities.derive({**inputs, **study.settings_of(fidelity, design), **numbers})
        given = {**outputs, **{name: float(value) for name, value in derived.items() if name not in study.exact}}
        values = {name: value for name, value in given.items() if not isinstance(value, str) and abs(value) < HUGE}
        for name, value in given.items():
            if name not in values and (name in self._needed(condition) or not values):
                is_huge = not isinstance(value, str) and math.isfinite(value)
                fault = "too large to be a result" if is_huge else "not a finite number"
                return outcome.failed(f"{name} is {value}, which is {fault}")
        for name, valid in (study.valid or {}).items():
            if name in values and (breach := valid.breach(values[name])):
                return outcome.failed(f"{name} is {values[name]:.6g}, {breach}")
        missing = [name for name in study.modelled_at.get(condition, []) if name not in values]
        if missing and fidelity == study.top:
            cause = outcome.message if not is_data and outcome.message else f"Its outputs are: {listed(outputs)}"
            return outcome.failed(f"it gave no {missing[0]}. {cause}", misnamed=True)
        blanks = [name for name, value in given.items() if not isinstance(value, str) or value in _NOT_FINITE]
        return replace(outcome, values=dict.fromkeys(blanks, math.nan) | values | achieved)

    def _needed(self, condition: str | None) -> set[str]:
        """The quantities that the method or `valid` looks at, and the outputs that they are computed from."""
        names = {*self.study.modelled_at.get(condition, []), *(self.study.valid or {})}
        return names.union(*map(self.study.rests_on, names))


def _logs_from_template(stale: list[str]) -> str:
    """A warning, if the template has logs of its own. A mesh that was made by hand then serves every design."""
    names = [name for name in stale if PurePath(name).name.startswith("log.")]
    return f"the template holds {listed(names, 5)}, and runApplication skips a program that has a log" if names else ""


def reads_as_recorded(study: Study, recorded: Mapping[str, Any]) -> bool:
    """Whether a study takes the same numbers from finished cases as the one in study.json did."""
    is_of_first_release = "files" not in recorded  # which hashed less of the user's code
    return recorded["reading"] == reading(study, usersource.fingerprint if is_of_first_release else None)


def reading(study: Study, fingerprint: Callable[[Path, list[str]], str] | None = None) -> str:
    """A hash of all that decides which numbers are taken from a finished case."""
    dump = study.dump()
    outputs = {name: [f.get("outputs"), f.get("responses")] for name, f in dump["fidelities"].items()}
    readers = [o.python for f in study.fidelities.values() for o in f.outputs.values() if o.python]
    sources = [(path, [name]) for path, name in (usercode.locate(study.folder, r) for r in readers)]
    if study.helpers:
        sources.append((study.folder / study.helpers, [call for f in study.formulas.values() for call in f.calls]))
    code = [(fingerprint or usersource.whole_fingerprint)(path, names) for path, names in sources]
    completed = {name: f["completed"] for name, f in dump["fidelities"].items() if "completed" in f}
    checks = {"completed": completed, "valid": dump.get("valid"), "exclude": study.exclude}
    given: list[Any] = [checks] if any(checks.values()) else []  # a study with none has the hash that it always had
    given += [study.setting_values, list(study.conditions)] if study.setting_values or study.conditions else []
    given += [dump["mesh_study"]["parameter"]] if study.mesh_study else []
    return digest([outputs, code, study.derived, sorted(study.modelled), study.fixed, study.top, *given])
