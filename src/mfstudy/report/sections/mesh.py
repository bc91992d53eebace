"""The mesh study: each quantity against the size of the cells, with its order and its limit."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mfstudy.answer.results import Results
from mfstudy.drawing import words
from mfstudy.drawing.parts import ANSWER, RUNS, Figure, PageSection, Table, figure, points, styled
from mfstudy.report import console
from mfstudy.study.mesh import MeshStudy

MOST_FIGURES = 4
_KINDS = {"monotonic": "converges", "unchanged": "does not change", "incomplete": "too few results"}


def sections(results: Results) -> Iterator[PageSection]:
    study, findings = results.study, results.summary.get("mesh_study")
    if not (study.mesh_study and findings):
        return
    wanted, rows = study.mesh_study, []
    for name, found in findings.items():
        parts = {"answer": found, "baseline": found.get("baseline"), "gain": found.get("gain")}
        for title, own in parts.items():
            if own:
                index = None if own["gci"] is None else f"{100 * own['gci']:.2g}%"
                kind, order = _KINDS.get(own["convergence"], own["convergence"]), own["order"] and f"{own['order']:.2f}"
                rows.append(
                    [words.label_of(study, name), title, *own["values"], kind, order, own["extrapolated"], index]
                )
    meshes = map(words.number, np.array(wanted.values, float))
    header = ["quantity", "of the", *meshes, "trend", "order", "limit", "GCI"]
    groups = [("", 2), (wanted.parameter, len(wanted.values)), ("", 4)]
    text = words.sentences(*console.mesh_lines(results.summary, lambda name: words.label_of(study, name)))
    note = (
        "These are single runs of each design as drawn. The order, the limit and the grid convergence index (GCI) of "
        "the finest mesh come from the three finest (Celik et al. 2008). Values that do not converge have none."
    )
    figures = [_figure(wanted, name, found) for name, found in list(findings.items())[:MOST_FIGURES]]
    yield PageSection("The mesh study", text, [Table(header, rows, groups)], figures, note)


def _figure(wanted: MeshStudy, name: str, found: Mapping[str, Any]) -> Figure:
    order, traces = wanted.sizes.argsort(), []
    sizes = wanted.sizes[order]
    for title, own, colour in (("answer", found, ANSWER), ("baseline", found.get("baseline"), RUNS)):
        if not own:
            continue
        values = np.array(own["values"], dtype=float)[order]
        traces.append(points(sizes, values, title, mode="lines+markers", line={"color": colour}, hoverinfo="x+y"))
        if own["order"]:
            finest, limit = sizes[np.isfinite(values)][0], own["extrapolated"]
            shares = np.linspace(0, 1, 20)
            curve = limit + (own["finest"] - limit) * shares ** own["order"]
            style = {"line": {"color": colour, "dash": "dot"}, "showlegend": False}
            traces.append(points(finest * shares, curve, "", mode="lines", hoverinfo="skip", **style))
            marker = {"color": colour, "symbol": "circle-open", "size": 10}
            traces.append(
                points([0], [limit], "limit", marker=marker, showlegend=False, hoverinfo="y", cliponaxis=False)
            )
    size = f"cell size, {wanted.size or wanted.parameter}"
    return styled(figure(traces, size, name, range=[0, float(1.06 * sizes[-1])]), "", 320, legend="baseline" in found)
