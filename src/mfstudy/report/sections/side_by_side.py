"""The answers of several studies on shared axes: as validated, and as each predicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.drawing import words
from mfstudy.drawing.parts import (
    ANSWER,
    CHECK,
    COLOURS,
    Figure,
    PageSection,
    Table,
    bars,
    figure,
    plain,
    points,
    span,
    styled,
)
from mfstudy.report.designs import Designs
from mfstudy.report.validated import Validated
from mfstudy.text import count

SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "star"]
DASHES = ["solid", "dash", "dot"]


@dataclass(frozen=True, eq=False)
class ComparedStudy:
    label: str
    designs: Designs
    found: Validated
    index: int

    @property
    def colour(self) -> str:
        return COLOURS[self.index % len(COLOURS)]

    @property
    def line(self) -> Figure:
        return {"color": self.colour, "dash": DASHES[self.index // len(COLOURS) % len(DASHES)]}

    @property
    def claim(self) -> float:
        """What the study itself predicted for its score. With one objective, that needs no validation run."""
        name, *others = self.designs.study.signs
        if others or np.isfinite(self.found.claimed):
            return self.found.claimed
        return self.designs.column(name)[0] if len(self.designs) and self.designs.is_feasible else np.nan


def sections(field: Sequence[ComparedStudy]) -> Iterator[PageSection]:
    names = list(field[0].designs.study.signs)
    if not (field := [compared for compared in field if len(compared.designs) and compared.designs.is_feasible]):
        return
    if len(names) == 1:
        yield PageSection("The answers", figures=[_optima(field, names[0])])
        return
    figures = [made for y, x in list(combinations(names, 2))[:3] for made in _fronts(field, x, y)]
    broken = any(not compared.found.designs.feasible.all() for compared in field)
    note = "A hollow mark is a design whose means break a constraint. It adds no hypervolume." if broken else ""
    yield PageSection("The fronts", "Point at a design for its variables and case folder.", figures=figures, note=note)


def table(field: Sequence[ComparedStudy]) -> Iterator[PageSection]:
    names = list(field[0].designs.study.signs)
    tables = [
        compared.found.designs.reset_index().assign(study=compared.label)
        for compared in field
        if len(compared.found.designs)
    ]
    if not tables:
        return
    whole = pd.concat(tables)
    columns = [whole.study, whole.design + 1, whole.runs]
    for name, (end, digits) in product(names, {"": 4, "_se": 2, "_predicted": 4}.items()):
        columns.append(words.aligned(whole[name + end].to_numpy(float), digits))
    header = ["study", "design", "good runs", *["mean", "se", "predicted"] * len(names)]
    groups = [("", 3), *((name, 3) for name in names)]
    if not whole.feasible.all():
        header, groups = [*header, "constraints"], [*groups, ("", 1)]
        columns.append(whole.feasible.map({True: "met", False: "broken"}))
    yield PageSection("The validated designs", tables=[Table(header, list(zip(*columns, strict=True)), groups)])


def _fronts(field: Sequence[ComparedStudy], x: str, y: str) -> list[Figure]:
    tested, claimed, reach = [], [], {name: list[Array]() for name in (x, y)}
    for compared in field:
        designs, own, symbol = compared.designs, compared.found.designs, SYMBOLS[compared.index % len(SYMBOLS)]
        labels = [f"{plain(compared.label)}<br>{label}" for label in designs.labels]
        marker = {"color": compared.colour, "symbol": symbol, "size": 7}
        style = {"marker": marker, "hovertext": labels, "hoverinfo": "text"}
        claimed.append(points(designs.values(x), designs.values(y), compared.label, **style))
        errors = {name: 2 * own[f"{name}_se"].fillna(0) for name in (x, y)}
        for name in (x, y):
            reach[name] += [designs.values(name), own[name] - errors[name], own[name] + errors[name]]
        if len(own):
            style["marker"] = marker | {"size": 9, "symbol": [symbol + "-open" * (not ok) for ok in own.feasible]}
            style["hovertext"] = [_tested(compared, row) for row in own.index]
            style |= {"error_x": bars(errors[x], compared.colour), "error_y": bars(errors[y], compared.colour)}
            tested.append(points(own[x], own[y], compared.label, **style))
    panels = {"Validated: the mean of each design's runs ± 2 se": tested, "Predicted: what each study says": claimed}
    return [
        styled(figure(traces, x, y, range=span(*reach[x])), caption, 420, range=span(*reach[y]))
        for caption, traces in panels.items()
        if traces
    ]


def _tested(compared: ComparedStudy, row: int) -> str:
    study, own = compared.designs.study, compared.found.designs.loc[row]
    means = [
        f"{name}: {words.number(own[name])}, predicted {words.number(own[f'{name}_predicted'])}" for name in study.signs
    ]
    design = words.settings(study, compared.designs.table.iloc[row])
    title = f"Design {row + 1}, mean of {count(own.runs, 'run')}"
    return words.label(compared.label, title, *means, *compared.designs.provenance(row), *design)


def _optima(field: Sequence[ComparedStudy], name: str) -> Figure:
    rows = np.arange(len(field))
    mean, error = np.transpose([(compared.found.score, compared.found.se) for compared in field])
    errors = np.array([compared.designs.column(f"{name}_se")[0] for compared in field])
    said = {"marker": {"color": ANSWER, "size": 9}, "error_x": bars(2 * errors, ANSWER), "hoverinfo": "text"}
    seen = {"marker": {"color": CHECK, "size": 9, "symbol": "diamond"}, "error_x": bars(2 * error, CHECK)}
    labels = [compared.designs.labels[0] for compared in field]
    traces = [points([compared.claim for compared in field], rows + 0.12, "predicted ± 2 se", hovertext=labels, **said)]
    if np.isfinite(mean).any():
        traces.insert(0, points(mean, rows - 0.12, "validated ± 2 se", hoverinfo="x", **seen))
    ticks: Figure = {
        "tickvals": rows.tolist(),
        "ticktext": [plain(words.cut(compared.label)) + " " for compared in field],
    }
    return styled(figure(traces, name, ""), "", 110 + 56 * len(field), range=[len(field) - 0.5, -0.5], **ticks)
