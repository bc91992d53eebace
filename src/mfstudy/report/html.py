"""Sections as one HTML file that needs no network."""

import re
from collections.abc import Sequence
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import jinja2

from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, PageSection, Table

_NUMERIC = re.compile(r"[-+±<≥≤ ]*[\d–]|-?inf$|$")


def document(
    title: str,
    state: str,
    headline: str,
    cards: Sequence[Card],
    warnings: Sequence[str],
    sections: Sequence[PageSection],
    description: str | None = None,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mfstudy.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "kinds": _kinds}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    has_figures = any(section.figures for section in sections)
    return environment.get_template("page.html.j2").render(
        title=title,
        state=state,
        description=description,
        headline=headline,
        cards=cards,
        warnings=warnings,
        sections=sections,
        plotly=files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8") if has_figures else "",
    )


def reloading(page: str, seconds: int) -> str:
    return page.replace("<head>", f'<head>\n<meta http-equiv="refresh" content="{seconds}">', 1)


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return words.number(float(value))
    return "" if value is None else str(value)


def _kinds(table: Table) -> list[str]:
    """How each column is set: numbers to the right, names to the left, and prose wrapped."""
    kinds = []
    for i in range(len(table.header)):
        cells = [_cell(row[i]) for row in table.rows if i < len(row)]
        is_prose = any(len(cell) > 48 for cell in cells)
        kinds.append("prose" if is_prose else "number" if all(map(_NUMERIC.match, cells)) else "name")
    return kinds
