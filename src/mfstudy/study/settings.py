"""What the settings of all methods share."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import ClassVar

from mfstudy.errors import suggest
from mfstudy.study.definition import Definition
from mfstudy.study.fields import Count, Number, Probability, Section, Tally
from mfstudy.study.tables.sheet import Sheet


class Settings(Section):
    """The keys of one method."""

    name: str

    refits_each_round: ClassVar[bool] = True
    """Whether the method needs new models of all runs before each proposal."""
    takes: ClassVar[tuple[str, ...]] = ("distribution",)
    """The kinds of uncertain variable that the method can use."""
    takes_discrete: ClassVar[bool] = False
    """Whether it can choose integers and choices."""
    allows_pending: ClassVar[bool] = False
    """Whether it can propose while runs are still going."""

    @property
    def models_whole_space(self) -> bool:
        """Whether its runs suit a model of the whole space, from which to tell which variables matter."""
        return self.refits_each_round

    def quantities(self, study: Definition) -> list[str]:
        """The names of the quantities that the method needs from each run."""
        return list(study.objectives | study.constraints)

    def critical_values(self, name: str) -> list[float]:
        """The values of a quantity at which the method's answer changes, besides any constraint's."""
        return []

    def reach(self, study: Definition) -> float:
        """How many standard deviations of an uncertain variable the unit cube holds, to either side."""
        chances = [constraint.chance for constraint in study.constraints.values()]
        chances += [objective.quantile for objective in study.objectives.values()]
        return max([3.0, *(round(abs(NormalDist().inv_cdf(chance)) + 0.7, 1) for chance in chances if chance)])

    def runs_as_built(self, study: Definition) -> bool:
        """Whether the method's runs are of parts as built, with scatter, which may well break a constraint."""
        return False

    def check(self, study: Definition) -> None:
        """Raise ValueError, as 'key: cause. Remedy.', if this method cannot serve the study."""
        for name, variable in study.variables.items():
            for kind, method in (("distribution", "bayesian"), ("intervals", "evidence")):
                if getattr(variable, kind) and kind not in self.takes:
                    raise ValueError(
                        f"variables.{name}: {self.name} cannot use its {kind}. "
                        f"Give it bounds or a value instead, or use the method {method}."
                    )
            if variable.is_discrete and not self.takes_discrete:
                raise ValueError(
                    f"variables.{name}: {self.name} cannot use {'choices' if variable.choices else 'an integer'}. "
                    "Fix it with a value, or use the method bayesian, evolutionary or sample."
                )
        if study.objectives and not study.chosen and not isinstance(self, Analysis):
            raise ValueError("objectives: no variable has bounds, so there is nothing to choose. Give one bounds.")
        spreads = [f"objectives.{name}" for name, objective in study.objectives.items() if not objective.is_average]
        spreads += [f"constraints.{name}" for name, constraint in study.constraints.items() if constraint.max_sd]
        if spreads and "distribution" not in self.takes and not isinstance(self, Analysis):
            raise ValueError(f"{spreads[0]}: {self.name} cannot judge a spread. Use bayesian or trust_region.")

    def tables(self) -> dict[str, tuple[str, list[str]]]:
        """By key, the file of each table that the method needs, and columns that it expects. The runner reads them."""
        return {}

    def check_tables(self, study: Definition, tables: Mapping[str, Sheet]) -> None:
        """Raise ValueError for a fault in those tables. It is called once, when the study is loaded."""

    def sweep(self, study: Definition) -> dict[str, list[float | str]]:
        """The values of each variable of a grid, whose designs run after the user's own."""
        return {}

    def round_size(self, study: Definition) -> int | None:
        """How many designs a round has at the highest fidelity, if `workers` can change that."""
        return None

    def fixed_design(self) -> dict[str, float]:
        """The values at which an analysis holds the design variables. Only their scatter then varies."""
        return {}

    def uncertain(self, study: Definition) -> list[str]:
        """The variables that an analysis varies."""
        return [name for name in study.inputs if name not in self.fixed_design() or study.variables[name].is_scattered]


class Designed(Settings):
    """The settings of a method that starts from a design of experiments."""

    initial: dict[str, Tally] = {}
    """How many runs each fidelity starts with. One that is left out gets a share of the budget."""

    takes_discrete: ClassVar[bool] = True
    allows_pending: ClassVar[bool] = True

    def check(self, study: Definition) -> None:
        super().check(study)
        for name, runs in self.initial.items():
            if name not in study.fidelities:
                raise ValueError(f"method.initial: '{name}' is not a fidelity. {suggest(name, study.fidelities)}")
            if runs and not study.fidelities[name].runnable:
                raise ValueError(f"method.initial: {name} has no solver to run. Remove it here.")
        cost = sum(runs * study.cost(name) for name, runs in self.initial.items()) * study.cases_per_design
        if 0 < study.budget < cost - 1e-9:
            remedy = "Raise the budget, or start with fewer."
            raise ValueError(f"method.initial: these runs cost {cost:g}, and the budget is {study.budget:g}. {remedy}")


class Direct(Settings):
    """The settings of an optimiser that works on the runs themselves, or fits its own models."""

    refits_each_round: ClassVar[bool] = False
    takes: ClassVar[tuple[str, ...]] = ()

    def check(self, study: Definition) -> None:
        super().check(study)
        if not study.objectives:
            remedy = "Add one, or use the method sample."
            raise ValueError(f"objectives: {self.name} needs one, and there is none. {remedy}")
        if not study.fidelities[study.top].runnable:
            remedy = "Give it one, or use the method sample."
            raise ValueError(f"method: {self.name} needs to run {study.top}, which has no solver. {remedy}")


class Local(Direct):
    """The settings of a search that improves one design."""

    start: dict[str, Number] | None = None
    """The design to start from. By default the best run so far, or the best of a few first ones."""
    tolerance: Probability | None = None
    """The step, as a share of each range, at which the search has converged: 1e-5, or 1e-3 under uncertainty."""

    def least_step(self, study: Definition) -> float:
        return self.tolerance or (1e-3 if study.is_uncertain else 1e-5)

    def check(self, study: Definition) -> None:
        super().check(study)
        if len(study.objectives) > 1:
            raise ValueError(
                f"objectives: {self.name} takes one, and there are {len(study.objectives)}. "
                "Make the others constraints, or use the method subset or evolutionary."
            )
        for name, variable in study.variables.items():
            if variable.is_scattered and not self.takes:
                raise ValueError(
                    f"variables.{name}: {self.name} does not average over scatter. "
                    "Remove the scatter, or use the method bayesian, trust_region or subset."
                )
        _check_design(study, "start", self.start or {})


class Analysis(Settings):
    """The settings of a method that analyses the effect of uncertain inputs."""

    design: dict[str, Number] = {}
    """A value for each variable with bounds. Its scatter about that value is then part of the uncertainty."""

    def quantities(self, study: Definition) -> list[str]:
        return []

    def reach(self, study: Definition) -> float:
        return 3.0

    def runs_as_built(self, study: Definition) -> bool:
        return True

    def fixed_design(self) -> dict[str, float]:
        return self.design

    def check(self, study: Definition) -> None:
        super().check(study)
        for key in ("baseline", "designs", "mesh_study"):
            if getattr(study, key):
                raise ValueError(
                    f"{key}: {self.name} studies the one design under method.design. "
                    f"Remove {key}, or use the method sample or bayesian."
                )
        for name in (name for name, variable in study.variables.items() if variable.scale == "log"):
            raise ValueError(
                f"variables.{name}: {self.name} cannot use scale: log. "
                "Give it the distribution loguniform or lognormal instead, or use the method sample or bayesian."
            )
        _check_design(study, "design", self.design)
        if not self.uncertain(study):
            raise ValueError("method.design: it leaves nothing uncertain. Give a variable a distribution or scatter.")


class Emulated(Analysis):
    """The settings of an analysis that answers from models of the solver, and refines them round by round."""

    batch: Count | None = None
    """The most runs of the highest fidelity in each round after the first. By default it grows with the runs made."""


def _check_design(study: Definition, key: str, design: dict[str, float]) -> None:
    for name, value in design.items():
        if name not in study.bounds:
            raise ValueError(f"method.{key}: '{name}' is not a design variable. {suggest(name, study.bounds)}")
        low, high = study.bounds[name]
        if not low <= value <= high:
            raise ValueError(f"method.{key}.{name}: is {value:g}. Give a value from {low:g} to {high:g}.")
