"""The nominal optimum: the design that a search would choose if every part were built exactly as drawn."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.answer.designs import figures_of
from mfstudy.answer.optimum import Optimum
from mfstudy.arrays import Array
from mfstudy.modelling.predictor import FINAL_NODES, Predictor
from mfstudy.planning.protocol import Context, as_record


def compare(context: Context, best: pd.DataFrame) -> dict[str, Any]:
    """Return `nominal` of the summary, judged over the scatter. It is empty unless one objective has scatter."""
    study, predictor = context.study, context.predictor
    has_models = set(study.modelled) <= predictor.models.keys()
    has_scatter = predictor.scatter.deviation[predictor.space.chosen].any()
    if not (has_models and has_scatter and len(study.objectives) == len(best) == 1):
        return {}
    design, feasible = Optimum(replace(context, predictor=predictor.as_drawn())).find()
    if not feasible:
        return {}
    row, both = as_record(predictor.describe(design)), np.vstack([design, predictor.space.designs(best)])
    entry = {"design": {name: row[name] for name in study.chosen}, "values": figures_of(study, row)}
    if any(limit.kind == "tail" for limit in study.limits):
        entry["yield"] = dict(zip(("nominal", "best"), _yields(predictor, both).tolist(), strict=True))
    return entry


def _yields(predictor: Predictor, designs: Array) -> Array:
    """The share of each design's parts that meet all constraints, apart from those on a mean or a spread."""
    holds = [
        limit.excess(predictor.scatter.sample(predictor.function(limit.name), designs, FINAL_NODES)) <= 0
        for limit in predictor.study.limits
        if limit.kind == "tail"
    ]
    return np.all(holds, axis=0).mean(axis=1)
