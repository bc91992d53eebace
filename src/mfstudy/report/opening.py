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
from mfstudy.report.modelling import Modelling
from mfstudy.text import count

MOSTLY_INSIDE = 0.9
"""The share of a normal scatter that must lie within the bounds for there to be no warning."""


def question(designs: Designs) -> str:
    study = designs.study
    if not study.objectives:
        return f"The aim was to model what {study.top} gives over {count(len(study.inputs), 'variable')}."
    limits = (
        f", with {words.series(words.limits(study, name) for name in study.constraints)}" if study.constraints else ""
    )
    despite = f", allowing for {designs.over}" if designs.scatter else ""
    aim = f"{words.goals(study)}{limits}{despite}"
    return f"The aim: {aim}." if designs.is_feasible else f"No design meets the constraints. The aim was to {aim}."


def cards(designs: Designs, modelling: Modelling) -> list[Card]:
    if len(designs):
        return [_build(designs), _merit(designs), _certainty(designs)]
    if designs.study.objectives:
        tried = (designs.results.observations.query("status == 'ok'").fidelity == designs.study.top).any()
        lack = "meets the constraints" if tried else "has given a result"
        return [Card("What to build", text=f"There is nothing to show: no run of {designs.study.top} {lack} so far.")]
    errors = [(f"in {name}", words.error(own["leave_one_out"]["rmse"])) for name, own in modelling.checks.items()]
    text = "The typical error in predicting a run from the others." if errors else "There are too few runs to tell."
    return [Card("How good the models are", errors[:4], text)]


def cost(results: Results) -> Card:
    study, runs, summary = results.study, results.observations, results.summary
    made = runs[(runs.role == "search") & (runs.status != "invalid")].fidelity.value_counts()
    each = f", each at {count(len(study.conditions), 'condition')}" * bool(study.conditions)
    checks, given, failed = (runs.role == "validation").sum(), (runs.role == "data").sum(), (runs.status != "ok").sum()
    values = [
        (f"budget, in runs of {study.top}", f"{number(summary['spent'])} of {number(summary['budget'])}"),
        ("solver time", words.duration(runs.seconds.sum())),
    ]
    text = sentences(
        len(made)
        and words.series(f"{count(made[name], 'run')} of {name}" for name in study.levels if name in made) + f"{each}.",
        checks and f"{count(checks, 'validation run')} came on top of the budget.",
        "mesh_study" in summary and "The mesh study is not counted here.",
        given and f"{count(given, 'earlier run')} cost nothing.",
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
        outside = 1 - np.nanprod(inside[designs.focus])
        yield (
            f"Up to {1 - np.nanmin(inside):.0%} of the scatter in {listed(names, 5)} lies outside the bounds. "
            f"No solver has run there, so the model extrapolates for {outside:.0%} of the "
            f"parts built to {designs.title(designs.focus).lower()}. If the solver can run further, give solver_bounds."
        )


def _build(designs: Designs) -> Card:
    study, row = designs.study, designs.focus
    values = [(name, designs.setting(name, row)) for name in study.chosen]
    title = "What to build" if designs.is_final and designs.is_feasible else designs.title(row)
    choice = ""
    if len(designs) > 1:
        title = f"{'What to build' if designs.is_final else 'The best so far'}: design {row + 1} of {len(designs)}"
        among = "those that were run" if designs.column(ONLY_PREDICTED)[row] == 0 else "the set"
        choice = f"Each design trades one objective for another, and this is the most balanced of {among}."
    return Card(title, values, f"{choice}\n{sentences(*designs.provenance(row))}".strip(), wide=True)


def _merit(designs: Designs) -> Card:
    study, row = designs.study, designs.focus
    label = {name: words.label_of(study, name) for name in study.signs}
    robust = [name for name in study.signs if f"{name}_robust" in designs.table]
    values = [
        (words.measure(study, name) if name in robust else name, number(designs.values(name)[row]))
        for name in study.signs
    ]
    spreads = {name: designs.column(f"{name}_sd")[row] for name in study.signs}
    facts = {
        "Average": [f"{number(designs.column(name)[row])} in {label[name]}" for name in robust],
        "Spread (sd)": [f"{words.error(sd)} in {label[name]}" for name, sd in spreads.items() if sd > 0],
        "Constraints": [_standing(designs, name) for name in study.constraints],
        "The set spans": [
            f"{number(designs.values(name).min())} to {number(designs.values(name).max())} in {label[name]}"
            for name in study.signs
            if len(designs) > 1
        ],
    }
    lines = [f"{title}: {words.series(own, 4)}." for title, own in facts.items() if own]
    lines += console.beside(study, designs.results.summary)
    if designs.is_averaged and not robust:
        lines.insert(0, f"On average over {designs.over}.")
    elif designs.scatter and not designs.is_final:
        lines.insert(0, f"As run. The final answer will allow for {designs.over}.")
    return Card("How good it is", values, "\n".join(lines))


def _standing(designs: Designs, name: str) -> str:
    """Of a constraint, in the terms in which it was asked."""
    own = designs.study.constraints[name]
    value, sd, chance = (designs.column(name + end)[designs.focus] for end in ("", "_sd", "_probability"))
    name = words.label_of(designs.study, name)
    if np.isfinite(chance):
        return f"{name} holds with probability {words.probability(chance)}"
    spread = f" with sd {number(sd, 3)}" if own.max_sd and np.isfinite(sd) else ""
    return f"{name} {'averages' if designs.is_averaged else 'is'} {number(value)}{spread}"


def _certainty(designs: Designs) -> Card:
    study, checks = designs.study, designs.results.summary.get("validation")
    if not designs.is_final:
        return Card("How sure we are", text="The study has not finished, so the answer may well change.")
    errors = {name: designs.errors(name)[designs.focus] for name in study.signs}
    values = [
        (f"se of {words.label_of(study, name)}", words.error(error)) for name, error in errors.items() if error > 0
    ]
    text = "No new runs have tested the answer. Add validate to the study file for that."
    if not designs.is_feasible:
        text = "A larger budget may yet find a feasible design. If not, ease a constraint or widen the bounds."
    elif designs.is_as_run:
        text = "The figures are the solver's own. That does not show that there is no better design."
        rough = "se is how much the solver's output varies in ways too fine for the model." * bool(values)
        values.insert(0, (f"of {study.top}, not a prediction", "A run"))
        return Card("How sure we are", values[:3], sentences(text, rough, *_mesh_errors(designs)))
    if checks and not checks["runs"]:
        text = console.already_run_line(checks)
    elif checks:
        lost = checks["runs"] - checks["ok"]
        values.insert(0, ("validation runs agree", f"{checks['inside']} of {checks['ok']}"))
        text = sentences(
            f"A new run of {study.top} agrees if it is within two standard deviations of all that was predicted.",
            lost and f"Another {lost} gave no result.",
            console.already_run_line(checks),
        )
    note = "se is the standard error." * any(np.array([*errors.values()]) > 0)
    return Card("How sure we are", values[:3], sentences(text, note, *_mesh_errors(designs)))


def _mesh_errors(designs: Designs) -> Iterator[str]:
    """They may dwarf the standard errors, and so stand beside them."""
    for name, found in designs.results.summary.get("mesh_study", {}).items():
        label = words.label_of(designs.study, name)
        if name in designs.study.objectives and found["error"] is None:
            yield f"The mesh's error in {label} is unknown, and may be far larger."
        elif name in designs.study.objectives and found["error"]:
            yield f"The mesh adds {words.error(found['error'])} in {label}."
