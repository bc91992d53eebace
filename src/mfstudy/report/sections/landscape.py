"""One objective over two variables, as a contour map. It shows why a robust optimum is not the nominal one."""

import numpy as np

from mfstudy.drawing import axes, charts
from mfstudy.drawing.parts import ANSWER, RUNS, Figure, figure, numbers, plain, points
from mfstudy.report.designs import Designs

SIDE = 48
"""The number of grid points along each axis."""


def applies(designs: Designs) -> bool:
    """A map needs two continuous variables and one objective. It cannot show constraints or a robustness measure."""
    study = designs.study
    if designs.space.axes or len(study.chosen) != 2 or len(study.signs) != 1 or study.constraints or not len(designs):
        return False
    (name,) = study.objectives
    is_average = f"{name}_robust" not in designs.table
    return is_average and name in designs.modelling.varying and study.method.refits_each_round


def figures(designs: Designs, runs: list[Figure]) -> list[Figure]:
    """Draw the map with the traces of the `runs`. Under scatter, also draw the map of the average, without them."""
    study, predictor = designs.study, designs.modelling.predictor
    ((name, sign),), (x, y) = study.signs.items(), study.bounds
    across, up = (
        (np.geomspace if study.variables[variable].scale == "log" else np.linspace)(*ends, SIDE)
        for variable, ends in study.bounds.items()
    )
    grid = designs.space.designs({x: np.tile(across, SIDE), y: np.repeat(up, SIDE)})
    maps = {f"Nominal: {name} exactly as drawn" if designs.is_averaged else "": predictor.mean(name, grid)}
    if designs.is_averaged:
        maps[f"Robust: its average over {designs.scatter_name}"] = predictor.average(name, grid)
    shares = [0, 0.97] if sign > 0 else [0.03, 1]  # the worst 3% must not use up most of the colour scale
    low, high = numbers(np.quantile(list(maps.values()), shares))
    style = {"zmin": low, "zmax": high, "ncontours": 20, "line": {"color": "white", "width": 0.6}, "hoverinfo": "skip"}
    style |= {"colorscale": [[0, "#ffffff"], [0.5, "#e4eaf2"], [1, "#8fa3c0"]], "reversescale": sign > 0}
    marks = []
    if baseline := designs.baseline.get("design"):
        marks.append(points([baseline[x]], [baseline[y]], "baseline", charts.STAR, "x+y+name", cliponaxis=False))
    marker = {"color": ANSWER, "size": 13, "line": {"color": "white", "width": 1.5}}
    title = "answer" if designs.is_final else "best so far"
    marks.append(points(designs.column(x), designs.column(y), title, marker, designs.hover_labels, cliponaxis=False))
    x_axis, y_axis = (axes.between(study, variable, ends) for variable, ends in study.bounds.items())
    panels: list[Figure] = []
    for caption, values in maps.items():
        contours = charts.surface("contour", across, up, values.reshape(SIDE, SIDE), **style)
        contours["colorbar"]["title"] = {"text": plain(name), "side": "right"}
        dots = [] if panels else [trace | {"marker": {"color": RUNS, "size": 5}} for trace in runs]
        panels.append(figure([contours, *dots, *marks], x_axis, y_axis, caption, 440))
    return panels
