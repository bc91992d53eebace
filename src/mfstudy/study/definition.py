"""Every key of the study file but `method`, and what follows from them. Methods check their settings against it."""

import math
from collections.abc import Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mfstudy.study import fields
from mfstudy.study.checks import CaseName, Valid
from mfstudy.study.conditions import Conditions, with_defaults_moved
from mfstudy.study.expressions import CONSTANTS, Expression, parse
from mfstudy.study.fidelities import Fidelity
from mfstudy.study.fields import Count, Entry, Label, Name, NonNegative, Number, Reference, Section, Seed, Text
from mfstudy.study.goals import AnyObjective, Constraint, Limit
from mfstudy.study.inputs.variables import Variable
from mfstudy.study.mesh import MeshStudy
from mfstudy.study.model import ModelSettings

if TYPE_CHECKING:
    from mfstudy.study.inputs.nataf import Joint

MAX_DESIGNS, MAX_WORKERS = 100_000, 10_000


class Validation(Section):
    """Runs of the final designs at the highest fidelity, with random scatter. They do not count against the budget."""

    designs: Count = 4
    """How many of the final designs to try."""
    runs: Count = 5
    """How many runs to make of each design."""


def _formula(text: str) -> str:
    parse(text)
    return text


def _folder_name(name: str) -> str:
    if name in (".", "..") or set(name) & set("/\\{}<>") or not name.isprintable() or len(name.encode()) > 200:
        raise ValueError(f"'{name[:80]}' cannot name a results folder. Set a short name without / \\ {{ }} < or >.")
    return name


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


def _list_or_file(designs: Any) -> Any:
    is_list = isinstance(designs, list) and all(isinstance(design, dict) for design in designs)
    if not is_list and not (isinstance(designs, str) and designs):
        raise ValueError(f"is {repr(designs)[:80]}. Name a table, or give a list such as [{{height: 3}}].")
    if is_list and len(designs) > MAX_DESIGNS:
        raise ValueError(f"has too many entries. The limit is {MAX_DESIGNS:,}.")
    return designs


Formula = Annotated[str, BeforeValidator(_as_text), AfterValidator(_formula)]


class Definition(Section):
    """The design problem and its solvers."""

    name: Annotated[Text, BeforeValidator(_as_text), AfterValidator(_folder_name)] = "study"
    """Results go to results/<name>. The default is the name of this file's folder."""
    description: Text | None = None
    """What the study is about, for the head of the report."""
    seed: Seed = 0
    variables: dict[Name, Variable] = Field(min_length=1, max_length=fields.MAX_VARIABLES)
    labels: dict[Name, Annotated[Text, BeforeValidator(_as_text), Field(max_length=200)]] = {}
    """What the report calls a quantity, with its unit: {dp: "Pressure loss [Pa]"}. Nothing is converted."""
    baseline: dict[str, Entry] | None = None
    """Today's design. It runs first, and the answer is compared with it."""
    designs: Annotated[Text | list[dict[str, Entry]], BeforeValidator(_list_or_file)] | None = None
    """Designs to run first, within the budget: a list, or a table's file. Missing values come from the baseline."""
    conditions: Conditions = {}
    """Operating points. Each design runs once for each, and an output is then named <output>_<condition>."""
    correlations: dict[str, dict[str, Annotated[Number, Field(gt=-1, lt=1)]]] = {}
    """Correlation coefficients between variables with distributions: {load: {moment: 0.5}}."""
    fidelities: dict[Label, Fidelity] = Field(min_length=1, max_length=20)
    helpers: Text | None = None
    """A Python file whose public functions may be called in `derived` and in every template."""
    derived: dict[Name, Formula] = Field({}, max_length=fields.MAX_VARIABLES)
    """Quantities given by formulas of variables, outputs and other derived quantities."""
    objectives: dict[Name, AnyObjective] = {}
    """Quantities to minimise or maximise. Under uncertainty the average is optimised, unless you choose otherwise."""
    constraints: dict[Name, Constraint] = {}
    valid: dict[Name, Valid] | None = None
    """The believable range of outputs and derived quantities. A run outside one has failed."""
    exclude: list[CaseName] | None = None
    """Cases that are known to be bad. They count as failed."""
    data: Text | None = None
    """A table of runs already made, with `fidelity`, the variables and outputs. They cost nothing."""
    model: ModelSettings = ModelSettings()
    budget: Annotated[NonNegative, Field(le=fields.MAX_RUNS)]
    """What the study may spend, in runs of the highest fidelity. Other runs count by cost. Each condition counts."""
    workers: Annotated[Count, Field(le=MAX_WORKERS)] | None = None
    """How many solver jobs to keep going at once."""
    validation: Validation | None = Field(None, alias="validate")
    mesh_study: MeshStudy | None = None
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
        """The cost of one run of a fidelity, in runs of the highest fidelity."""
        return (self.fidelities[fidelity].cost or 1) / (self.fidelities[self.top].cost or 1)

    @property
    def cases_per_design(self) -> int:
        return len(self.conditions) or 1

    @property
    def allowance(self) -> float:
        """The budget as methods see it: in designs at the highest fidelity, each with all its conditions."""
        return self.budget / self.cases_per_design

    @property
    def designs_at_once(self) -> int | None:
        """How many designs keep the workers busy."""
        return self.workers and -(-self.workers // self.cases_per_design)

    def pays_for(self, fidelity: str, budget: float) -> int:
        """How many runs of a fidelity `budget` pays for. It is in the units of `allowance`."""
        return max(0, int(budget / self.cost(fidelity) + 1e-7)) if self.fidelities[fidelity].runnable else 0

    @cached_property
    def low_fidelities(self) -> list[str]:
        """The fidelities below the top that have a solver, lowest fidelity first."""
        return [name for name in self.levels[:-1] if self.fidelities[name].runnable]

    @cached_property
    def chosen(self) -> list[str]:
        """The names of the design variables."""
        return [name for name, variable in self.variables.items() if variable.is_chosen]

    @cached_property
    def bounds(self) -> dict[str, tuple[float, float]]:
        """The range of each design variable that is a number."""
        return {name: extent for name in self.chosen if (extent := self.variables[name].extent)}

    @cached_property
    def inputs(self) -> list[str]:
        """The variables that differ from run to run: the design variables and the uncertain ones."""
        return [name for name in self.variables if name not in self.fixed]

    @cached_property
    def scored_names(self) -> list[str]:
        """The uncertain variables that the models see as normal scores: all but the plain uniform ones."""
        correlated = {name for a, others in self.correlations.items() for b in others for name in (a, b)}
        laws = {name: variable.marginal for name, variable in self.variables.items() if variable.distribution}
        return [name for name, law in laws.items() if law.family != "uniform" or law.cut or name in correlated]

    @cached_property
    def scored(self) -> "Joint | None":
        """The joint distribution of `scored_names`, if any. Raises ValueError if the correlations are impossible."""
        if not self.scored_names:
            return None
        from mfstudy.study.inputs.nataf import Joint

        return Joint({name: self.variables[name].marginal for name in self.scored_names}, self.correlations)

    @property
    def is_uncertain(self) -> bool:
        """Whether any variable has scatter or a distribution."""
        return any(variable.is_scattered or variable.distribution for variable in self.variables.values())

    @cached_property
    def fixed(self) -> dict[str, float | str]:
        return {name: variable.value for name, variable in self.variables.items() if variable.value is not None}

    @cached_property
    def formulas(self) -> dict[str, Expression]:
        """The derived quantities, each after those that it needs."""
        parsed = {name: parse(text) for name, text in self.derived.items()}
        needs = {name: sorted(formula.names & parsed.keys()) for name, formula in parsed.items()}
        return {name: parsed[name] for name in TopologicalSorter(needs).static_order()}

    def settings_of(self, fidelity: str, run: Mapping[str, Any]) -> dict[str, float | str]:
        """The values that a run's condition and its fidelity's parameters set. A run's `mesh` overrides one."""
        settings = {**self.conditions.get(run.get("condition", ""), {}), **self.fidelities[fidelity].parameters}
        if (meshes := self.mesh_study) and (mesh := run.get("mesh")) is not None and not math.isnan(mesh):
            settings[meshes.parameter] = next((value for value in meshes.values if value == mesh), mesh)  # 20, not 20.0
        return settings

    @cached_property
    def setting_values(self) -> dict[str, list[float | str]]:
        """By name, all the values that conditions and parameters give."""
        by_name: dict[str, list[float | str]] = {}
        for group in (*self.conditions.values(), *(fidelity.parameters for fidelity in self.fidelities.values())):
            for name, value in group.items():
                by_name.setdefault(name, []).append(value)
        return by_name

    def split(self, name: str) -> tuple[str, str] | None:
        """The quantity and the condition in a name such as dp_cruise."""
        is_taken = name in self.variables or name in self.derived or name in self.setting_values
        ends = [] if is_taken else [condition for condition in self.conditions if name.endswith(f"_{condition}")]
        return (name.removesuffix(f"_{ends[0]}"), ends[0]) if ends else None

    @cached_property
    def run_columns(self) -> tuple[str, ...]:
        """The columns of a table of runs that are not quantities."""
        by_condition = ("condition", "design", "cases", *(f"case_{name}" for name in self.conditions))
        return fields.RUN_COLUMNS + (by_condition if self.conditions else ()) + (("mesh",) if self.mesh_study else ())

    @cached_property
    def exact(self) -> list[str]:
        """The quantities that need no solver: the variables, and what is derived from them alone."""
        return self.known_from(list(self.variables))

    def known_from(self, given: list[str]) -> list[str]:
        """These names, and the derived quantities that need no others."""
        names = dict.fromkeys(given)
        for name, formula in self.formulas.items():
            if formula.names - self.constants <= names.keys():
                names[name] = None
        return list(names)

    @cached_property
    def whole(self) -> set[str]:
        """The derived quantities that solvers get as integers. Those of fixed values alone stay floats."""
        counts = {name for name, variable in self.variables.items() if variable.is_whole}
        counts |= {name for name, values in self.setting_values.items() if all(isinstance(x, int) for x in values)}
        constants = {name for name, value in self.fixed.items() if isinstance(value, int)}
        for name, formula in self.formulas.items():
            if formula.is_whole(counts | constants):
                (counts if formula.names & counts or formula.calls & {"floor", "ceil"} else constants).add(name)
        return counts & self.formulas.keys()

    @cached_property
    def constants(self) -> set[str]:
        """`pi` and `e`, unless the study has a quantity of that name."""
        return CONSTANTS.keys() - {*self.formulas, *self.declared_outputs(), *self.variables, *self.setting_values}

    def rests_on(self, name: str) -> set[str]:
        """The variables and outputs that a quantity is computed from."""
        sources: dict[str, set[str]] = {}
        for derived, formula in self.formulas.items():
            sources[derived] = set().union(*(sources.get(used, {used}) for used in formula.names - self.constants))
        return sources.get(name, {name})

    @cached_property
    def signs(self) -> dict[str, int]:
        """For each objective, 1 if it is minimised and -1 if it is maximised."""
        return {name: objective.sign for name, objective in self.objectives.items()}

    @cached_property
    def limits(self) -> list[Limit]:
        """The constraints as one-sided limits, the form that all methods use."""
        return [limit for name, constraint in self.constraints.items() for limit in constraint.sides(name)]

    def limits_on(self, name: str) -> list[Limit]:
        """The limits on a quantity that a single value can break: all but those on its standard deviation."""
        return [limit for limit in self.limits if limit.name == name and limit.kind != "sd"]

    def declared_outputs(self, *fidelities: str) -> list[str]:
        """The outputs that these fidelities, or else all, name in the study file."""
        solvers = [self.fidelities[name] for name in fidelities or self.fidelities]
        return list(dict.fromkeys(name for solver in solvers for name in [*(solver.responses or []), *solver.outputs]))

    _defaults_moved = model_validator(mode="before")(with_defaults_moved)
