"""The answers of several studies on shared axes: as validated, and as each study predicts them."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.drawing import axes, charts, words
from mfstudy.drawing.parts import ANSWER, CHECK, Figure, PageSection, Table, bars, figure, plain, points
from mfstudy.report.designs import Designs
from mfstudy.report.validated import Validated
from mfstudy.text import count

SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "star"]
LONGEST_TICK = 24


class ComparedStudy:
    """One study of a comparison, with its score. Its `index` among the studies decides its colour and symbol."""

    def __init__(self, label: str, designs: Designs, validated: Validated, index: int) -> None:
        self.label, self.designs, self.study, self.validated = label, designs, designs.study, validated
        self.line, self.symbol = charts.line_style(index), SYMBOLS[index % len(SYMBOLS)]

    @property
    def predicted_score(self) -> float:
        """The score that the study predicted. With one objective, it is known even without a validation run."""
        name, *others = self.study.signs
        if others or np.isfinite(self.validated.predicted_score):
            return self.validated.predicted_score
        return self.designs.column(name)[0] if len(self.designs) and self.designs.is_feasible else np.nan


def sections(entries: Sequence[ComparedStudy]) -> Iterator[PageSection]:
    names = list(entries[0].study.signs)
    if not (entries := [entry for entry in entries if len(entry.designs) and entry.designs.is_feasible]):
        return
    if len(names) == 1:
        yield PageSection("The answers", figures=[_optima(entries, names[0])])
        return
    figures = [panel for y, x in list(combinations(names, 2))[:3] for panel in _fronts(entries, x, y)]
    all_feasible = all(entry.validated.designs.feasible.all() for entry in entries)
    note = "" if all_feasible else "A hollow mark is a design whose means break a constraint. It adds no hypervolume."
    yield PageSection("The fronts", "Point at a design for its variables and case folder.", figures=figures, note=note)


def table(entries: Sequence[ComparedStudy]) -> Iterator[PageSection]:
    names = list(entries[0].study.signs)
    tables = {entry.label: entry.validated.designs for entry in entries if len(entry.validated.designs)}
    if not tables:
        return
    means = pd.concat([designs.reset_index().assign(study=label) for label, designs in tables.items()])
    columns = [means.study, means.design + 1, means.runs]
    for name, (suffix, digits) in product(names, {"": 4, "_se": 2, "_predicted": 4}.items()):
        columns.append(words.aligned(means[name + suffix].to_numpy(float), digits))
    header = ["study", "design", "good runs", *["mean", "se", "predicted"] * len(names)]
    groups = [("", 3), *((name, 3) for name in names)]
    if not means.feasible.all():
        header, groups = [*header, "constraints"], [*groups, ("", 1)]
        columns.append(means.feasible.map({True: "met", False: "broken"}))
    yield PageSection("The validated designs", tables=[Table(header, list(zip(*columns, strict=True)), groups)])


def _fronts(entries: Sequence[ComparedStudy], x: str, y: str) -> list[Figure]:
    validated, predicted, extents = [], [], {name: list[Array]() for name in (x, y)}
    for entry in entries:
        designs, means, colour = entry.designs, entry.validated.designs, entry.line["color"]
        labels = [f"{plain(entry.label)}<br>{label}" for label in designs.hover_labels]
        marker = {"color": colour, "symbol": entry.symbol, "size": 7}
        predicted.append(points(designs.values(x), designs.values(y), entry.label, marker, labels))
        errors = {name: 2 * means[f"{name}_se"].fillna(0) for name in (x, y)}
        for name in (x, y):
            extents[name] += [designs.values(name), means[name] - errors[name], means[name] + errors[name]]
        if len(means):
            marker = marker | {"size": 9, "symbol": [entry.symbol + "-open" * (not ok) for ok in means.feasible]}
            trace = points(means[x], means[y], entry.label, marker, [_hover_label(entry, row) for row in means.index])
            validated.append(trace | {"error_x": bars(errors[x], colour), "error_y": bars(errors[y], colour)})
    panels = {"Validated: the mean of each design's runs ± 2 se": validated, "Predicted by each study": predicted}
    x_axis, y_axis = axes.covering(x, *extents[x]), axes.covering(y, *extents[y])
    return [figure(traces, x_axis, y_axis, caption, 420) for caption, traces in panels.items() if traces]


def _hover_label(entry: ComparedStudy, row: int) -> str:
    study, means = entry.study, entry.validated.designs.loc[row]
    lines = [f"Design {row + 1}, mean of {count(means.runs, 'run')}"]
    for name in study.signs:
        lines.append(f"{name}: {words.number(means[name])}, predicted {words.number(means[f'{name}_predicted'])}")
    lines += [*entry.designs.provenance(row), *words.settings(study, entry.designs.table.iloc[row])]
    return words.hover_label(entry.label, *lines)


def _optima(entries: Sequence[ComparedStudy], name: str) -> Figure:
    rows, traces = np.arange(len(entries)), []
    scores, errors = np.transpose([(entry.validated.score, entry.validated.se) for entry in entries])
    if np.isfinite(scores).any():
        marker = {"color": CHECK, "size": 9, "symbol": "diamond"}
        traces.append(points(scores, rows - 0.12, "validated ± 2 se", marker, "x", error_x=bars(2 * errors, CHECK)))
    scores, errors = np.transpose([(entry.predicted_score, entry.designs.column(f"{name}_se")[0]) for entry in entries])
    marker, labels = {"color": ANSWER, "size": 9}, [entry.designs.hover_labels[0] for entry in entries]
    traces.append(points(scores, rows + 0.12, "predicted ± 2 se", marker, labels, error_x=bars(2 * errors, ANSWER)))
    ticks = [f"{plain(_shortened(entry.label))} " for entry in entries]
    y_axis = {"range": [len(rows) - 0.5, -0.5], "tickvals": rows.tolist(), "ticktext": ticks}
    return figure(traces, name, y_axis, height=110 + 56 * len(rows))


def _shortened(label: str) -> str:
    return label if len(label) <= LONGEST_TICK else f"…{label[1 - LONGEST_TICK :]}"
