"""The answer among the runs. Under scatter, its nominal and its robust performance stand side by side."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from mfstudy.answer.designs import judged
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import (
    ANSWER,
    BASELINE,
    CHECK,
    FAINT,
    RUNS,
    Figure,
    PageSection,
    bars,
    figure,
    points,
    span,
    styled,
    tint,
)
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.report.sections import landscape
from mfstudy.runs import observations

MOST_RUNS, MOST_PAIRS = 1500, 3
VALIDATION = {"color": CHECK, "symbol": "diamond-open", "size": 7}


def sections(designs: Designs, modelling: Modelling) -> Iterator[PageSection]:
    study = designs.study
    top = observations.good(designs.results.ledger.record, study.top)
    if top.empty or not study.objectives or any(name not in top for name in study.objectives):
        return
    runs, first = words.evenly(top[top.role != "validation"], MOST_RUNS), next(iter(study.objectives))
    pairs = [(b, a) for a, b in combinations(study.objectives, 2)][:MOST_PAIRS]
    if not pairs:
        variables = [name for name in modelling.ranked(first) if name in study.chosen and name != first]
        pairs = [(name, first) for name in variables[: 1 if designs.is_averaged else 2]]
    panels = _Panels(designs, runs, top[top.role == "validation"])
    if is_map := landscape.suits(designs, modelling):
        figures = landscape.figures(designs, modelling, panels.runs(*study.chosen))
    else:
        figures = [own for x, y in pairs for own in panels.pair(x, y)]
    text = "Point at a design or a run for its variables and case folder, and click to keep them in view."
    note = words.sentences(
        designs.is_averaged and "A run is one part in one condition, so it can look better than the robust answer.",
        is_map and first in modelling.predictor.models and "The contours are the model's.",
        len(runs) < (top.role != "validation").sum() and f"{len(runs):,} of the runs are shown.",
        panels.is_zoomed and "Runs far behind the front lie beyond the axes: double-click to see them.",
    )
    title = "The trade-off" if len(study.objectives) > 1 else "The answer"
    if figures:
        yield PageSection(
            title if len(designs) and designs.is_feasible else "The runs",
            text,
            figures=figures,
            note=note,
            columns=3 if len(figures) == 3 else None,
        )


class _Panels:
    def __init__(self, designs: Designs, runs: pd.DataFrame, checks: pd.DataFrame) -> None:
        self.designs, self.study, self._runs, self._checks = designs, designs.study, runs, checks
        self._meets = observations.violation(self.study, runs) == 0
        self.is_zoomed = False

    def pair(self, x: str, y: str) -> list[Figure]:
        designs = self.designs
        if not designs.is_averaged or not len(designs):
            answer = [self._answer(x, y, robust=True)] if len(designs) else []
            return [self._panel([*self.runs(x, y), *self._validation(x, y), *answer], x, y, "")]
        robust = [*self._spread(x, y), *self._validation(x, y), self._answer(x, y, robust=True)]
        if len(self.study.signs) < 3:  # with more, the designs form no line
            ghost = {"line": {"color": FAINT, "dash": "dot"}, "marker": {"symbol": "circle-open"}, "hoverinfo": "skip"}
            mode = "lines" if len(designs) > 1 else "markers"
            robust.insert(0, points(designs.nominal(x), designs.nominal(y), "nominal", mode=mode, **ghost))
        measures = [words.measure(self.study, name) for name in (y, x) if f"{name}_robust" in designs.table]
        meaning = words.series(measures) if measures else f"averaged over {designs.over}"
        return [
            self._panel([*self.runs(x, y), self._answer(x, y, robust=False)], x, y, "Nominal: exactly as drawn"),
            self._panel(robust, x, y, f"Robust: {meaning}"),
        ]

    def runs(self, x: str, y: str) -> list[Figure]:
        size = 4 if len(self._runs) > 200 else 6
        broken = {"color": FAINT, "symbol": "x-thin-open", "size": size}
        good = {"color": tint(RUNS, 0.45), "size": size}
        return [
            *self._cloud(self._runs[~self._meets], x, y, "break a constraint", broken),
            *self._cloud(self._runs[self._meets], x, y, f"runs of {self.study.top}", good),
        ]

    def _validation(self, x: str, y: str) -> list[Figure]:
        """The validation runs, and the baseline as it is judged."""
        found = self._cloud(words.evenly(self._checks, MOST_RUNS // 3), x, y, "validation", VALIDATION)
        if self.designs.baseline:
            found.append(
                points(self._of_baseline(x), self._of_baseline(y), "baseline", marker=BASELINE, hoverinfo="x+y+name")
            )
        return found

    def _of_baseline(self, name: str) -> list[float]:
        figures = self.designs.baseline.get("design", {}) | self.designs.baseline.get("values", {})
        return [figures[judged(figures, name)]] if figures else []

    def _cloud(self, runs: pd.DataFrame, x: str, y: str, name: str, marker: Figure) -> list[Figure]:
        labels = words.run_labels(self.study, runs, self.study.objectives)
        return [points(runs[x], runs[y], name, marker=marker, hovertext=labels, hoverinfo="text")] * bool(len(runs))

    def _answer(self, x: str, y: str, robust: bool) -> Figure:
        designs, rows = self.designs, range(len(self.designs))
        errors = self._bars(x, y, "se", list(rows), ANSWER, 1.2) if robust else {}
        name = "nearest design" if not designs.is_feasible else "answer" if designs.is_final else "best so far"
        value = designs.values if robust else designs.nominal
        better = "top" if self.study.signs[y] < 0 else "bottom", "right" if self.study.signs.get(x, 1) < 0 else "left"
        numbered = (
            designs.featured if len(self.study.signs) < 3 and not (robust and designs.is_averaged) else [designs.focus]
        )
        return points(
            value(x),
            value(y),
            f"{name} ± 2 se" if errors else name,
            mode="markers+text",
            marker={"color": ANSWER, "size": [12 if row == designs.focus else 7 for row in rows], "opacity": 1},
            text=[f"<b>{row + 1}</b>" if row in numbered and len(rows) > 1 else "" for row in rows],
            textposition=" ".join(better),
            hovertext=designs.labels,
            hoverinfo="text",
            **errors,
        )

    def _spread(self, x: str, y: str) -> list[Figure]:
        rows, colour = [self.designs.focus], tint(ANSWER, 0.22)
        errors = self._bars(x, y, "sd", rows, colour, 4)
        style = {"marker": {"color": colour, "symbol": "square", "size": 6}, "hoverinfo": "skip", **errors}
        at = self.designs.values(x)[rows], self.designs.values(y)[rows]
        return [points(*at, "spread ± 2 sd", **style)] if errors else []

    def _bars(self, x: str, y: str, kind: str, rows: list[int], colour: str, thickness: float) -> Figure:
        """A spread is about the average, so an objective that is judged by another measure shows none."""
        columns = {"error_x": judged(self.designs.table, x), "error_y": judged(self.designs.table, y)}
        lengths = {key: 2 * self.designs.column(f"{name}_{kind}")[rows] for key, name in columns.items()}
        return {key: bars(own, colour, thickness) for key, own in lengths.items() if (own > 0).any()}

    def _panel(self, traces: list[Figure], x: str, y: str, caption: str) -> Figure:
        made = styled(
            figure(traces, x, y, **self._axis(x)), caption, 430 if len(self.study.signs) < 3 else 360, **self._axis(y)
        )
        made["layout"]["margin"]["t"] = 58  # for a legend of two rows, so that the panels stay level
        return made

    def _axis(self, name: str) -> Figure:
        """The same for both panels."""
        if name not in self.study.signs:
            return charts.whole_axis(self.study, name)
        designs, seen = self.designs, self._runs[name].to_numpy(float)
        values, sign = designs.values(name), self.study.signs[name]
        if len(self.study.signs) == 1 and not designs.is_averaged and 0 < 1e3 * min([*seen, *values]) < seen.max():
            return {"type": "log"}
        spread = designs.column(f"{name}_sd") * (np.arange(len(designs)) == designs.focus) if len(designs) else 0
        reach = 2 * np.nan_to_num(np.fmax(spread, designs.errors(name)))
        answer = np.r_[
            self._of_baseline(name), self._checks[name], designs.nominal(name), values - reach, values + reach
        ]
        if len(designs) > 3:
            low, high = np.nanmin(sign * answer), np.nanmax(sign * answer)
            near = sign * seen <= high + 0.25 * (high - low)
            seen, self.is_zoomed = seen[near], self.is_zoomed or not near.all()
        return {"range": span(seen, answer)}
