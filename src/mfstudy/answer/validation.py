"""Runs of the final designs as they might be built, against what the models predict (thesis 5.4.2)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from mfstudy.answer.designs import named_row
from mfstudy.answer.results import validation_table
from mfstudy.arrays import Array, even_rows
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs.ledger import Ledger
from mfstudy.runs.state import Role, Status
from mfstudy.study.definition import Validation
from mfstudy.study.space import Space


def plan(
    predictor: Predictor, best: pd.DataFrame, wanted: Validation, rng: np.random.Generator
) -> tuple[Array, list[int]]:
    """The points to run, and the row of `best` that each comes from. Without scatter, each design runs once."""
    scatter, count = predictor.scatter, min(wanted.designs, len(best))
    runs = wanted.runs if scatter else 1
    chosen = spread_with(len(best), count, named_row(predictor.study, best)) if count else np.zeros(0, int)
    rows = np.repeat(chosen, runs)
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
    """Normal scores from a scrambled Sobol sequence, so that a few draws cannot all fall to one side.

    The first draws are the same whatever the `count`, so more validation runs can be added later.
    """
    from scipy.stats import qmc

    return ndtri(qmc.Sobol(dimensions, rng=rng).random_base2((count - 1).bit_length())[:count] + 2**-31)


def judge(
    predictor: Predictor, best: pd.DataFrame, planned: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any], list[str]]:
    """The table of validation runs against their predicted bands, `validation` of the summary, and warnings.

    `planned` has the `designs` that were to be run, and the `rows` of `best` that they come from.
    """
    study, ledger = predictor.study, predictor.ledger
    runs = _runs(ledger, pd.DataFrame(planned["designs"])).assign(design=planned["rows"])
    # Without scatter, a design that the search has run is no test: the models have seen its result.
    is_test = runs.index.isin(ledger.tests.index) | bool(predictor.scatter)
    names, records = list(dict.fromkeys([*study.objectives, *study.modelled])), []
    bands = {(row, name): _band(predictor, best, row, name) for row in set(runs.design[is_test]) for name in names}
    for i, run in enumerate(runs[is_test].to_dict("records")):
        for name in names if run["status"] == Status.OK else []:
            expected, sd = bands[run["design"], name]
            inside = abs(run[name] - expected) <= 2 * sd + 1e-9 * abs(expected)
            records.append((i, run["design"], ledger.case_behind(run, name), name, run[name], expected, sd, inside))
    table = validation_table(records)
    inside = table.groupby("run").inside.all()
    summary: dict[str, Any] = {"runs": int(is_test.sum()), "ok": len(inside), "inside": int(inside.sum())}
    summary |= {} if is_test.all() else {"already_run": runs.case[~is_test].tolist()}
    warnings = [
        f"Design {row + 1} gave no result in validation ({tries.message.iloc[0].removesuffix('.')}), so its figures "
        "are unconfirmed. Find out why before you build it."
        for row, tries in runs.groupby("design")
        if not (tries.status == Status.OK).any()
    ]
    return table, summary, warnings


def _runs(ledger: Ledger, designs: pd.DataFrame) -> pd.DataFrame:
    """The run of each design. A test made by hand may have come back with settings a little off."""
    runs, space = ledger.runs.drop(ledger.unplaced.index), Space(ledger.study)
    top = runs[(runs.fidelity == ledger.study.top) & (runs.role != Role.DATA)][::-1]
    gaps = np.where(top.role == Role.VALIDATION, cdist(space.to_unit(designs), space.to_unit(top)), np.inf)
    return top.iloc[np.where(ledger.find(designs, top), -1, gaps).argmin(axis=1)]


def _band(predictor: Predictor, best: pd.DataFrame, row: int, name: str) -> tuple[float, float]:
    """The mean and standard deviation of one run of a design.

    No solver runs outside the bounds. Where they cut off a normal scatter, the band is that of the cut scatter.
    """
    points = predictor.space.designs(best)[row] + predictor.scatter.nodes(1024)
    clipped, design = predictor.space.clip(points), best.iloc[row]
    if np.abs(points - clipped).max() < 1e-3 and np.isfinite(design.get(f"{name}_sd", np.nan)):
        return design[name], np.hypot(design[f"{name}_sd"], np.nan_to_num(design[f"{name}_se"]))
    values, variance, noise = predictor.predict(name, clipped)
    return float(np.nanmean(values)), float(np.sqrt(np.nanvar(values) + (variance + noise).mean()))
