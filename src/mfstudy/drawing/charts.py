"""The figures and traces that several sections draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mfstudy.drawing.parts import ANSWER, CHECK, FAINT, INK, NOMINAL, RUNS, Figure, figure, line, numbers, plain, tint

MOST_BARS = 8
DOTTED = {"color": FAINT, "dash": "dot"}
STAR = {"color": INK, "symbol": "star", "size": 13}
SOBOL = (
    "The dark bar is the main Sobol index: the share of the variance that a variable causes alone. "
    "The light bar is the total index, which adds its interactions with other variables."
)
CORRELATED = "Where variables are correlated, the first in the study file is credited with the variance they share."


def shares(
    caption: str, main: Mapping[str, float], total: Mapping[str, float] | None = None, height: int = 0
) -> Figure:
    """Draw a bar for each of the most important variables: dark for its `main` share, and light for its `total`."""
    sizes = total or main
    ranked = sorted(sizes, key=lambda variable: -abs(sizes[variable]))
    shown, rest = ranked[:MOST_BARS], ranked[MOST_BARS:]
    layers = [(total, tint(RUNS, 0.25), " in all"), (main, RUNS, " alone")] if total else [(main, RUNS, "")]
    traces = [
        {"type": "bar", "orientation": "h", "x": numbers(map(indices.get, shown)), "y": list(map(plain, shown))}
        | {"marker": {"color": colour}, "hovertemplate": f"%{{y}}: %{{x:.1%}}{meaning}<extra></extra>"}
        for indices, colour, meaning in layers
    ]
    omitted = f"{len(rest)} more, each under {np.floor(100 * abs(sizes[rest[0]])) + 1:.0f}%" if rest else ""
    height = height or 70 + 24 * len(shown)
    rows = max(len(shown), (height - 70) / 48)  # empty rows keep a few bars thin in a tall figure
    x_axis = {"title": omitted, "tickformat": ".0%", "rangemode": "tozero"}
    y_axis = {"type": "category", "range": [rows - 0.5, -0.5], "ticksuffix": " "}
    return figure(traces, x_axis, y_axis, caption, height, legend=False, barmode="overlay", hovermode="y")


def line_style(index: int) -> Figure:
    """Return the style of one line in a series. Once the colours are used up, the dashes change."""
    colours, dashes = [RUNS, ANSWER, CHECK, NOMINAL, "#475569"], ["solid", "dash", "dot"]
    return {"color": colours[index % len(colours)], "dash": dashes[index // len(colours) % len(dashes)]}


def diagonal(ends: list[float] | None) -> Figure:
    """Draw the line y = x between two values."""
    return line(ends, ends, "equal", DOTTED, hover="skip")


def surface(kind: str, x: Any, y: Any, z: Any, **keys: Any) -> Figure:
    """Return a `contour` or `heatmap` trace of `z`, (len(y), len(x))."""
    grid = {"x": numbers(x), "y": numbers(y), "z": [numbers(row) for row in z]}
    return {"type": kind, **grid, "colorbar": {"thickness": 10, "outlinewidth": 0}, **keys}
