"""A grid's runs, drawn as the sweep that they are: curves along one variable, or a map over two."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.drawing import charts, words
from mfstudy.drawing.parts import COLOURS, Figure, PageSection, decades, figure, numbers, plain, points, styled
from mfstudy.runs import observations
from mfstudy.study import given
from mfstudy.study.schema import Study

MOST_QUANTITIES, MOST_CURVES = 4, 10
DASHES = ["solid", "dash"]


def sections(results: Results) -> Iterator[PageSection]:
    study = results.study
    if not (sweep := study.method.sweep(study)):
        return
    grid = observations.as_designs(study, pd.DataFrame(given.grid(study)))
    top = results.ledger.record[results.ledger.record.fidelity == study.top].drop_duplicates(study.inputs, keep="last")
    runs = grid.merge(top, how="left", on=study.inputs)
    runs = runs.fillna({"status": "not run", "message": ""})
    known = [*observations.outputs(study, results.observations), *study.exact]
    names = [name for name in dict.fromkeys([*study.objectives, *study.constraints, *known]) if name in runs]
    names = [name for name in names if name not in study.variables and runs[name].notna().any()][:MOST_QUANTITIES]
    x, *others = sorted(sweep, key=lambda name: (study.variables[name].is_text, -len(sweep[name])))
    curves = [own for _, own in runs.groupby(others, sort=False)] if others else [runs]
    is_map = len(others) == 1 and len(curves) > MOST_CURVES and not study.variables[others[0]].is_text
    figures = [
        _map(study, runs, x, others[0], name) if is_map else _curves(study, curves[:MOST_CURVES], x, others, name)
        for name in names
    ]
    held = [f"{name} = {words.setting(study, name, grid[name][0])}" for name in study.inputs if name not in sweep]
    note = words.sentences(
        held and f"Throughout, {words.series(held)}.",
        (runs.status != "ok").any() and "A gap is a run with no result.",
        not is_map and len(curves) > MOST_CURVES and f"These are the first {MOST_CURVES} of {len(curves):,} curves.",
    )
    if figures:
        yield PageSection("The sweep", f"The runs of {study.top}, as they came out.", figures=figures, note=note)


def _curves(study: Study, curves: list[pd.DataFrame], x: str, others: list[str], name: str) -> Figure:
    traces, is_text = [], study.variables[x].is_text
    for i, own in enumerate(curve if is_text else curve.sort_values(x) for curve in curves):
        title = ", ".join(f"{other} = {words.setting(study, other, own[other].iloc[0])}" for other in others)
        colour, has_run = COLOURS[i % len(COLOURS)], own.case.notna()
        labels = pd.Series(words.run_labels(study, own[has_run], [name]), own.index[has_run]).reindex(own.index)
        style = {"line": {"color": colour, "dash": DASHES[i // len(COLOURS)]}, "marker": {"color": colour, "size": 7}}
        hover = {"hovertext": labels.fillna("").tolist(), "hoverinfo": "text"}
        traces.append(
            points(own[x], _good(own, name), title, mode="markers" + "+lines" * (not is_text), **style, **hover)
        )
    made = figure(traces, x, name, **charts.scale_of(study, x))
    return styled(made, "", 380, legend=bool(others), **decades(*(_good(own, name) for own in curves)))


def _map(study: Study, runs: pd.DataFrame, x: str, y: str, name: str) -> Figure:
    table = runs.assign(shown=_good(runs, name)).pivot(index=y, columns=x, values="shown")
    trace: Figure = {"type": "heatmap", "x": numbers(table.columns), "y": numbers(table.index), "colorscale": "Blues"}
    trace |= {"z": [numbers(row) for row in table.to_numpy()], "colorbar": {"thickness": 10, "outlinewidth": 0}}
    trace["hovertemplate"] = f"{plain(x)}: %{{x}}<br>{plain(y)}: %{{y}}<br>{plain(name)}: %{{z}}<extra></extra>"
    made = figure([trace], x, y, **charts.scale_of(study, x))
    return styled(made, name, 400, legend=False, **charts.scale_of(study, y))


def _good(runs: pd.DataFrame, name: str) -> pd.Series:
    return runs[name].where(runs.status.isin(["ok", "partial"]), np.nan)
