"""The figures that several sections draw."""

from collections.abc import Mapping

import numpy as np

from mfstudy.drawing.parts import FAINT, RUNS, Figure, figure, numbers, plain, points, styled, tint

MOST_BARS = 8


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


def diagonal(ends: list[float] | None) -> Figure:
    """The line on which two things agree."""
    return points(ends, ends, "equal", mode="lines", line={"color": FAINT, "dash": "dot"}, hoverinfo="skip")
