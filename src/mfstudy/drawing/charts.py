"""The figures that several sections draw."""

from collections.abc import Mapping

import numpy as np

from mfstudy.drawing.parts import FAINT, RUNS, Figure, figure, numbers, plain, points, span, styled, tint
from mfstudy.study.schema import Study

MOST_BARS, MOST_TICKS = 8, 10


def shares(
    caption: str, main: Mapping[str, float], total: Mapping[str, float] | None = None, height: int = 0
) -> Figure:
    """A bar for each of the variables that lead: dark for its share alone, and light for that with others."""
    sizes = total or main
    ranked = sorted(sizes, key=lambda variable: -abs(sizes[variable]))
    shown, rest = ranked[:MOST_BARS], ranked[MOST_BARS:]
    layers = [(total, tint(RUNS, 0.25), " in all"), (main, RUNS, " alone")] if total else [(main, RUNS, "")]
    traces = [
        {"type": "bar", "orientation": "h", "x": numbers(map(own.get, shown)), "y": list(map(plain, shown))}
        | {"marker": {"color": colour}, "hovertemplate": f"%{{y}}: %{{x:.1%}}{meaning}<extra></extra>"}
        for own, colour, meaning in layers
    ]
    left = f"{len(rest)} more, each under {np.floor(100 * abs(sizes[rest[0]])) + 1:.0f}%" if rest else ""
    made = figure(traces, left, "", tickformat=".0%", rangemode="tozero")
    made["layout"] |= {"barmode": "overlay", "hovermode": "y"}
    height = height or 70 + 24 * len(shown)
    rows = [max(len(shown), (height - 70) / 48) - 0.5, -0.5]  # few bars stay slender in a tall figure
    return styled(made, caption, height, legend=False, type="category", range=rows, ticksuffix=" ")


def scale_of(study: Study, name: str) -> Figure:
    """The keys of an axis that suits a variable: categories, decades, or whole steps."""
    variable = study.variables.get(name)
    if variable and variable.words:
        return {"type": "category", "categoryorder": "array", "categoryarray": numbers(variable.words)}
    if not variable or not variable.extent:
        return {}
    low, high = variable.extent
    keys: Figure = {"type": "log"} if variable.scale == "log" else {}
    if 0 < len(variable.steps) <= MOST_TICKS:
        return keys | {"tickvals": variable.steps}
    if keys:
        return keys | ({"dtick": 1 + int(np.log10(high / low) / 5)} if high >= 100 * low else {})
    return {"dtick": 1} if variable.is_whole and high - low < MOST_TICKS else {}


def whole_axis(study: Study, name: str) -> Figure:
    """The same, with a range that holds all its values and a margin."""
    variable, keys = study.variables[name], scale_of(study, name)
    if variable.words:
        return keys | {"range": [-0.5, len(variable.words) - 0.5]}
    ends = np.array(variable.solver_bounds or variable.extent or ())
    return keys | {"range": span(np.log10(ends) if variable.scale == "log" else ends)}


def diagonal(ends: list[float] | None) -> Figure:
    """The line on which two things agree."""
    return points(ends, ends, "equal", mode="lines", line={"color": FAINT, "dash": "dot"}, hoverinfo="skip")
