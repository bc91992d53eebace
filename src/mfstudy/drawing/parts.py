"""What the page is made of: sections of plain text, tables, and figures as Plotly's plain dictionaries."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol

import numpy as np

Figure = dict[str, Any]

ANSWER, RUNS, FAINT, CHECK = "#c2410c", "#1d4ed8", "#94a3b8", "#15803d"
NOMINAL = "#7e22ce"
BASELINE = {"color": "#1e293b", "symbol": "star", "size": 13}
COLOURS = [RUNS, ANSWER, CHECK, NOMINAL, "#475569"]
"""For curves that have no meaning of their own."""


@dataclass(frozen=True)
class Table:
    """A number in a cell is shown to four digits, and text as it is."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    groups: Sequence[tuple[str, int]] = ()
    """A line above the header: titles, each with how many columns it spans."""
    marked: int | None = None
    """A row to stand out."""


@dataclass(frozen=True)
class PageSection:
    """Its parts come in this order. The page escapes all text."""

    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    note: str = ""
    columns: int | None = None
    """Of figures, on a wide screen: 1 to 4. By default two, or one for a lone figure."""
    folded: bool = False
    """For look-up: it opens on a click, and in print."""


@dataclass(frozen=True)
class Card:
    """One part of the answer at the top of the page: values with their labels, then words."""

    title: str
    values: Sequence[tuple[str, str]] = ()
    text: str = ""
    wide: bool = False
    """It takes a whole row, and has room for many values."""


class Presentation(Protocol):
    """The module `report` of an analysis."""

    def headline(self, result: Mapping[str, Any]) -> str:
        """The `result` of the summary in a sentence or two."""

    def cards(self, result: Mapping[str, Any]) -> list[Card]:
        """The answer in figures, and how sure it is."""

    def sections(self, results: Any) -> Iterable[PageSection]: ...


def points(x: Any, y: Any, name: str, **style: Any) -> Figure:
    return {"type": "scatter", "mode": "markers", "x": numbers(x), "y": numbers(y), "name": plain(name), **style}


def numbers(values: Any) -> list[Any]:
    """For a trace. Words stay words, for an axis of categories."""
    return [plain(own) if isinstance(own, str) else float(f"{own:.8g}") if np.isfinite(own) else None for own in values]


def bars(lengths: Any, colour: str, thickness: float = 1.2, width: float = 0) -> Figure:
    """For a trace's `error_x` or `error_y`."""
    return {"array": numbers(lengths), "color": colour, "thickness": thickness, "width": width}


def plain(text: str) -> str:
    """Text for a figure. Plotly would take its tags as markup."""
    return escape(text, quote=False)


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def decades(*values: Any) -> Figure:
    """The keys of a logarithmic axis for positive values that span over two decades, and else none."""
    every = np.concatenate([np.ravel(np.asarray(own, dtype=float)) for own in values])
    is_wide = 0 < 100 * np.nanmin(every) < np.nanmax(every)
    return {"type": "log", "range": span(np.log10(every)), "dtick": 1} if is_wide else {}


def span(*columns: Any) -> list[float] | None:
    """A range for an axis that holds all these values, with a margin."""
    values = np.concatenate([np.ravel(np.asarray(column, dtype=float)) for column in columns])
    if not len(values := values[np.isfinite(values)]):
        return None
    margin = 0.06 * (np.ptp(values) or abs(values[0]) or 1)
    return [float(values.min() - margin), float(values.max() + margin)]


def figure(traces: list[Figure], x: str, y: str, **x_axis: Any) -> Figure:
    axis = {"zeroline": False, "gridcolor": "#e8edf3", "automargin": True, "exponentformat": "power"}
    layout = {
        "xaxis": {"title": {"text": plain(x), "standoff": 8}, **axis, **x_axis},
        "yaxis": {"title": {"text": plain(y), "standoff": 8}, **axis},
        "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom", "font": {"size": 11}},
        "margin": {"l": 60, "r": 28, "t": 40, "b": 46},
        "font": {"family": "system-ui, sans-serif", "color": "#1e293b"},
        "hoverlabel": {"bgcolor": "white", "bordercolor": FAINT, "font": {"color": "#1e293b"}, "align": "left"},
    }
    return {"data": traces, "layout": layout}


def styled(made: Figure, caption: str = "", height: int = 380, legend: bool = True, **y_axis: Any) -> Figure:
    """A figure with a line of text above it, a height in pixels, and keys for its y axis."""
    layout = made["layout"] | {"yaxis": made["layout"]["yaxis"] | y_axis, "showlegend": legend}
    layout["margin"] = layout["margin"] | ({} if legend else {"t": 8})
    return made | {"layout": layout, "caption": caption, "height": height}
