"""The shapes of a few designs and of parts built from them, through the study's `outline`."""

from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.cases.solving import processes
from mfstudy.drawing import words
from mfstudy.drawing.parts import (
    ANSWER,
    BASELINE,
    NOMINAL,
    RUNS,
    Figure,
    PageSection,
    figure,
    points,
    span,
    styled,
    tint,
)
from mfstudy.errors import StudyError
from mfstudy.report.designs import Designs
from mfstudy.study.code import usercode
from mfstudy.study.given import Design
from mfstudy.study.schema import Study

BUILT, MOST_POINTS, SECONDS = 20, 1000, 60
"""Parts of each design; points of each part; and the time that the hook has for all of them."""
BESIDE = {
    "baseline": ("The dashed one is the baseline.", {"color": BASELINE["color"], "width": 1.2, "dash": "dash"}),
    "nominal": ("The dotted one is the nominal optimum.", {"color": NOMINAL, "width": 2, "dash": "dot"}),
}
"""The summary's other designs, with their words and their lines."""
WANTED = "It must return an (n, 2) array of finite points, or a list of such arrays."


def sections(designs: Designs) -> Iterator[PageSection]:
    study, summary = designs.study, designs.results.summary
    if not study.outline or not len(designs):
        return
    errors = designs.scatter.draw(BUILT if designs.scatter else 0, np.random.default_rng(0))
    try:
        with processes.time_limit(SECONDS):
            hook = usercode.function(study.folder, study.outline)
            drawn = [_drawn(hook, case) for case in _cases(designs, designs.points[designs.featured])]
            beside = {
                key: part
                for key in BESIDE
                if key in summary
                for part in _built(hook, _cases(designs, designs.point_of(summary[key]["design"])))
            }
            built = [_built(hook, _cases(designs, designs.points[row] + errors)) for row in designs.featured]
    except (StudyError, processes.TimeUp) as error:
        cause = str(error) if isinstance(error, StudyError) else f"It took over {SECONDS} s."
        remedy = "Put that right, then make this page again with the command mfstudy report."
        yield PageSection("The shapes", f"{study.outline} could not draw them. {cause.rstrip('.')}. {remedy}")
        return
    lost = len(errors) * len(built) - sum(map(len, built))
    built = [
        [part for part in parts if not np.array_equal(part, own, equal_nan=True)]
        for own, parts in zip(drawn, built, strict=True)
    ]
    everything = np.vstack([*drawn, *beside.values(), *chain(*built)])
    figures = [
        _figure(_caption(study, designs, row), own, others, beside, everything)
        for row, own, others in zip(designs.featured, drawn, built, strict=True)
    ]
    text = "To scale." + f" The faint lines are {BUILT} random draws of {designs.over}." * any(built)
    text = words.sentences(text, *(BESIDE[key][0] for key in beside))
    note = f"{study.outline} could not draw {lost} of those parts." if lost else ""
    is_slender = np.divide(*(np.diff(span(column) or [0, 1])[0] for column in everything.T)) > 2.5
    yield PageSection(
        "The shapes", text, figures=figures, note=note, columns=1 if is_slender and len(figures) == 1 else 2
    )


def _cases(designs: Designs, at: Array) -> list[Design]:
    """As a solver would get them: every variable, held within its bounds."""
    study, columns = designs.study, designs.space.inside(at)
    fixed = study.fixed | study.settings_of(study.top, {"condition": next(iter(study.conditions), "")})
    return [
        fixed | {name: study.variables[name].typed(own[i]) for name, own in columns.items()} for i in range(len(at))
    ]


def _drawn(hook: Callable[..., Any], case: Design) -> Array:
    """The hook's lines as one, with a row of NaN after each."""
    try:
        given = hook(case)
    except processes.TimeUp:
        raise
    except (Exception, SystemExit) as error:
        raise StudyError(f"It raised {usercode.describe(error)}") from error
    try:
        lines = [np.asarray(line, dtype=float) for line in ([given] if np.ndim(given[0]) == 1 else given)]
    except (TypeError, ValueError, LookupError):
        lines = []
    if not lines or not all(line.shape[1:] == (2,) and len(line) > 1 and np.isfinite(line).all() for line in lines):
        raise StudyError(WANTED)
    step = sum(map(len, lines)) // MOST_POINTS + 1
    return np.vstack([part for line in lines for part in (line[:-1:step], line[-1], [np.nan, np.nan])])


def _built(hook: Callable[..., Any], cases: list[Design]) -> list[Array]:
    """Scatter may make a part impossible, which is no fault of the hook."""
    parts = []
    for case in cases:
        try:
            parts.append(_drawn(hook, case))
        except StudyError:
            continue
    return parts


def _caption(study: Study, designs: Designs, row: int) -> str:
    values = ", ".join(
        f"{words.label_of(study, name)} = {words.number(designs.values(name)[row])}" for name in study.signs
    )
    return f"{designs.title(row)}: {values}"


def _figure(caption: str, drawn: Array, built: list[Array], beside: dict[str, Array], everything: Array) -> Figure:
    across, up = (span(column) or [0, 1] for column in everything.T)
    faint = {"mode": "lines", "line": {"color": tint(RUNS, 0.22), "width": 1}, "hoverinfo": "skip"}
    traces = [points(part[:, 0], part[:, 1], "as built", **faint) for part in built]
    for key, part in beside.items():
        traces.append(points(part[:, 0], part[:, 1], key, mode="lines", line=BESIDE[key][1], hoverinfo="skip"))
    traces.append(
        points(drawn[:, 0], drawn[:, 1], "", mode="lines", line={"color": ANSWER, "width": 2}, hoverinfo="x+y")
    )
    made = figure(traces, "", "", range=across, constrain="domain")
    made = styled(made, caption, legend=False, range=up, scaleanchor="x", constrain="domain")
    made["layout"]["margin"] = {"l": 48, "r": 28, "t": 8, "b": 28}
    return made | {"aspect": float(np.clip((up[1] - up[0]) / (across[1] - across[0]), 0.12, 0.8))}
