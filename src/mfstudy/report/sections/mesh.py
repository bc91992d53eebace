"""The mesh study: each quantity against the size of the cells, with its order and its limit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, RUNS, Figure, PageSection, Table, figure, line, points
from mfstudy.report import console
from mfstudy.study.mesh import MeshStudy

MOST_FIGURES = 4
_KINDS = {"monotonic": "converges", "unchanged": "does not change", "incomplete": "too few results"}


def sections(results: Results) -> Iterator[PageSection]:
    study, findings = results.study, results.summary.get("mesh_study")
    if not (study.mesh_study and findings):
        return
    meshes, rows = study.mesh_study, []
    for name, finding in findings.items():
        for title, result in ("answer", finding), ("baseline", finding.get("baseline")), ("gain", finding.get("gain")):
            if result:
                rows.append([words.label_of(study, name), title, *result["values"], *_convergence(result)])
    settings = [words.number(float(value)) for value in meshes.values]
    header = ["quantity", "of the", *settings, "trend", "order", "limit", "GCI"]
    groups = [("", 2), (meshes.parameter, len(meshes.values)), ("", 4)]
    text = words.sentences(*console.mesh_lines(results.summary, lambda name: words.label_of(study, name)))
    note = (
        "These are single runs of each design as drawn. The order, the limit and the grid convergence index (GCI) of "
        "the finest mesh come from the three finest (Celik et al. 2008). Values that do not converge have none."
    )
    figures = [_figure(meshes, name, finding) for name, finding in list(findings.items())[:MOST_FIGURES]]
    yield PageSection("The mesh study", text, [Table(header, rows, groups)], figures, note)


def _convergence(result: Mapping[str, Any]) -> list[Any]:
    trend = _KINDS.get(result["convergence"], result["convergence"])
    order = result["order"] and f"{result['order']:.2f}"
    return [trend, order, result["extrapolated"], None if result["gci"] is None else f"{100 * result['gci']:.2g}%"]


def _figure(meshes: MeshStudy, name: str, finding: Mapping[str, Any]) -> Figure:
    order, traces = meshes.sizes.argsort(), []
    sizes = meshes.sizes[order]
    for title, result, colour in (("answer", finding, ANSWER), ("baseline", finding.get("baseline"), RUNS)):
        if not result:
            continue
        values = np.array(result["values"], dtype=float)[order]
        traces.append(line(sizes, values, title, {"color": colour}, "x+y", mode="lines+markers"))
        if result["order"]:
            finest, limit, shares = sizes[np.isfinite(values)][0], result["extrapolated"], np.linspace(0, 1, 20)
            curve = limit + (result["finest"] - limit) * shares ** result["order"]
            traces.append(line(finest * shares, curve, "", {"color": colour, "dash": "dot"}, "skip", showlegend=False))
            marker = {"color": colour, "symbol": "circle-open", "size": 10}
            traces.append(points([0], [limit], "limit", marker, "y", showlegend=False, cliponaxis=False))
    x_axis = {"title": f"cell size, {meshes.size or meshes.parameter}", "range": [0, float(1.06 * sizes[-1])]}
    return figure(traces, x_axis, name, height=320, legend="baseline" in finding)
