"""Every key of the study file but `method`, and what follows from them. Methods check their settings against it."""

from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mfstudy.errors import suggest
from mfstudy.study.checks import CaseName, Valid
from mfstudy.study.expressions import CONSTANTS, FUNCTIONS, Expression, parse
from mfstudy.study.fidelities import Fidelity
from mfstudy.study.fields import (
    MAX_RUNS,
    MAX_VARIABLES,
    Count,
    Label,
    Name,
    NonNegative,
    Number,
    Reference,
    Section,
    Seed,
    Text,
)
from mfstudy.study.goals import AnyObjective, Constraint, Limit
from mfstudy.study.model import Model
from mfstudy.study.variables import Variable

if TYPE_CHECKING:
    from mfstudy.study.nataf import Joint


class Validation(Section):
    """Top-fidelity runs of the final designs, built with scatter. They come on top of the budget."""

    designs: Count = 4
    """How many of the final designs to try."""
    runs: Count = 5
    """Runs of each."""


def _formula(text: str) -> str:
    parse(text)
    return text


def _folder_name(name: str) -> str:
    if name in (".", "..") or set(name) & set("/\\{}<>") or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(f"'{name[:80]}' cannot name a results folder. Set a short name without / \\ {{ }} < or >.")
    return name


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


Formula = Annotated[str, BeforeValidator(_as_text), AfterValidator(_formula)]


class Definition(Section):
    """The design problem and its solvers."""

    name: Annotated[Text, BeforeValidator(_as_text), AfterValidator(_folder_name)] = "study"
    """Results go to results/<name>. The default is the name of this file's folder."""
    seed: Seed = 0
    variables: dict[Name, Variable] = Field(min_length=1, max_length=MAX_VARIABLES)
    correlations: dict[str, dict[str, Annotated[Number, Field(gt=-1, lt=1)]]] = {}
    """Between variables with distributions: {load: {moment: 0.5}}."""
    fidelities: dict[Label, Fidelity] = Field(min_length=1, max_length=20)
    helpers: Text | None = None
    """A Python file whose public functions may be called in `derived` and in every template."""
    derived: dict[Name, Formula] = Field({}, max_length=MAX_VARIABLES)
    """Formulas of variables, outputs and each other."""
    objectives: dict[Name, AnyObjective] = {}
    """Each with minimise or maximise. Under uncertainty its average is meant, unless it says otherwise."""
    constraints: dict[Name, Constraint] = {}
    valid: dict[Name, Valid] | None = None
    """The believable range of outputs and derived quantities. A run outside one has failed."""
    exclude: list[CaseName] | None = None
    """Cases that are known to be bad. They count as failed."""
    data: Text | None = None
    """A table of runs already made, with `fidelity`, the variables and outputs. They cost nothing."""
    model: Model = Model()
    budget: Annotated[NonNegative, Field(le=MAX_RUNS)]
    """In runs of the highest fidelity. Lower-fidelity runs count by their cost."""
    validation: Validation | None = Field(None, alias="validate")
    outline: Reference | None = None
    """A function that gives the points of a design's shape, for the report to draw."""

    @cached_property
    def levels(self) -> list[str]:
        """The fidelities, from the lowest fidelity to the highest."""
        return sorted(self.fidelities, key=lambda name: self.fidelities[name].cost or 1)

    @property
    def top(self) -> str:
        return self.levels[-1]

    def cost(self, fidelity: str) -> float:
        """The share of the budget that one run takes."""
        return (self.fidelities[fidelity].cost or 1) / (self.fidelities[self.top].cost or 1)

    def pays_for(self, fidelity: str, money: float) -> int:
        """How many runs of a fidelity so much of the budget pays for."""
        return max(0, int(money / self.cost(fidelity) + 1e-7)) if self.fidelities[fidelity].runnable else 0

    @cached_property
    def low_fidelities(self) -> list[str]:
        """The fidelities below the top that have a solver, lowest fidelity first."""
        return [name for name in self.levels[:-1] if self.fidelities[name].runnable]

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The variables that are ours to choose."""
        return {name: v.bounds for name, v in self.variables.items() if v.bounds and not v.distribution}

    @cached_property
    def inputs(self) -> list[str]:
        """The variables that differ from run to run: ours to choose, or uncertain."""
        return [name for name in self.variables if name not in self.fixed]

    @cached_property
    def scored_names(self) -> list[str]:
        """The uncertain variables that the models see as normal scores: all but the plain uniform ones."""
        correlated = {name for a, others in self.correlations.items() for b in others for name in (a, b)}
        uncertain = {name: variable.marginal for name, variable in self.variables.items() if variable.distribution}
        return [name for name, own in uncertain.items() if own.family != "uniform" or own.cut or name in correlated]

    @cached_property
    def scored(self) -> "Joint | None":
        """Their distribution, if there are any. Raises ValueError if the correlations allow none."""
        if not self.scored_names:
            return None
        from mfstudy.study.nataf import Joint

        return Joint({name: self.variables[name].marginal for name in self.scored_names}, self.correlations)

    @property
    def is_uncertain(self) -> bool:
        """Whether a design is more than one run: there is scatter, or a variable has a distribution."""
        return any(variable.is_scattered or variable.distribution for variable in self.variables.values())

    @cached_property
    def fixed(self) -> dict[str, float]:
        return {name: v.value for name, v in self.variables.items() if v.value is not None}

    @cached_property
    def formulas(self) -> dict[str, Expression]:
        """The derived quantities, each after those that it needs."""
        parsed = {name: parse(text) for name, text in self.derived.items()}
        needs = {name: sorted(formula.names & parsed.keys()) for name, formula in parsed.items()}
        return {name: parsed[name] for name in TopologicalSorter(needs).static_order()}

    @cached_property
    def exact(self) -> list[str]:
        """The quantities that need no solver: the variables, and what is derived from them alone."""
        names = list(self.variables)
        for name, formula in self.formulas.items():
            if formula.names - self.constants <= set(names):
                names.append(name)
        return names

    @cached_property
    def constants(self) -> set[str]:
        """`pi` and `e`, unless the study has a quantity of that name."""
        return CONSTANTS.keys() - self.formulas.keys() - set(self.declared_outputs()) - self.variables.keys()

    def rests_on(self, name: str) -> set[str]:
        """The variables and outputs that a quantity is computed from."""
        found: dict[str, set[str]] = {}
        for own, formula in self.formulas.items():
            found[own] = set().union(*(found.get(needed, {needed}) for needed in formula.names - self.constants))
        return found.get(name, {name})

    @cached_property
    def signs(self) -> dict[str, int]:
        """For each objective, the factor that makes it one to minimise."""
        return {name: objective.sign for name, objective in self.objectives.items()}

    @cached_property
    def limits(self) -> list[Limit]:
        """The constraints, in the one form that all methods take them in."""
        return [limit for name, constraint in self.constraints.items() for limit in constraint.sides(name)]

    def limits_on(self, name: str) -> list[Limit]:
        """Those that a single value of a quantity can break."""
        return [limit for limit in self.limits if limit.name == name and limit.kind != "sd"]

    def declared_outputs(self, *fidelities: str) -> list[str]:
        """The outputs that these fidelities, or else all, name in the study file."""
        chosen = [self.fidelities[name] for name in fidelities or self.fidelities]
        return list(dict.fromkeys(name for f in chosen for name in [*(f.responses or []), *f.outputs]))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.inputs:
            raise ValueError("variables: all are fixed. Give at least one of them bounds or a distribution.")
        if not self.budget and not self.data:
            raise ValueError("budget: is 0 and there is no data, so there is nothing to study. Raise it.")
        if self.validation and not self.fidelities[self.top].runnable:
            raise ValueError(f"validate: {self.top} has no solver to run. Give it one, or remove validate.")
        self._check_fidelities()
        self._check_names()
        self._check_correlations()
        self._check_gradients()
        self._check_named_results()
        return self

    def _check_fidelities(self) -> None:
        for name, fidelity in self.fidelities.items():
            if fidelity.cost is None and len(self.fidelities) > 1:
                raise ValueError(f"fidelities.{name}: has no cost. With several fidelities, each needs one.")
            if not fidelity.runnable and not self.data:
                raise ValueError(f"fidelities.{name}: has no solver. Give it a command or a python function.")
        if len(self.levels) > 1 and self.cost(self.levels[-2]) == 1:
            raise ValueError(
                f"fidelities: {self.levels[-2]} and {self.top} have the same cost. "
                "The highest fidelity is the truth, so give that one a higher cost."
            )
        if self.budget < 1 and not self.data:
            raise ValueError(f"budget: {self.budget:g} does not pay for one run of {self.top}. Raise it.")

    def _check_names(self) -> None:
        names = [*self.variables, *self.declared_outputs(), *self.derived]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name}: is more than one of variable, output and derived. Rename one.")
            stem, _, ending = name.rpartition("_")
            is_judged = stem in names and stem in self.objectives | self.constraints
            if is_judged and ending in ("sd", "se", "robust", "probability"):
                raise ValueError(f"{name}: is the name of an error bar of {stem}. Choose another name.")
        try:
            formulas = self.formulas
        except CycleError as error:
            raise ValueError(f"derived: {' needs '.join(error.args[1][::-1])}. Break the circle.") from None
        for name, formula in formulas.items():
            for call in sorted(formula.calls - FUNCTIONS.keys()):
                if not self.helpers:
                    raise ValueError(f"derived.{name}: '{call}' is no function. {suggest(call, FUNCTIONS)}")

    def _check_correlations(self) -> None:
        uncertain = [name for name, variable in self.variables.items() if variable.distribution]
        for a, others in self.correlations.items():
            for b in others:
                for name in sorted({a, b} - set(uncertain)):
                    raise ValueError(f"correlations: '{name}' has no distribution. {suggest(name, uncertain)}")
                if a == b or self.correlations.get(b, {}).get(a, others[b]) != others[b]:
                    raise ValueError(f"correlations.{a}.{b}: give each pair of two variables once.")

    def _check_gradients(self) -> None:
        for name, derivatives in self.model.gradients.items():
            if name in self.exact:
                raise ValueError(f"model.gradients: {name} is computed exactly, and has no model. Remove it here.")
            for variable in sorted(derivatives.keys() - set(self.inputs)):
                raise ValueError(
                    f"model.gradients.{name}: '{variable}' is no variable that varies. {suggest(variable, self.inputs)}"
                )

    def _check_named_results(self) -> None:
        lists_all_outputs = all(f.command or f.driver for f in self.fidelities.values())
        given = [*self.declared_outputs(), *self.derived]
        for name in self.model.transform:
            if name in self.exact:
                raise ValueError(f"model.transform: {name} is computed exactly, and has no model. Remove it here.")
            if lists_all_outputs and name not in given:
                raise ValueError(f"model.transform: '{name}' is no output or derived quantity. {suggest(name, given)}")
        for name in self.valid or {}:
            if name in self.exact:
                raise ValueError(f"valid: {name} is known before any run. Limit it under constraints.")
            if lists_all_outputs and name not in given:
                raise ValueError(f"valid: '{name}' is no output or derived quantity. {suggest(name, given)}")
