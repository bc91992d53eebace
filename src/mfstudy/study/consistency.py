"""Checks of the study file's keys against each other. Each fault is a ValueError, as 'key: cause. Remedy.'"""

from graphlib import CycleError
from itertools import combinations

from mfstudy.errors import listed, suggest
from mfstudy.study.definition import Definition
from mfstudy.study.expressions import FUNCTIONS
from mfstudy.study.fields import MAX_VARIABLES


def check(study: Definition) -> None:
    if not study.inputs:
        raise ValueError("variables: all are fixed. Give at least one of them bounds, choices or a distribution.")
    if sum(len(variable.words) for variable in study.variables.values()) > MAX_VARIABLES:
        raise ValueError(f"variables: have too many words as choices. The limit is {MAX_VARIABLES:,} in all.")
    if not study.budget and not study.data:
        raise ValueError("budget: is 0 and there is no data, so there is nothing to study. Raise it.")
    if study.validation and not study.fidelities[study.top].runnable:
        raise ValueError(f"validate: {study.top} has no solver to run. Give it one, or remove validate.")
    _check_fidelities(study)
    _check_names(study)
    _check_conditions(study)
    _check_mesh_study(study)
    _check_words(study)
    _check_correlations(study)
    _check_gradients(study)
    _check_named_results(study)


def results_of(study: Definition, *fidelities: str) -> list[str]:
    """The outputs of these fidelities (by default all) and the derived quantities, named as in a design's row."""
    if not study.conditions:
        return [*study.declared_outputs(*fidelities), *study.derived]
    per_case = [*study.declared_outputs(*fidelities), *(name for name in study.derived if is_of_a_case(study, name))]
    others = [name for name in study.derived if name not in per_case]
    return [*(f"{name}_{condition}" for name in per_case for condition in study.conditions), *others]


def is_of_a_case(study: Definition, name: str) -> bool:
    """Whether a quantity has a value for each condition, and none for the design as a whole."""
    sources = study.rests_on(name) if study.conditions else ()
    return any(source not in study.variables and not study.split(source) for source in sources)


def _check_conditions(study: Definition) -> None:
    for (a, first), (b, second) in combinations(study.conditions.items(), 2):
        if a.endswith(f"_{b}") or b.endswith(f"_{a}"):
            raise ValueError(f"conditions: {a} and {b} end alike, so an output's name could mean either. Rename one.")
        for name in sorted(first.keys() ^ second.keys()):
            raise ValueError(f"conditions.{b if name in first else a}: has no {name}, as the others do. Add it.")
    for name in study.derived:
        parts = {source for source in study.rests_on(name) if study.split(source)}
        if parts and is_of_a_case(study, name):
            bare = sorted(study.rests_on(name) - parts - study.variables.keys())[0]
            raise ValueError(f"derived.{name}: has both {min(parts)} and {bare}, which has no condition. Add one.")
    for name in study.setting_values:
        keys = [f"fidelities.{n}.parameters" for n, fidelity in study.fidelities.items() if name in fidelity.parameters]
        if keys and any(name in values for values in study.conditions.values()):
            raise ValueError(f"{keys[0]}: {name} is set by the conditions too. Keep it in one place.")


def _check_mesh_study(study: Definition) -> None:
    if not study.mesh_study:
        return
    top, name = study.fidelities[study.top], study.mesh_study.parameter
    if top.manual or not top.runnable:
        raise ValueError(f"mesh_study: {study.top} has no solver to run on other meshes. Remove mesh_study.")
    if not isinstance(top.parameters.get(name), int | float):
        raise ValueError(
            f"mesh_study.parameter: '{name}' is not a number among fidelities.{study.top}.parameters. "
            + (suggest(name, top.parameters) if top.parameters else "Add it there.")
        )
    if not study.objectives:
        raise ValueError("mesh_study: there is no objective, and so no design to refine. Add one.")


def _check_words(study: Definition) -> None:
    words = {name: var.words or [str(var.value)] for name, var in study.variables.items() if var.is_text}
    for name, values in study.setting_values.items():
        if texts := [value for value in values if isinstance(value, str)]:
            words[name] = texts
    for name, formula in study.formulas.items():
        for fault in formula.word_faults(words):
            raise ValueError(f"derived.{name}: {fault}")
    for key, names in (("objectives", study.objectives), ("constraints", study.constraints)):
        for name in sorted(names.keys() & words.keys()):
            raise ValueError(f"{key}: {name} is a word ({listed(words[name], 3)}). Derive a number from it.")


def _check_fidelities(study: Definition) -> None:
    for name, fidelity in study.fidelities.items():
        if fidelity.cost is None and len(study.fidelities) > 1:
            raise ValueError(f"fidelities.{name}: has no cost. With several fidelities, each needs one.")
        if not fidelity.runnable and not study.data:
            raise ValueError(f"fidelities.{name}: has no solver. Give it a command, a python function or manual: true.")
    if len(study.levels) > 1 and study.cost(study.levels[-2]) == 1:
        raise ValueError(
            f"fidelities: {study.levels[-2]} and {study.top} have the same cost. "
            "The highest fidelity is the truth, so give that one a higher cost."
        )
    if study.allowance < 1 and not study.data:
        at_each = " at each condition" * bool(study.conditions)
        raise ValueError(f"budget: {study.budget:g} does not pay for one run of {study.top}{at_each}. Raise it.")


def _check_names(study: Definition) -> None:
    names = [*study.variables, *study.declared_outputs(), *study.derived, *study.setting_values]
    for name in names:
        if names.count(name) > 1:
            others = ", derived and a condition's or a fidelity's value" if study.setting_values else " and derived"
            raise ValueError(f"{name}: is more than one of variable, output{others}. Rename one.")
        if name in study.run_columns:
            raise ValueError(f"{name}: is the name of a column that this study's runs have. Choose another name.")
        for condition in study.conditions:
            if name.endswith(f"_{condition}") and name.removesuffix(f"_{condition}") in names:
                raise ValueError(f"{name}: is also the name of a value at the condition {condition}. Rename it.")
        stem, _, ending = name.rpartition("_")
        is_goal = stem in names and stem in study.objectives | study.constraints
        if is_goal and ending in ("sd", "se", "robust", "probability"):
            raise ValueError(f"{name}: is the name of an error bar of {stem}. Choose another name.")
    try:
        formulas = study.formulas
    except CycleError as error:
        raise ValueError(f"derived: {' needs '.join(error.args[1][::-1])}. Break the circle.") from None
    for name, formula in formulas.items():
        for call in sorted(formula.calls - FUNCTIONS.keys()):
            if not study.helpers:
                raise ValueError(f"derived.{name}: '{call}' is not a function. {suggest(call, FUNCTIONS)}")


def _check_correlations(study: Definition) -> None:
    uncertain = [name for name, variable in study.variables.items() if variable.distribution]
    for a, others in study.correlations.items():
        for b in others:
            for name in sorted({a, b} - set(uncertain)):
                raise ValueError(f"correlations: '{name}' has no distribution. {suggest(name, uncertain)}")
            if a == b or study.correlations.get(b, {}).get(a, others[b]) != others[b]:
                raise ValueError(f"correlations.{a}.{b}: give each pair of two variables once.")


def _check_gradients(study: Definition) -> None:
    smooth = [name for name in study.inputs if not study.variables[name].is_discrete]
    for name, derivatives in study.model.gradients.items():
        if name in study.exact:
            raise ValueError(f"model.gradients: {name} is computed exactly, and has no model. Remove it here.")
        for variable in sorted(derivatives.keys() - set(smooth)):
            remedy = suggest(variable, smooth)
            raise ValueError(f"model.gradients.{name}: '{variable}' is not a variable that varies smoothly. {remedy}")


def _check_named_results(study: Definition) -> None:
    lists_all_outputs = all(fidelity.lists_outputs for fidelity in study.fidelities.values())
    results = results_of(study)
    for name in study.model.transform:
        if name in study.exact:
            raise ValueError(f"model.transform: {name} is computed exactly, and has no model. Remove it here.")
        if lists_all_outputs and name not in results:
            raise ValueError(
                f"model.transform: '{name}' is not an output or derived quantity. {suggest(name, results)}"
            )
    for name in study.valid or {}:
        if name in study.exact:
            raise ValueError(f"valid: {name} is known before any run. Limit it under constraints.")
        if lists_all_outputs and name not in (*results, *study.declared_outputs(), *study.derived):
            raise ValueError(f"valid: '{name}' is not an output or derived quantity. {suggest(name, results)}")
    known = [*study.variables, *study.setting_values, *study.declared_outputs(), *study.derived, *results]
    for name in study.labels:
        if lists_all_outputs and name not in known:
            raise ValueError(f"labels: '{name}' is not a quantity of the study. {suggest(name, known)}")
