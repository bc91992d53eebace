"""The answers of several studies on shared axes: as validated, and as each predicts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import pandas as pd

from mfstudy.arrays import Array
from mfstudy.report import words
from mfstudy.report.designs import Designs
from mfstudy.report.parts import ANSWER, CHECK, RUNS, Figure, Section, Table, bars, figure, plain, points, span, styled
from mfstudy.report.validated import Validated

COLOURS = [RUNS, ANSWER, CHECK, "#7e22ce", "#475569"]
SYMBOLS = ["circle", "square", "diamond", "triangle-up", "cross", "star"]
DASHES = ["solid", "dash", "dot"]


@dataclass(frozen=True, eq=False)
class Rival:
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
        if others:
            return self.found.claimed
        return self.designs.column(name)[0] if len(self.designs) and self.designs.is_feasible else np.nan


def sections(field: Sequence[Rival]) -> Iterator[Section]:
    names = list(field[0].designs.study.signs)
    if not (field := [rival for rival in field if len(rival.designs) and rival.designs.is_feasible]):
        return
    if len(names) == 1:
        yield Section("The answers", figures=[_optima(field, names[0])])
        return
    figures = [made for y, x in list(combinations(names, 2))[:3] for made in _fronts(field, x, y)]
    broken = any(not rival.found.designs.feasible.all() for rival in field)
    note = "A hollow mark is a design whose means break a constraint. It adds no hypervolume." if broken else ""
    yield Section("The fronts", "Point at a design for its variables and case folder.", figures=figures, note=note)


def table(field: Sequence[Rival]) -> Iterator[Section]:
    names = list(field[0].designs.study.signs)
    tables = [
        rival.found.designs.reset_index().assign(study=rival.label) for rival in field if len(rival.found.designs)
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
    yield Section("The validated designs", tables=[Table(header, list(zip(*columns, strict=True)), groups)])


def _fronts(field: Sequence[Rival], x: str, y: str) -> list[Figure]:
    tested, claimed, reach = [], [], {name: list[Array]() for name in (x, y)}
    for rival in field:
        designs, own, symbol = rival.designs, rival.found.designs, SYMBOLS[rival.index % len(SYMBOLS)]
        labels = [f"{plain(rival.label)}<br>{label}" for label in designs.labels]
        marker = {"color": rival.colour, "symbol": symbol, "size": 7}
        style = {"marker": marker, "hovertext": labels, "hoverinfo": "text"}
        claimed.append(points(designs.values(x), designs.values(y), rival.label, **style))
        errors = {name: 2 * own[f"{name}_se"].fillna(0) for name in (x, y)}
        for name in (x, y):
            reach[name] += [designs.values(name), own[name] - errors[name], own[name] + errors[name]]
        if len(own):
            style["marker"] = marker | {"size": 9, "symbol": [symbol + "-open" * (not ok) for ok in own.feasible]}
            style["hovertext"] = [_tested(rival, row) for row in own.index]
            style |= {"error_x": bars(errors[x], rival.colour), "error_y": bars(errors[y], rival.colour)}
            tested.append(points(own[x], own[y], rival.label, **style))
    panels = {"Validated: the mean of each design's runs ± 2 se": tested, "Predicted: what each study says": claimed}
    return [
        styled(figure(traces, x, y, range=span(*reach[x])), caption, 420, range=span(*reach[y]))
        for caption, traces in panels.items()
        if traces
    ]


def _tested(rival: Rival, row: int) -> str:
    study, own = rival.designs.study, rival.found.designs.loc[row]
    means = [
        f"{name}: {words.number(own[name])}, predicted {words.number(own[f'{name}_predicted'])}" for name in study.signs
    ]
    design = words.settings(study, rival.designs.table.iloc[row])
    title = f"Design {row + 1}, mean of {words.count(own.runs, 'run')}"
    return words.label(rival.label, title, *means, *rival.designs.provenance(row), *design)


def _optima(field: Sequence[Rival], name: str) -> Figure:
    rows = np.arange(len(field))
    mean, error = np.transpose([(rival.found.score, rival.found.se) for rival in field])
    doubt = np.array([rival.designs.column(f"{name}_se")[0] for rival in field])
    said = {"marker": {"color": ANSWER, "size": 9}, "error_x": bars(2 * doubt, ANSWER), "hoverinfo": "text"}
    seen = {"marker": {"color": CHECK, "size": 9, "symbol": "diamond"}, "error_x": bars(2 * error, CHECK)}
    labels = [rival.designs.labels[0] for rival in field]
    traces = [points([rival.claim for rival in field], rows + 0.12, "predicted ± 2 se", hovertext=labels, **said)]
    if np.isfinite(mean).any():
        traces.insert(0, points(mean, rows - 0.12, "validated ± 2 se", hoverinfo="x", **seen))
    ticks: Figure = {"tickvals": rows.tolist(), "ticktext": [plain(words.cut(rival.label)) + " " for rival in field]}
    return styled(figure(traces, name, ""), "", 110 + 56 * len(field), range=[len(field) - 0.5, -0.5], **ticks)
