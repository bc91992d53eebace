"""Render a page as one HTML file that needs no network."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Integral, Real
from typing import Any

import jinja2

from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, PageSection, Table
from mfstudy.report import labels
from mfstudy.study.schema import Study

_NUMERIC = re.compile(r"[-+±<≥≤ ]*[\d–]|-?inf$|$")


@dataclass(frozen=True)
class Content:
    """The variables of page.html.j2."""

    title: str
    subtitle: str
    headline: str
    warnings: Sequence[str]
    sections: Sequence[PageSection]
    cards: Sequence[Card] = ()
    description: str | None = None


def render(study: Study, content: Content) -> str:
    """Render the content, with the study's labels in place of the names of its quantities."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mfstudy.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"cell": _cell, "kinds": _kinds}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    sections = [labels.in_section(study, section) for section in content.sections]
    cards = [labels.in_card(study, card) for card in content.cards]
    has_figures = any(section.figures for section in sections)
    plotly = files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8") if has_figures else ""
    return environment.get_template("page.html.j2").render(vars(content), sections=sections, cards=cards, plotly=plotly)


def reloading(page: str, seconds: int) -> str:
    return page.replace("<head>", f'<head>\n<meta http-equiv="refresh" content="{seconds}">', 1)


def _cell(value: Any) -> str:
    if isinstance(value, Real) and not isinstance(value, Integral):
        return words.number(float(value))
    return "" if value is None else str(value)


def _kinds(table: Table) -> list[str]:
    """Return each column's CSS class: a number is aligned right, a name is aligned left, and prose is wrapped."""
    kinds = []
    for i in range(len(table.header)):
        cells = [_cell(row[i]) for row in table.rows if i < len(row)]
        is_prose = any(len(cell) > 48 for cell in cells)
        kinds.append("prose" if is_prose else "number" if all(map(_NUMERIC.match, cells)) else "name")
    return kinds
