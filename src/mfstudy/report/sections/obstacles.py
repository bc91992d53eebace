"""The bounds and constraints that the recommended design lies on."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from mfstudy.answer.easing import Obstacle, obstacles
from mfstudy.drawing import words
from mfstudy.drawing.parts import PageSection, Table
from mfstudy.errors import StudyError
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling

EASED = 0.05
"""Each is eased by this share: of a variable's range, or of a limit."""


def sections(designs: Designs, modelling: Modelling) -> Iterator[PageSection]:
    study, found = designs.study, None
    if len(designs) and designs.is_final and designs.is_feasible and set(study.modelled) <= set(modelling.checks):
        with suppress(StudyError):  # the helpers may be gone
            found = obstacles(modelling.predictor, designs.points[designs.focus])
    if found is None:
        return
    (first, *others), title = study.objectives, designs.title(designs.focus)
    rows = sorted((_row(designs, own) for own in found), key=lambda row: -np.nan_to_num(float(row[-1])))
    rows += [[words.label_of(study, name), end, "one more step", np.nan] for name, end in _discrete_ends(designs)]
    if not rows:
        yield PageSection("What holds the design back", f"{title} lies on no bound, and no constraint is active.")
        return
    text = f"{title} lies on these bounds and constraints. A better design may lie beyond them."
    note = words.sentences(
        "The gains are the models' slopes there, for one change at a time, with the other variables following.",
        others and f"They hold {words.series(words.label_of(study, name) for name in others)} as it is.",
    )
    table = Table(["quantity", "lies on", "eased to", f"gain in {words.label_of(study, first)}"], rows)
    yield PageSection("What holds the design back", text, [table], note=note)


def _row(designs: Designs, obstacle: Obstacle) -> list[str | float]:
    study, limit = designs.study, obstacle.limit
    if obstacle.is_bound:
        is_log = study.variables[limit.name].scale == "log"
        change = EASED * (limit.bound if is_log else float(np.ptp(study.bounds[limit.name])))
        if limit.sign * limit.bound < 0:  # a thickness, say, must not be eased through zero
            change = min(change, abs(limit.bound) / 2)
        place = f"its {'upper' if limit.sign > 0 else 'lower'} bound"
    else:
        seen = designs.results.ledger.record.reindex(columns=[limit.name])[limit.name]
        change = EASED * (abs(limit.bound) or float(np.nan_to_num(seen.std())) or 1)
        place = "the limit on its sd" if limit.kind == "sd" else f"its {'upper' if limit.sign > 0 else 'lower'} limit"
    eased = words.number(limit.bound + limit.sign * change)
    gain = float(f"{obstacle.gain * change:.2g}")
    return [words.label_of(study, limit.name), f"{place}, {words.number(limit.bound)}", eased, gain]


def _discrete_ends(designs: Designs) -> Iterator[tuple[str, str]]:
    """A model has no slope to go by beyond the last of a few values."""
    for name, (low, high) in designs.study.bounds.items():
        value = designs.column(name)[designs.focus]
        if designs.study.variables[name].is_discrete and value in (low, high):
            yield name, f"its {'highest' if value == high else 'lowest'} value, {words.number(value)}"
