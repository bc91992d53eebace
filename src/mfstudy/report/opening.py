"""The top of the page: what was asked, what to build, how good it is, how sure we are and what it cost."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mfstudy.answer.designs import ONLY_PREDICTED
from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import Card
from mfstudy.drawing.words import number, sentences
from mfstudy.errors import listed
from mfstudy.report import console
from mfstudy.report.designs import Designs
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.text import count

MOSTLY_INSIDE = 0.9
"""The share of a normal scatter that must lie within the bounds for there to be no warning."""


def aim(designs: Designs) -> str:
    study = designs.study
    if not study.objectives:
        return f"The aim was to model the outputs of {study.top} over {count(len(study.inputs), 'variable')}."
    goal = words.goals(study)
    if study.constraints:
        goal += f", with {words.series(words.constraint(study, name) for name in study.constraints)}"
    if designs.scatter:
        goal += f", allowing for {designs.scatter_name}"
    return f"The aim: {goal}." if designs.is_feasible else f"No design meets the constraints. The aim was to {goal}."


def cards(designs: Designs) -> list[Card]:
    study = designs.study
    if len(designs):
        return [_what_to_build(designs), _performance(designs), _certainty(designs)]
    if study.objectives:
        has_results = len(observations.good(designs.results.ledger.runs, study.top))
        need = "meets the constraints" if has_results else "has given a result"
        return [Card("What to build", text=f"There is nothing to show: no run of {study.top} {need} so far.")]
    checks = designs.modelling.checks
    errors = [(f"in {name}", words.error(check["leave_one_out"]["rmse"])) for name, check in checks.items()]
    text = "The typical error in predicting a run from the others." if errors else "There are too few runs to tell."
    return [Card("How good the models are", errors[:4], text)]


def cost(results: Results) -> Card:
    study, runs, summary = results.study, results.observations, results.summary
    paid = runs[(runs.role == Role.SEARCH) & (runs.status != Status.INVALID)].fidelity.value_counts()
    amounts = [f"{count(paid[name], 'run')} of {name}" for name in study.levels if name in paid]
    each = f", each at {count(len(study.conditions), 'condition')}" * bool(study.conditions)
    validation, earlier = (runs.role == Role.VALIDATION).sum(), (runs.role == Role.DATA).sum()
    failed = (runs.status != Status.OK).sum()
    values = [
        (f"budget, in runs of {study.top}", f"{number(summary['spent'])} of {number(summary['budget'])}"),
        ("solver time", words.duration(runs.seconds.sum())),
    ]
    text = sentences(
        amounts and f"{words.series(amounts)}{each}.",
        validation and f"{count(validation, 'validation run')} came on top of the budget.",
        "mesh_study" in summary and "The mesh study is not counted here.",
        earlier and f"{count(earlier, 'earlier run')} cost nothing.",
        failed and f"In all, {count(failed, 'run')} gave no result.",
    )
    return Card("What it cost" if summary["stopped"] else "What it has cost so far", values, text)


def warnings(designs: Designs) -> Iterator[str]:
    if not designs.is_feasible:
        yield "This page shows the design that comes nearest to meeting the constraints. Do not build it as it is."
    if not len(designs) or not designs.is_final:
        return
    space = designs.space
    sd = np.where(space.chosen & (space.sd > 0), space.sd, np.nan)
    inside = ndtr((space.ceiling - designs.points) / sd) - ndtr((space.floor - designs.points) / sd)
    if names := [name for name, share in zip(space.owners, inside.min(axis=0), strict=True) if share < MOSTLY_INSIDE]:
        outside = 1 - np.nanprod(inside[designs.recommended])
        yield (
            f"Up to {1 - np.nanmin(inside):.0%} of the scatter in {listed(names, 5)} lies outside the bounds. "
            f"No solver has run there, so the model extrapolates for {outside:.0%} of the "
            f"parts built to {designs.title().lower()}. If the solver can run further, give solver_bounds."
        )


def _what_to_build(designs: Designs) -> Card:
    study, row = designs.study, designs.recommended
    values = [(name, designs.setting(name, row)) for name in study.chosen]
    title = "What to build" if designs.has_answer else designs.title()
    choice = ""
    if len(designs) > 1:
        title = f"{'What to build' if designs.is_final else 'The best so far'}: design {row + 1} of {len(designs)}"
        among = "those that were run" if designs.recommended_value(ONLY_PREDICTED) == 0 else "the set"
        choice = f"Each design trades one objective for another, and this is the most balanced of {among}."
    return Card(title, values, f"{choice}\n{sentences(*designs.provenance(row))}".strip(), wide=True)


def _performance(designs: Designs) -> Card:
    study, values, averages, spreads, ranges = designs.study, [], [], [], []
    for name in study.signs:
        label, scores, is_robust = designs.label(name), designs.values(name), f"{name}_robust" in designs.table
        values.append((words.measure(study, name) if is_robust else name, number(scores[designs.recommended])))
        if is_robust:
            averages.append(f"{number(designs.recommended_value(name))} in {label}")
        if (sd := designs.recommended_value(f"{name}_sd")) > 0:
            spreads.append(f"{words.error(sd)} in {label}")
        if len(designs) > 1:
            ranges.append(f"{number(scores.min())} to {number(scores.max())} in {label}")
    constraints = [_constraint_status(designs, name) for name in study.constraints]
    facts = {"Average": averages, "Spread (sd)": spreads, "Constraints": constraints, "The set spans": ranges}
    lines = [f"{title}: {words.series(items, 4)}." for title, items in facts.items() if items]
    if designs.is_averaged and not averages:
        lines.insert(0, f"On average over {designs.scatter_name}.")
    elif designs.scatter and not designs.is_final:
        lines.insert(0, f"These are the values of one run. The final answer will allow for {designs.scatter_name}.")
    return Card("How good it is", values, "\n".join(lines + console.alternatives(study, designs.summary)))


def _constraint_status(designs: Designs, name: str) -> str:
    """Give the recommended design's probability of meeting a constraint if it has one, and otherwise its value."""
    value, sd, probability = (designs.recommended_value(name + suffix) for suffix in ("", "_sd", "_probability"))
    if np.isfinite(probability):
        return f"{designs.label(name)} holds with probability {words.probability(probability)}"
    spread = f" with sd {number(sd, 3)}" if designs.study.constraints[name].max_sd and np.isfinite(sd) else ""
    return f"{designs.label(name)} {'averages' if designs.is_averaged else 'is'} {number(value)}{spread}"


def _certainty(designs: Designs) -> Card:
    study, checks = designs.study, designs.summary.get("validation")
    if not designs.is_final:
        return Card("How sure we are", text="The study has not finished, so the answer may still change.")
    errors = {name: designs.errors(name)[designs.recommended] for name in study.signs}
    values = [(f"se of {designs.label(name)}", words.error(error)) for name, error in errors.items() if error > 0]
    note = "se is the standard error." * bool(values)
    if designs.is_feasible and designs.is_as_run:
        text = "These values come from the solver. A better design may still exist."
        note = "se is the noise in the solver's output: variation too fine for the model." * bool(values)
        values.insert(0, (f"of {study.top}, not a prediction", "A run"))
    elif checks and checks["runs"]:
        values.insert(0, ("validation runs agree", f"{checks['inside']} of {checks['ok']}"))
        text = f"A new run of {study.top} agrees if each result is within two standard deviations of its prediction."
        text = sentences(text, console.validation_notes(checks))
    elif checks:
        text = console.validation_notes(checks)
    elif designs.is_feasible:
        text = "No new runs have tested the answer. Add validate to the study file for that."
    else:
        text = "A larger budget may still find a feasible design. If not, relax a constraint or widen the bounds."
    return Card("How sure we are", values[:3], sentences(text, note, *_mesh_errors(designs)))


def _mesh_errors(designs: Designs) -> Iterator[str]:
    """State the objectives' mesh errors, which may be far larger than their standard errors."""
    for name, convergence in designs.summary.get("mesh_study", {}).items():
        if name in designs.study.objectives and convergence["error"] is None:
            yield f"The mesh's error in {designs.label(name)} is unknown, and may be far larger."
        elif name in designs.study.objectives and convergence["error"]:
            yield f"The mesh adds {words.error(convergence['error'])} in {designs.label(name)}."
