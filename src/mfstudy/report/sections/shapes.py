"""The shapes of a few designs and of parts built from them, through the study's `outline`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from mfstudy.arrays import Array
from mfstudy.cases.solving import processes
from mfstudy.drawing import axes, words
from mfstudy.drawing.parts import ANSWER, INK, NOMINAL, RUNS, Figure, PageSection, figure, line, tint
from mfstudy.errors import StudyError
from mfstudy.report.designs import Designs
from mfstudy.study.code import usercode
from mfstudy.study.given import Design

BUILT, MOST_POINTS, SECONDS = 20, 1000, 60
"""The parts drawn for each design, the points of each part, and the time limit for all calls of `outline`."""
OTHERS = {
    "baseline": ("The dashed line is the baseline.", {"color": INK, "width": 1.2, "dash": "dash"}),
    "nominal": ("The dotted line is the nominal optimum.", {"color": NOMINAL, "width": 2, "dash": "dot"}),
}
"""The other designs in the summary, each with its legend and its line style."""


def sections(designs: Designs) -> Iterator[PageSection]:
    study, summary = designs.study, designs.summary
    if not study.outline or not len(designs):
        return
    errors = designs.scatter.draw(BUILT if designs.scatter else 0, np.random.default_rng(0))
    others = {key: designs.point_of(summary[key]["design"]) for key in OTHERS if key in summary}
    try:
        with processes.time_limit(SECONDS):
            hook = usercode.function(study.folder, study.outline)
            drawn = [_outline(hook, case) for case in _cases(designs, designs.points[designs.featured])]
            beside = {key: part for key, point in others.items() for part in _outlines(hook, _cases(designs, point))}
            built = [list(_outlines(hook, _cases(designs, designs.points[row] + errors))) for row in designs.featured]
    except (StudyError, processes.TimeUp) as error:
        cause = str(error) if isinstance(error, StudyError) else f"It took over {SECONDS} s."
        remedy = "Fix the function, then make this page again with the command mfstudy report."
        yield PageSection("The shapes", f"{study.outline} could not draw the shapes. {cause.rstrip('.')}. {remedy}")
        return
    failed = len(errors) * len(built) - sum(map(len, built))
    note = f"{study.outline} could not draw {failed} of those parts." if failed else ""
    ranges = [axes.span(column) or [0, 1] for column in np.vstack([*drawn, *beside.values(), *chain(*built)]).T]
    figures, has_scatter = [], False
    for row, shape, parts in zip(designs.featured, drawn, built, strict=True):
        parts = [part for part in parts if not np.array_equal(part, shape, equal_nan=True)]
        has_scatter |= bool(parts)
        figures.append(_figure(_caption(designs, row), shape, parts, beside, ranges))
    scatter = has_scatter and f"The faint lines are {BUILT} random draws of {designs.scatter_name}."
    text = words.sentences("The shapes are drawn to scale.", scatter, *(OTHERS[key][0] for key in beside))
    is_wide = len(figures) == 1 and figures[0]["aspect"] < 0.4
    yield PageSection("The shapes", text, figures=figures, note=note, columns=1 if is_wide else 2)


def _cases(designs: Designs, points: Array) -> list[Design]:
    """Return the values that a solver would get for each point: every variable, clipped to its bounds."""
    study, columns = designs.study, designs.space.inside(points)
    fixed = study.fixed | study.settings_of(study.top, {"condition": next(iter(study.conditions), "")})
    typed = {name: list(map(study.variables[name].typed, values)) for name, values in columns.items()}
    return [fixed | {name: values[i] for name, values in typed.items()} for i in range(len(points))]


def _outline(hook: Callable[..., Any], case: Design) -> Array:
    """Call the user's function, and join its curves into one array, (n, 2), with a row of NaN after each curve."""
    try:
        returned = hook(case)
    except processes.TimeUp:
        raise
    except (Exception, SystemExit) as error:
        raise StudyError(f"It raised {usercode.describe(error)}") from error
    try:
        curves = [np.asarray(curve, dtype=float) for curve in ([returned] if np.ndim(returned[0]) == 1 else returned)]
    except (TypeError, ValueError, LookupError):
        curves = []
    if not curves or not all(xy.shape[1:] == (2,) and len(xy) > 1 and np.isfinite(xy).all() for xy in curves):
        raise StudyError("It must return an (n, 2) array of finite points, or a list of such arrays.")
    step = sum(map(len, curves)) // MOST_POINTS + 1
    return np.vstack([part for curve in curves for part in (curve[:-1:step], curve[-1], [np.nan, np.nan])])


def _outlines(hook: Callable[..., Any], cases: list[Design]) -> Iterator[Array]:
    """Yield the outline of each case that can be drawn. Scatter may make a part impossible, which is not an error."""
    for case in cases:
        with suppress(StudyError):
            yield _outline(hook, case)


def _caption(designs: Designs, row: int) -> str:
    values = [f"{designs.label(name)} = {words.number(designs.values(name)[row])}" for name in designs.study.signs]
    return f"{designs.title(row)}: {', '.join(values)}"


def _figure(caption: str, shape: Array, parts: list[Array], beside: dict[str, Array], ranges: list[Any]) -> Figure:
    faint = {"color": tint(RUNS, 0.22), "width": 1}
    traces = [line(part[:, 0], part[:, 1], "as built", faint, "skip") for part in parts]
    traces += [line(other[:, 0], other[:, 1], key, OTHERS[key][1], "skip") for key, other in beside.items()]
    traces.append(line(shape[:, 0], shape[:, 1], "", {"color": ANSWER, "width": 2}, "x+y"))
    x_axis, y_axis = ({"range": ends, "constrain": "domain"} for ends in ranges)
    plot = figure(traces, x_axis, y_axis | {"scaleanchor": "x"}, caption, legend=False, margin={"l": 48, "b": 28})
    width, height = np.ptp(ranges, axis=1)
    return plot | {"aspect": float(np.clip(height / width, 0.12, 0.8))}
