"""Putting the study's `labels` wherever an axis, a bar, a column or a card bears just the name of a quantity."""

import textwrap
from dataclasses import replace

from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, Figure, PageSection, Table, plain
from mfstudy.study.schema import Study


def on_card(study: Study, card: Card) -> Card:
    return replace(card, values=[(words.label_of(study, name), value) for name, value in card.values])


def on_section(study: Study, section: PageSection) -> PageSection:
    tables = [_on_table(study, own) for own in section.tables]
    return replace(section, tables=tables, figures=[_on_figure(study, own) for own in section.figures])


def _on_table(study: Study, table: Table) -> Table:
    """Under a group's title, a column's name is a statistic's."""
    titles = [title for title, span in table.groups for _ in range(span)] or [""] * len(table.header)
    header = [
        own if title in study.labels else words.label_of(study, own)
        for own, title in zip(table.header, titles, strict=True)
    ]
    return replace(table, header=header, groups=[(words.label_of(study, title), span) for title, span in table.groups])


def _on_figure(study: Study, figure: Figure) -> Figure:
    layout = dict(figure["layout"])
    for key in ("xaxis", "yaxis"):
        title = layout[key]["title"]
        if (label := words.label_of(study, title["text"])) != title["text"]:
            lines = textwrap.wrap(label, figure.get("height", 380) // 9) if key == "yaxis" else [label]
            layout[key] = layout[key] | {"title": title | {"text": "<br>".join(map(plain, lines))}}
    name, colon, rest = figure.get("caption", "").partition(": ")
    data = [_on_bars(study, own) if own.get("orientation") == "h" else own for own in figure["data"]]
    return figure | {"data": data, "layout": layout, "caption": words.label_of(study, name) + colon + rest}


def _on_bars(study: Study, trace: Figure) -> Figure:
    """Bars with one label would be drawn as one, so they keep their names unless all the labels differ."""
    named = [plain(study.labels[own]) if own in study.labels else own for own in trace["y"]]
    return trace | {"y": named} if len(set(named)) == len(named) else trace
