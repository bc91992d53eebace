"""Runs of the final designs as they might be built, against what the models predict (thesis 5.4.2)."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from mfstudy.answer.designs import named_row
from mfstudy.answer.results import VALIDATION_COLUMNS
from mfstudy.arrays import Array, even_rows
from mfstudy.modelling.predictor import Predictor
from mfstudy.study.definition import Validation


def plan(
    predictor: Predictor, best: pd.DataFrame, wanted: Validation, rng: np.random.Generator
) -> tuple[Array, list[int]]:
    """The points to run, and the row of `best` that each comes from. Without scatter one run says it all."""
    scatter, count = predictor.scatter, min(wanted.designs, len(best))
    runs = wanted.runs if scatter else 1
    rows = np.repeat(
        spread_with(len(best), count, named_row(predictor.study, best)) if count else np.zeros(0, int), runs
    )
    scores = [_scores(runs, len(scatter.varied), stream) for stream in rng.spawn(count)]
    errors = scatter.at(np.reshape(scores, (len(rows), len(scatter.varied))))
    return predictor.space.clip(predictor.space.designs(best)[rows] + errors), rows.tolist()


def spread_with(length: int, count: int, named: int) -> Array:
    """At most `count` rows, evenly spread, of which one is moved to the row `named`. The ends stay if they can."""
    rows = even_rows(length, count)
    gaps = np.abs(rows - named)
    rows[gaps.argmin() if len(rows) < 3 or not gaps.min() else 1 + gaps[1:-1].argmin()] = named
    return np.sort(rows)


def _scores(count: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Normal scores from a scrambled Sobol sequence, which begins alike however many are asked for.

    Each is a fair draw. Unlike a few independent ones, they cannot all fall to one side.
    """
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count] + 2**-31)


def compare(predictor: Predictor, best: pd.DataFrame, rows: list[int], runs: pd.DataFrame) -> pd.DataFrame:
    """Each good run's objectives and modelled constraints, beside the band predicted for its design."""
    names = list(dict.fromkeys([*predictor.study.objectives, *predictor.study.modelled]))
    bands = {(row, name): _band(predictor, best, row, name) for row in set(rows) for name in names}
    records = []
    for i, (row, run) in enumerate(zip(rows, runs.to_dict("records"), strict=True)):
        for name in names if run["status"] == "ok" else []:
            expected, sd = bands[row, name]
            inside = abs(run[name] - expected) <= 2 * sd + 1e-9 * abs(expected)
            records.append((i, row, run["case"], name, run[name], expected, sd, inside))
    return pd.DataFrame(records, columns=list(VALIDATION_COLUMNS)).astype(VALIDATION_COLUMNS)


def _band(predictor: Predictor, best: pd.DataFrame, row: int, name: str) -> tuple[float, float]:
    """The mean and standard deviation of one run of a design.

    No solver runs outside the bounds. Where they cut off a normal scatter, the band is that of the cut scatter.
    """
    points = predictor.space.designs(best)[row] + predictor.scatter.nodes(1024)
    held, design = predictor.space.clip(points), best.iloc[row]
    if np.abs(points - held).max() < 1e-3 and np.isfinite(design.get(f"{name}_sd", np.nan)):
        return design[name], np.hypot(design[f"{name}_sd"], np.nan_to_num(design[f"{name}_se"]))
    values, variance, noise = predictor.predict(name, held)
    return float(np.nanmean(values)), float(np.sqrt(np.nanvar(values) + (variance + noise).mean()))
