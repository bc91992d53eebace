"""What a run gave, in the form that the observations hold."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mfstudy.errors import listed
from mfstudy.runs.state import Status
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.schema import Study
from mfstudy.text import HUGE

_NOT_FINITE = ("nan", "inf", "-inf")


@dataclass(frozen=True)
class Outcome:
    """A run's status and, if that is `ok`, its outputs and what is derived from them.

    `message` is the cause of a failure, or a warning about a good run.
    """

    status: Status
    message: str = ""
    seconds: float = 0.0
    values: dict[str, Any] = field(default_factory=dict)
    """For a test made by hand, they include any variable that was not set as asked."""
    misnamed: bool = False
    """The solver gave results, and the study asks for them by the wrong name."""

    def failed(self, message: str, misnamed: bool = False) -> Self:
        return replace(self, status=Status.FAILED, message=message, values={}, misnamed=misnamed)


class OutputChecker:
    """Turns a solver's outputs into an outcome, wherever they come from."""

    def __init__(self, study: Study) -> None:
        self.study, self.quantities = study, Quantities(study)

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


def row(study: Study, asked: Mapping[str, Any], outcome: Outcome | None) -> dict[str, Any]:
    """A case's row of the ledger. `asked` is its proposal, with `case` and `round`. With no outcome, it is pending."""
    outcome = outcome or Outcome(Status.PENDING)
    if outcome.status == Status.OK and asked["case"] in (study.exclude or []):
        outcome = outcome.failed("the study excludes it")
    marks = [name for name in ("condition", "design", "mesh") if name in study.run_columns and name in asked]
    identity = {name: asked[name] for name in ("case", "round", "fidelity", "role", *marks, *study.inputs)}
    ending = {"status": outcome.status, "message": outcome.message, "seconds": outcome.seconds}
    return identity | outcome.values | ending
