"""The study file as a whole: its definition and the settings of some method."""

from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from mfstudy.errors import suggest
from mfstudy.study import consistency
from mfstudy.study.defaults import without_later_defaults
from mfstudy.study.definition import Definition
from mfstudy.study.expressions import CONSTANTS
from mfstudy.study.settings import Analysis, Settings


class StudyFile(Definition):
    """A whole study file. `mfstudy.methods` narrows `method` to the methods that exist."""

    method: Settings

    @property
    def is_analysis(self) -> bool:
        """Whether the method analyses uncertainty, and so ignores objectives, constraints and `validate`."""
        return isinstance(self.method, Analysis)

    @cached_property
    def modelled(self) -> list[str]:
        """The quantities that the method needs, and that only a solver can tell."""
        return [name for name in self.method.quantities(self) if name not in self.exact]

    @cached_property
    def modelled_at(self) -> dict[str | None, list[str]]:
        """By condition, the outputs that a case must give for the `modelled` quantities. None maps to `modelled`."""
        parts = [self.split(source) for name in self.modelled for source in sorted(self.rests_on(name))]
        outputs = {name: [part[0] for part in parts if part and part[1] == name] for name in self.conditions}
        return {None: self.modelled} | outputs

    def dump(self) -> dict[str, Any]:
        """The study in JSON form, fit to be hashed: a key newer than release 0.1.0 appears only if it is set."""
        return without_later_defaults(self, self.model_dump(mode="json", by_alias=True, exclude_none=True))

    def excerpt(self, *keys: str) -> list[Any]:
        """The values of these keys, and any correlations. Compare two excerpts to detect a change."""
        dump = self.dump()
        return [dump.get(key) for key in keys] + [dump["correlations"]] * bool(self.correlations)

    @model_validator(mode="after")
    def _suits_its_method(self) -> Self:
        consistency.check(self)
        self._check_references()
        self.method.check(self)
        return self

    def _check_references(self) -> None:
        for name in self.method.quantities(self):
            if consistency.is_of_a_case(self, name):
                remedy = f"Name one, as in {name}_{next(iter(self.conditions))}, or combine them under derived."
                raise ValueError(f"{name}: has a value for each condition. {remedy}")
        if not self.fidelities[self.top].lists_outputs:
            return
        known = [*self.variables, *consistency.results_of(self, self.top)]
        per_case = {*self.declared_outputs(self.top), *self.derived, *self.setting_values, *CONSTANTS}
        uses = {f"derived.{name}": formula.names - per_case for name, formula in self.formulas.items()}
        uses |= {"objectives": frozenset(self.objectives), "constraints": frozenset(self.constraints)}
        uses["method"] = frozenset(self.method.quantities(self)) - uses["objectives"] - uses["constraints"]
        uses["model.gradients"] = frozenset(self.model.gradients)
        for key, names in uses.items():
            for name in sorted(names - set(known)):
                cause = f"'{name}' is not a variable, a derived quantity or an output of {self.top}"
                raise ValueError(f"{key}: {cause}. {suggest(name, known)}")


class Study(StudyFile):
    """A checked study that knows where its file is."""

    source: Path

    @property
    def folder(self) -> Path:
        return self.source.parent

    def helpers_of(self, fidelity: str) -> list[Path]:
        """The helper files that a fidelity's templates see. A name in a later one wins."""
        return [self.folder / file for file in (self.helpers, self.fidelities[fidelity].helpers) if file]
