"""The parts of a page: cards, sections, tables and figures. A figure is a plain dictionary in Plotly's format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Protocol

import numpy as np

Figure = dict[str, Any]

ANSWER, RUNS, FAINT, CHECK = "#c2410c", "#1d4ed8", "#94a3b8", "#15803d"
NOMINAL, INK = "#7e22ce", "#1e293b"


@dataclass(frozen=True)
class Table:
    """A table whose numbers are shown to four digits, and whose text is shown as it is."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]
    groups: Sequence[tuple[str, int]] = ()
    """The titles above the header, each with the number of columns that it spans."""
    marked: int | None = None
    """The index of a row to highlight."""

    @classmethod
    def of(cls, records: Sequence[Mapping[str, Any]], groups: Sequence[tuple[str, int]] = ()) -> "Table":
        """Make a table from one or more records that have the same keys. The keys are its header."""
        return cls(list(records[0]), [list(record.values()) for record in records], groups)


@dataclass(frozen=True)
class PageSection:
    """A section of the page, which shows these fields in this order. The page escapes all text."""

    title: str
    text: str = ""
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    note: str = ""
    columns: int | None = None
    """The number of figures in a row on a wide screen, 1 to 4. The default is two, or one for a single figure."""
    folded: bool = False
    """Whether the section stays closed until it is clicked or printed."""


@dataclass(frozen=True)
class Card:
    """A box at the top of the page, with (label, value) pairs and then some text."""

    title: str
    values: Sequence[tuple[str, str]] = ()
    text: str = ""
    wide: bool = False
    """Whether the card takes a whole row, which gives room for many values."""


class Presentation(Protocol):
    """The functions that the module `report` of an analysis must have. `result` is that key of summary.json."""

    def headline(self, result: Mapping[str, Any]) -> str:
        """State the result in a sentence or two."""

    def cards(self, result: Mapping[str, Any]) -> list[Card]:
        """Give the result's main numbers and their uncertainty."""

    def sections(self, results: Any) -> Iterable[PageSection]: ...


def points(x: Any, y: Any, name: str, marker: Figure | None, hover: str | list[str] = "", **keys: Any) -> Figure:
    """Return a trace of markers. `hover` is a label for each point, or a Plotly `hoverinfo` such as "x+y" or "skip"."""
    if marker:
        keys["marker"] = marker
    if hover:
        keys |= {"hoverinfo": hover} if isinstance(hover, str) else {"hovertext": hover, "hoverinfo": "text"}
    return {"type": "scatter", "mode": "markers", "x": numbers(x), "y": numbers(y), "name": plain(name), **keys}


def line(x: Any, y: Any, name: str, style: Figure, hover: str | list[str] = "", **keys: Any) -> Figure:
    """Return a trace that joins the points with a line. A NaN leaves a gap."""
    return points(x, y, name, None, hover, mode="lines", line=style) | keys


def numbers(values: Any) -> list[Any]:
    """Convert values for a trace: numbers to 8 digits, NaN and infinity to None, and categories to escaped text."""
    return [plain(x) if isinstance(x, str) else float(f"{x:.8g}") if np.isfinite(x) else None for x in values]


def bars(lengths: Any, colour: str, thickness: float = 1.2, width: float = 0, below: Any = None) -> Figure:
    """Return error bars for a trace's `error_x` or `error_y`. They are symmetric unless `below` is given."""
    style = {"array": numbers(lengths), "color": colour, "thickness": thickness, "width": width}
    return style if below is None else style | {"arrayminus": numbers(below)}


def plain(text: str) -> str:
    """Escape text for a figure, so that Plotly does not read tags in it as markup."""
    return escape(text, quote=False)


def tint(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def figure(
    traces: list[Figure],
    x: str | Figure,
    y: str | Figure,
    caption: str = "",
    height: int = 380,
    legend: bool | None = True,
    **layout: Any,
) -> Figure:
    """`x` and `y` are each a title, or the keys of a Plotly axis. With `legend=None`, a single trace has no legend."""
    layout |= {"xaxis": _axis(x), "yaxis": _axis(y), "showlegend": legend}
    layout["legend"] = {"orientation": "h", "y": 1.02, "yanchor": "bottom", "font": {"size": 11}}
    layout["margin"] = {"l": 60, "r": 28, "t": 8 if legend is False else 40, "b": 46} | layout.get("margin", {})
    layout["font"] = {"family": "system-ui, sans-serif", "color": INK}
    layout["hoverlabel"] = {"bgcolor": "white", "bordercolor": FAINT, "font": {"color": INK}, "align": "left"}
    return {"data": traces, "layout": layout, "caption": caption, "height": height}


def _axis(axis: str | Figure) -> Figure:
    keys = {"title": axis} if isinstance(axis, str) else axis
    style = {"zeroline": False, "gridcolor": "#e8edf3", "automargin": True, "exponentformat": "power"}
    return style | keys | {"title": {"text": plain(keys.get("title", "")), "standoff": 8}}
