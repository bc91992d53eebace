"""The answer plotted among the runs. Under scatter, its nominal and robust performance are shown side by side."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from mfstudy.answer.designs import judged
from mfstudy.drawing import axes, charts, words
from mfstudy.drawing.parts import ANSWER, CHECK, FAINT, RUNS, Figure, PageSection, bars, figure, line, points, tint
from mfstudy.report.designs import Designs
from mfstudy.report.sections import landscape
from mfstudy.runs import observations
from mfstudy.runs.state import Role

MOST_RUNS, MOST_PAIRS = 1500, 3
VALIDATION = {"color": CHECK, "symbol": "diamond-open", "size": 7}


def sections(designs: Designs) -> Iterator[PageSection]:
    study = designs.study
    top = observations.good(designs.results.ledger.record, study.top)
    if top.empty or not study.objectives or any(name not in top for name in study.objectives):
        return
    searched, first = top[top.role != Role.VALIDATION], next(iter(study.objectives))
    pairs = [(b, a) for a, b in combinations(study.objectives, 2)][:MOST_PAIRS]
    if not pairs:
        variables = [name for name in designs.modelling.ranked(first) if name in study.chosen and name != first]
        pairs = [(name, first) for name in variables[: 1 if designs.is_averaged else 2]]
    panels = _Panels(designs, words.evenly(searched, MOST_RUNS), top[top.role == Role.VALIDATION])
    if is_map := landscape.applies(designs):
        figures = landscape.figures(designs, panels.runs(*study.chosen))
    else:
        figures = [panel for x, y in pairs for panel in panels.pair(x, y)]
    text = "Point at a design or a run for its variables and case folder, and click to keep them in view."
    note = words.sentences(
        designs.is_averaged and "A run is one part in one condition, so it can look better than the robust answer.",
        is_map and "The contours are the model's predictions.",
        len(searched) > MOST_RUNS and f"{MOST_RUNS:,} of the runs are shown.",
        panels.is_zoomed and "Runs far behind the front lie beyond the axes: double-click to see them.",
    )
    title = "The trade-off" if len(study.objectives) > 1 else "The answer"
    title = title if len(designs) and designs.is_feasible else "The runs"
    if figures:
        yield PageSection(title, text, figures=figures, note=note, columns=3 if len(figures) == 3 else None)


class _Panels:
    def __init__(self, designs: Designs, runs: pd.DataFrame, validation: pd.DataFrame) -> None:
        self.designs, self.study, self._runs, self._validation = designs, designs.study, runs, validation
        self._feasible = observations.violation(self.study, runs) == 0
        self._baseline = designs.baseline.get("design", {}) | designs.baseline.get("values", {})
        self.is_zoomed = False

    def pair(self, x: str, y: str) -> list[Figure]:
        """Draw y against x: in one panel, or under scatter in a nominal and a robust panel."""
        designs = self.designs
        answer = self._references(x, y) + ([self._answer(x, y, robust=True)] if len(designs) else [])
        if not designs.is_averaged or not len(designs):
            return [self._panel([*self.runs(x, y), *answer], x, y, "")]
        robust = [*self._spread(x, y), *answer]
        if len(self.study.signs) < 3:  # with more objectives, the designs do not form a line
            keys = {"mode": "lines" if len(designs) > 1 else "markers", "marker": {"symbol": "circle-open"}}
            robust.insert(0, line(designs.nominal(x), designs.nominal(y), "nominal", charts.DOTTED, "skip") | keys)
        measures = [words.measure(self.study, name) for name in (y, x) if f"{name}_robust" in designs.table]
        meaning = words.series(measures) if measures else f"averaged over {designs.scatter_name}"
        return [
            self._panel([*self.runs(x, y), self._answer(x, y, robust=False)], x, y, "Nominal: exactly as drawn"),
            self._panel(robust, x, y, f"Robust: {meaning}"),
        ]

    def runs(self, x: str, y: str) -> list[Figure]:
        size = 4 if len(self._runs) > 200 else 6
        cross, dot = {"color": FAINT, "symbol": "x-thin-open", "size": size}, {"color": tint(RUNS, 0.45), "size": size}
        infeasible = self._cloud(self._runs[~self._feasible], x, y, "break a constraint", cross)
        return infeasible + self._cloud(self._runs[self._feasible], x, y, f"runs of {self.study.top}", dot)

    def _references(self, x: str, y: str) -> list[Figure]:
        """Return the traces of the validation runs and of the baseline."""
        traces = self._cloud(words.evenly(self._validation, MOST_RUNS // 3), x, y, "validation", VALIDATION)
        if self._baseline:
            traces.append(points([self._of_baseline(x)], [self._of_baseline(y)], "baseline", charts.STAR, "x+y+name"))
        return traces

    def _of_baseline(self, name: str) -> float:
        return self._baseline[judged(self._baseline, name)] if self._baseline else np.nan

    def _cloud(self, runs: pd.DataFrame, x: str, y: str, name: str, marker: Figure) -> list[Figure]:
        labels = words.run_labels(self.study, runs, self.study.objectives)
        return [points(runs[x], runs[y], name, marker, labels)] if len(runs) else []

    def _answer(self, x: str, y: str, robust: bool) -> Figure:
        designs, signs, rows = self.designs, self.study.signs, list(range(len(self.designs)))
        errors = self._bars(x, y, "se", rows, ANSWER, 1.2) if robust else {}
        name = "nearest design" if not designs.is_feasible else "answer" if designs.is_final else "best so far"
        values = designs.values if robust else designs.nominal
        marker = {"color": ANSWER, "size": [12 if row == designs.recommended else 7 for row in rows], "opacity": 1}
        trace = points(values(x), values(y), f"{name} ± 2 se" if errors else name, marker, designs.hover_labels)
        is_crowded = len(signs) > 2 or (robust and designs.is_averaged)
        numbered = [designs.recommended] if is_crowded else designs.featured
        text = [f"<b>{row + 1}</b>" if row in numbered and len(rows) > 1 else "" for row in rows]
        better_side = f"{'top' if signs[y] < 0 else 'bottom'} {'right' if signs.get(x, 1) < 0 else 'left'}"
        return trace | errors | {"mode": "markers+text", "text": text, "textposition": better_side}

    def _spread(self, x: str, y: str) -> list[Figure]:
        rows, colour = [self.designs.recommended], tint(ANSWER, 0.22)
        errors, marker = self._bars(x, y, "sd", rows, colour, 4), {"color": colour, "symbol": "square", "size": 6}
        centre = self.designs.values(x)[rows], self.designs.values(y)[rows]
        return [points(*centre, "spread ± 2 sd", marker, "skip", **errors)] if errors else []

    def _bars(self, x: str, y: str, kind: str, rows: list[int], colour: str, thickness: float) -> Figure:
        """Return bars of two `se` or `sd`. An sd is about the average, so other robustness measures get no sd bar."""
        columns = {"error_x": judged(self.designs.table, x), "error_y": judged(self.designs.table, y)}
        lengths = {key: 2 * self.designs.column(f"{name}_{kind}")[rows] for key, name in columns.items()}
        return {key: bars(length, colour, thickness) for key, length in lengths.items() if (length > 0).any()}

    def _panel(self, traces: list[Figure], x: str, y: str, caption: str) -> Figure:
        """The top margin has room for a legend of two rows, so that the panels stay level."""
        height = 430 if len(self.study.signs) < 3 else 360
        return figure(traces, self._axis(x), self._axis(y), caption, height, margin={"t": 58})

    def _axis(self, name: str) -> Figure:
        """Return an axis that suits both the nominal and the robust panel."""
        if name not in self.study.signs:
            return axes.full_range(self.study, name)
        designs, runs = self.designs, self._runs[name].to_numpy(float)
        values, sign = designs.values(name), self.study.signs[name]
        if len(self.study.signs) == 1 and not designs.is_averaged and 0 < 1e3 * min([*runs, *values]) < runs.max():
            return {"title": name, "type": "log"}
        spread = designs.column(f"{name}_sd") * (np.arange(len(designs)) == designs.recommended) if len(designs) else 0
        bar = 2 * np.nan_to_num(np.fmax(spread, designs.errors(name)))
        bar_ends = np.r_[values - bar, values + bar]
        answer = np.r_[self._of_baseline(name), self._validation[name], designs.nominal(name), bar_ends]
        if len(designs) > 3:
            low, high = np.nanmin(sign * answer), np.nanmax(sign * answer)
            near = sign * runs <= high + 0.25 * (high - low)
            runs, self.is_zoomed = runs[near], self.is_zoomed or not near.all()
        return axes.covering(name, runs, answer)
