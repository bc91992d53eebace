from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.algorithms.intervals.cells import Cells, curves
from mfstudy.arrays import Array
from mfstudy.errors import listed
from mfstudy.methods.evidence.bounds import Bounds, cells_of, find_bounds
from mfstudy.methods.evidence.settings import Evidence
from mfstudy.planning import refinement
from mfstudy.planning.protocol import Answer, Context, Finish, Plan
from mfstudy.runs import observations

TOLERANCE = 0.002
"""A bound has converged once its uncertainty is below this share of the output's range."""
TIE = 1e-4
"""A bound this close to a threshold counts as equal to it."""
WORRYING = 0.01
CANDIDATES = 2000


def propose(context: Context[Evidence]) -> Plan | Finish:
    cells = cells_of(context.study, context.settings)
    if first := refinement.begin(context, cells.nearest):
        return first
    predictor, points, urgencies = context.predictor.of(_names(context)), {}, {}
    for name in predictor.models:
        bounds = find_bounds(context, predictor, cells, name, steering=True)
        urgency = (bounds.uncertainty / _allowed(bounds, cells, _thresholds(context.settings, name))).ravel()
        worst = (-urgency).argsort()[: CANDIDATES // len(predictor.models) + 1]
        points[name], urgencies[name] = bounds.most_uncertain.reshape(len(urgency), -1)[worst], urgency[worst]
    if not points:
        return Finish(refinement.SETTLED)
    candidates, weights = np.vstack(list(points.values())), {}
    owners = np.repeat(list(points), list(map(len, points.values())))
    for name, sites in points.items():
        weights[name] = np.zeros(len(candidates))
        weights[name][owners == name] = urgencies[name] ** 2 / sum(predictor.predict(name, sites)[1:])
    settled = all(urgency.max() <= 1 for urgency in urgencies.values())
    return refinement.refine(context, predictor, cells.nearest, candidates, weights, settled)


def conclude(context: Context[Evidence]) -> Answer:
    cells, predictor = cells_of(context.study, context.settings), context.predictor.of(_names(context))
    by_name = {name: find_bounds(context, predictor, cells, name) for name in _names(context)}
    result = {name: _describe(by_name[name], cells, _thresholds(context.settings, name)) for name in by_name}
    points = np.reshape([bounds.extreme_points for bounds in by_name.values()], (-1, len(predictor.space)))
    best = pd.DataFrame(predictor.space.inside(points) | {name: predictor.mean(name, points) for name in by_name})
    return Answer(best, result, list(_warnings(context, cells, by_name)))


def _names(context: Context[Evidence]) -> list[str]:
    return context.settings.quantities(context.study) or observations.outputs(context.study, context.runs)


def _thresholds(settings: Evidence, name: str) -> Array:
    return np.atleast_1d(np.array(settings.thresholds.get(name, []), dtype=float))


def _allowed(bounds: Bounds, cells: Cells, thresholds: Array) -> Array:
    """Return the uncertainty allowed in each bound. In a cell of significant mass, it must not span a threshold."""
    gap = np.abs(bounds.values[..., None] - thresholds).min(axis=-1, initial=np.inf)
    return np.where(cells.mass > TOLERANCE, gap, np.inf).clip(TIE * bounds.span, TOLERANCE * bounds.span)


def _describe(bounds: Bounds, cells: Cells, thresholds: Array) -> dict[str, Any]:
    least, most = bounds.values.round(5 - int(np.floor(np.log10(bounds.span))))  # so that equal bounds make one step
    values = np.unique([least, most])
    belief, plausibility = curves(least, most, cells.mass, values)
    at_most = np.transpose(curves(least, most, cells.mass, thresholds + TIE * bounds.span)).tolist()
    return {
        "min": float(values[0]),
        "max": float(values[-1]),
        "mean": [float(cells.mass @ least), float(cells.mass @ most)],
        "doubt": float(bounds.uncertainty.max()),
        "cells": len(cells),
        "thresholds": [
            {
                "threshold": threshold,
                "at_most": {"belief": sure, "plausibility": possible},
                "above": {"belief": round(1 - possible, 12), "plausibility": round(1 - sure, 12)},
            }
            for threshold, (sure, possible) in zip(thresholds.tolist(), at_most, strict=True)
        ],
        "values": values.tolist(),
        "belief": belief.tolist(),
        "plausibility": plausibility.tolist(),
    }


def _warnings(context: Context[Evidence], cells: Cells, by_name: Mapping[str, Bounds]) -> Iterator[str]:
    study, settings = context.study, context.settings
    if len(failed := observations.without_result(context.ledger.training, study.top)):
        mass = cells.mass @ cells.hold(context.predictor.space.to_unit(failed.tail(2000))).any(axis=1)
        yield (
            f"{len(failed)} of the runs of {study.top} gave no result, in cells that hold {mass:.0%} of the mass. "
            "There the bounds rest on the model of the other runs, which cannot know what made them fail."
        )
    for name, bounds in by_name.items():
        if (share := (most := bounds.uncertainty.max()) / bounds.span) > WORRYING:
            yield (
                f"The bounds of {name} are uncertain by up to {most:.2g}, or {share:.0%} of its range. "
                "Raise the budget, unless the solver is noisy or fails there."
            )
    if sliced := settings.sliced(study):
        yield (
            f"Each distribution ({listed(sliced)}) was cut into {settings.slices(study)} slices, which widens the gap "
            "between belief and plausibility. An unbounded tail is left out beyond its last 0.13%."
        )
