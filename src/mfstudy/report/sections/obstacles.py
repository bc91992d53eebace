"""The bounds and constraints that the recommended design lies on."""

from collections.abc import Iterator

import numpy as np

from mfstudy.answer.easing import Obstacle, obstacles
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.errors import StudyError
from mfstudy.report.designs import Designs

EASED = 0.05
"""A bound is relaxed by this share of its variable's range, and a constraint by this share of its limit."""


def sections(designs: Designs) -> Iterator[PageSection]:
    study = designs.study
    if not (designs.has_answer and set(study.modelled) <= set(designs.modelling.checks)):
        return
    try:
        active = obstacles(designs.modelling.predictor, designs.points[designs.recommended])
    except StudyError:  # the helpers file is missing
        return
    (first, *others), title = study.objectives, designs.title()
    rows = sorted((_row(designs, obstacle) for obstacle in active), key=lambda row: -np.nan_to_num(float(row[-1])))
    rows += _discrete_rows(designs)
    if not rows:
        yield PageSection("What holds the design back", f"{title} lies on no bound, and no constraint is active.")
        return
    text = f"{title} lies on these bounds and constraints. A better design may lie beyond them."
    note = words.sentences(
        "Each gain is estimated from the models' slopes, for one change at a time, with the other variables optimised.",
        others and f"The estimates keep {words.series(map(designs.label, others))} constant.",
    )
    table = Table(["quantity", "lies on", "eased to", f"gain in {designs.label(first)}"], rows)
    yield PageSection("What holds the design back", text, [table], note=note)


def _row(designs: Designs, obstacle: Obstacle) -> list[str | float]:
    study, limit = designs.study, obstacle.limit
    side = "upper" if limit.sign > 0 else "lower"
    if obstacle.is_bound:
        is_log = study.variables[limit.name].scale == "log"
        change = EASED * (limit.bound if is_log else float(np.ptp(study.bounds[limit.name])))
        if limit.sign * limit.bound < 0:  # a thickness, say, must not be eased through zero
            change = min(change, abs(limit.bound) / 2)
        place = f"its {side} bound"
    else:
        values = designs.results.ledger.record.reindex(columns=[limit.name])[limit.name]
        change = EASED * (abs(limit.bound) or float(np.nan_to_num(values.std())) or 1)
        place = "the limit on its sd" if limit.kind == "sd" else f"its {side} limit"
    eased, gain = words.number(limit.bound + limit.sign * change), float(f"{obstacle.gain * change:.2g}")
    return [designs.label(limit.name), f"{place}, {words.number(limit.bound)}", eased, gain]


def _discrete_rows(designs: Designs) -> Iterator[list[str | float]]:
    """List the discrete variables that are at an end of their range. The model has no slope there to give a gain."""
    for name, (low, high) in designs.study.bounds.items():
        if designs.study.variables[name].is_discrete and (value := designs.recommended_value(name)) in (low, high):
            place = f"its {'highest' if value == high else 'lowest'} value, {words.number(value)}"
            yield [designs.label(name), place, "one more step", np.nan]
