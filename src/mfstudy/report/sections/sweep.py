"""The runs of a grid, drawn as curves along one variable, or a map over two."""

from collections.abc import Iterator

import pandas as pd

from mfstudy.answer.results import Results
from mfstudy.drawing import axes, charts, words
from mfstudy.drawing.parts import Figure, PageSection, figure, line, plain
from mfstudy.runs import observations
from mfstudy.runs.state import Status
from mfstudy.study import given
from mfstudy.study.schema import Study

MOST_QUANTITIES, MOST_CURVES = 4, 10


def sections(results: Results) -> Iterator[PageSection]:
    study = results.study
    if not (sweep := study.method.sweep(study)):
        return
    grid = observations.as_designs(study, pd.DataFrame(given.grid(study)))
    top = results.ledger.record[results.ledger.record.fidelity == study.top].drop_duplicates(study.inputs, keep="last")
    runs = grid.merge(top, how="left", on=study.inputs).fillna({"status": "not run", "message": ""})
    known = [*observations.outputs(study, results.observations), *study.exact]
    names = [name for name in dict.fromkeys([*study.objectives, *study.constraints, *known]) if name in runs]
    names = [name for name in names if name not in study.variables and runs[name].notna().any()][:MOST_QUANTITIES]
    x, *others = sorted(sweep, key=lambda name: (study.variables[name].is_text, -len(sweep[name])))
    curves = [curve for _, curve in runs.groupby(others, sort=False)] if others else [runs]
    is_map = len(others) == 1 and len(curves) > MOST_CURVES and not study.variables[others[0]].is_text
    figures = [
        _map(study, runs, x, others[0], name) if is_map else _curves(study, curves[:MOST_CURVES], x, others, name)
        for name in names
    ]
    constant = [f"{name} = {words.setting(study, name, grid[name][0])}" for name in study.inputs if name not in sweep]
    note = words.sentences(
        constant and f"In all these runs, {words.series(constant)}.",
        (runs.status != Status.OK).any() and "A gap is a run with no result.",
        not is_map and len(curves) > MOST_CURVES and f"These are the first {MOST_CURVES} of {len(curves):,} curves.",
    )
    if figures:
        yield PageSection("The sweep", f"The results of the runs of {study.top}.", figures=figures, note=note)


def _curves(study: Study, curves: list[pd.DataFrame], x: str, others: list[str], name: str) -> Figure:
    traces, is_text = [], study.variables[x].is_text
    for i, runs in enumerate(curve if is_text else curve.sort_values(x) for curve in curves):
        title = ", ".join(f"{other} = {words.setting(study, other, runs[other].iloc[0])}" for other in others)
        finished, style = runs[runs.case.notna()], charts.line_style(i)
        labels = pd.Series(words.run_labels(study, finished, [name]), finished.index).reindex(runs.index).fillna("")
        keys = {"mode": "markers" if is_text else "markers+lines", "marker": {"color": style["color"], "size": 7}}
        traces.append(line(runs[x], _good(runs, name), title, style, labels.tolist()) | keys)
    y_axis = {"title": name} | axes.log_if_wide(*(_good(runs, name) for runs in curves))
    return figure(traces, axes.of_variable(study, x), y_axis, legend=bool(others))


def _map(study: Study, runs: pd.DataFrame, x: str, y: str, name: str) -> Figure:
    table = runs.assign(shown=_good(runs, name)).pivot(index=y, columns=x, values="shown")
    hover = f"{plain(x)}: %{{x}}<br>{plain(y)}: %{{y}}<br>{plain(name)}: %{{z}}<extra></extra>"
    trace = charts.surface("heatmap", table.columns, table.index, table.values, colorscale="Blues", hovertemplate=hover)
    return figure([trace], axes.of_variable(study, x), axes.of_variable(study, y), name, 400, legend=False)


def _good(runs: pd.DataFrame, name: str) -> pd.Series:
    return runs[name].where(runs.status.isin([Status.OK, Status.PARTIAL]))
