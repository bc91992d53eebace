"""One objective over two variables, as a map. It shows why a robust optimum is not the nominal one."""

import numpy as np

from mfstudy.drawing import charts
from mfstudy.drawing.parts import ANSWER, BASELINE, RUNS, Figure, figure, numbers, plain, points, styled
from mfstudy.report.designs import Designs
from mfstudy.report.modelling import Modelling
from mfstudy.study.schema import Study

SIDE = 48


def suits(designs: Designs, modelling: Modelling) -> bool:
    """A map would not show where constraints or another measure than the average rule a design out."""
    study = designs.study
    if designs.space.axes:
        return False
    if len(study.chosen) != 2 or len(study.objectives) != 1 or study.constraints or not len(designs):
        return False
    (name,) = study.objectives
    return name in modelling.varying and f"{name}_robust" not in designs.table and study.method.refits_each_round


def figures(designs: Designs, modelling: Modelling, runs: list[Figure]) -> list[Figure]:
    study, ((name, sign),), (x, y) = designs.study, designs.study.signs.items(), designs.study.bounds
    across, up = (
        (np.geomspace if study.variables[own].scale == "log" else np.linspace)(*study.bounds[own], SIDE)
        for own in (x, y)
    )
    grid = designs.space.designs({x: np.tile(across, SIDE), y: np.repeat(up, SIDE)})
    maps = {name: modelling.predictor.mean(name, grid)}
    if designs.is_averaged:
        maps = {
            f"Nominal: {name} exactly as drawn": maps[name],
            f"Robust: its average over {designs.over}": modelling.predictor.average(name, grid),
        }
    shares = [0, 0.97] if sign > 0 else [0.03, 1]  # a wild corner must not take most of the shades
    low, high = numbers(np.quantile(list(maps.values()), shares))
    marker = {"color": ANSWER, "size": 13, "line": {"color": "white", "width": 1.5}}
    answer = points(
        designs.column(x), designs.column(y), "answer" if designs.is_final else "best so far", marker=marker
    )
    answer |= {"hovertext": designs.labels, "hoverinfo": "text", "cliponaxis": False}
    at = designs.baseline.get("design")
    baseline = (
        [points([at[x]], [at[y]], "baseline", marker=BASELINE, hoverinfo="x+y+name", cliponaxis=False)] if at else []
    )
    made: list[Figure] = []
    for caption, values in maps.items():
        contours = {
            "type": "contour",
            "x": numbers(across),
            "y": numbers(up),
            "z": [numbers(row) for row in values.reshape(SIDE, SIDE)],
            "zmin": low,
            "zmax": high,
            "ncontours": 20,
            "colorscale": [[0, "#ffffff"], [0.5, "#e4eaf2"], [1, "#8fa3c0"]],
            "reversescale": sign > 0,
            "line": {"color": "white", "width": 0.6},
            "colorbar": {"thickness": 10, "outlinewidth": 0, "title": {"text": plain(name), "side": "right"}},
            "hoverinfo": "skip",
        }
        solid = [own | {"marker": {"color": RUNS, "size": 5}} for own in runs if not made]
        drawn = figure([contours, *solid, *baseline, answer], x, y, **_axis(study, x))
        made.append(styled(drawn, caption if designs.is_averaged else "", 440, **_axis(study, y)))
    return made


def _axis(study: Study, name: str) -> Figure:
    ends = study.bounds[name]
    return charts.scale_of(study, name) | {
        "range": numbers(np.log10(ends)) if study.variables[name].scale == "log" else ends
    }
