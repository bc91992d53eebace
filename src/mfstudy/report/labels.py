"""Replace the name of a quantity with its label, in axis titles, captions, bars, table headers and cards."""

import textwrap
from dataclasses import replace

from mfstudy.drawing import words
from mfstudy.drawing.parts import Card, Figure, PageSection, Table, plain
from mfstudy.study.schema import Study


def in_card(study: Study, card: Card) -> Card:
    return replace(card, values=[(words.label_of(study, name), value) for name, value in card.values])


def in_section(study: Study, section: PageSection) -> PageSection:
    tables = [_in_table(study, table) for table in section.tables]
    return replace(section, tables=tables, figures=[_in_figure(study, figure) for figure in section.figures])


def _in_table(study: Study, table: Table) -> Table:
    """A column under a quantity's title is a statistic, such as sd. It keeps its name even if a quantity shares it."""
    titles = [title for title, span in table.groups for _ in range(span)] or [""] * len(table.header)
    columns = zip(table.header, titles, strict=True)
    header = [name if title in study.labels else words.label_of(study, name) for name, title in columns]
    return replace(table, header=header, groups=[(words.label_of(study, title), span) for title, span in table.groups])


def _in_figure(study: Study, figure: Figure) -> Figure:
    layout = dict(figure["layout"])
    for key in ("xaxis", "yaxis"):
        title = layout[key]["title"]
        if (label := words.label_of(study, title["text"])) != title["text"]:
            lines = textwrap.wrap(label, figure["height"] // 9) if key == "yaxis" else [label]
            layout[key] = layout[key] | {"title": title | {"text": "<br>".join(map(plain, lines))}}
    name, colon, rest = figure["caption"].partition(": ")
    data = [_in_bars(study, trace) if trace.get("orientation") == "h" else trace for trace in figure["data"]]
    return figure | {"data": data, "layout": layout, "caption": words.label_of(study, name) + colon + rest}


def _in_bars(study: Study, trace: Figure) -> Figure:
    """Plotly merges bars that have the same label, so the bars keep their names unless all the labels differ."""
    labels = [plain(study.labels[name]) if name in study.labels else name for name in trace["y"]]
    return trace | {"y": labels} if len(set(labels)) == len(labels) else trace
