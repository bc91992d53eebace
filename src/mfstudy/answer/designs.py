"""The answer of a method that fits models: the best runs, or the models' optimum where no run can show it."""

from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfstudy.algorithms.optimisation import pareto
from mfstudy.answer import checks
from mfstudy.answer.optimum import FRONT_SIZE, Optimum
from mfstudy.arrays import Array, even_rows
from mfstudy.planning.problem import Problem
from mfstudy.planning.protocol import Answer, Context, as_record
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.study.schema import Study

ONLY_PREDICTED = "only_predicted"
UNCHECKED = (
    "The models expect the design under `nearest` to meet the constraints, but no run has met them yet. "
    "Raise the budget to try it."
)


def conclude(context: Context) -> Answer:
    study, predictor = context.study, context.predictor
    if not study.objectives:
        return Answer(predictor.describe(np.empty((0, len(predictor.space)))), {})
    optimum = Optimum(context)
    designs, feasible = optimum.find()
    nearest = predictor.describe(designs)
    predicted = nearest[: None if feasible else 0]
    runs = _as_run(context)
    can_run = bool(study.allowance and study.fidelities[study.top].runnable)
    if predictor.scatter or checks.is_noisy(context):  # no single run shows what a design is worth
        ran = predictor.describe(optimum.as_good(_nominal_runs(context), designs[: len(predicted)]))
        best = _joined(study, ran if len(ran) or feasible or predictor.scatter else runs, predicted)
    elif can_run and study.modelled:
        best = _joined(study, runs, predicted) if len(runs) else runs
    else:
        best = _front(study, pd.concat([runs, predicted]))
    if not len(best):
        return Answer.of_designs(nearest[:1], False, [UNCHECKED] * feasible)
    answer, beside = Answer.of_designs(best, True), {}
    if not can_run and len(runs):
        beside["best_run"] = as_record(runs, pareto.balanced(_judged(study, runs)))
    elif len(study.objectives) == 1 and feasible and _is_clearly_better(study, predicted, best):
        beside["model_optimum"] = as_record(predicted)
    return replace(answer, result=answer.result | beside)


def judged(best: Container[str], name: str) -> str:
    """The column of `best` by which an objective is judged."""
    return f"{name}_robust" if f"{name}_robust" in best else name


def figures_of(study: Study, row: Mapping[str, Any]) -> dict[str, Any]:
    """A row of `best` without its variables, but for those that are objectives."""
    return {name: value for name, value in row.items() if name not in study.variables or name in study.signs}


def marked(ledger: Ledger, best: pd.DataFrame) -> pd.DataFrame:
    """`best`, with a column that is true for each design that has no trusted top-fidelity run exactly as drawn."""
    study = ledger.study
    may_predict = study.method.refits_each_round or study.is_uncertain
    if study.is_analysis or not (study.objectives and may_predict) or ONLY_PREDICTED in best:
        return best
    return best.assign(**{ONLY_PREDICTED: ~ledger.find(best, observations.good(ledger.trusted, study.top)).any(axis=1)})


def named_row(study: Study, best: pd.DataFrame) -> int:
    """The row of the design to recommend: the most balanced one. Designs that were run come first."""
    values = _judged(study, best)
    is_predicted = best[ONLY_PREDICTED].to_numpy() if ONLY_PREDICTED in best else np.zeros(len(best))
    return int(np.lexsort((pareto.imbalance(values, values), is_predicted))[0])


def _as_run(context: Context) -> pd.DataFrame:
    """The front of the feasible runs within the bounds, as rows of `best`."""
    study = context.study
    runs = observations.within_bounds(study, observations.feasible(study, context.runs))
    runs = runs.iloc[pareto.front_rows(observations.objectives(study, runs))] if len(runs) else runs
    return run_rows(context, runs.iloc[even_rows(len(runs), FRONT_SIZE)])


def run_rows(context: Context, runs: pd.DataFrame) -> pd.DataFrame:
    """Runs as rows of `best`. The standard deviation of the fitted noise is given as each run's standard error."""
    study, predictor = context.study, context.predictor
    points, rough = predictor.space.to_unit(runs), checks.with_nugget(context)
    bars = {
        name: (runs[name], 0, np.sqrt(predictor.predict(name, points)[2]) if len(runs) and name in rough else 0)
        for name in study.objectives | study.constraints
    }
    table = Problem(study).table(runs, bars)
    for name in (name for name, goal in study.objectives.items() if not goal.is_average):
        table[[f"{name}_robust", f"{name}_robust_se"]] = table[[name, f"{name}_se"]]
    return table


def _nominal_runs(context: Context) -> Array:
    """The points of the good runs that could be an answer: within the bounds, with uncertain variables at nominal."""
    predictor = context.predictor
    points = predictor.space.to_unit(observations.good(context.runs, context.study.top))[-1000:]
    return points[(np.abs(points - predictor.box.clip(points)) < 1e-9).all(axis=1)]


def _joined(study: Study, ran: pd.DataFrame, predicted: pd.DataFrame) -> pd.DataFrame:
    """The front of run and predicted designs. No prediction may displace the most balanced design that was run."""
    if len(ran):
        values, others = _judged(study, ran), _judged(study, predicted)
        named = values[pareto.imbalance(values, np.vstack([values, others])).argmin()]
        kept = (others > named).any(axis=1)
        if len(others):  # that design replaces the nearest prediction
            kept[np.abs((others - named) / np.maximum(np.ptp(others, axis=0), 1e-100)).sum(axis=1).argmin()] = False
        predicted = predicted[kept]
    return _front(study, pd.concat([ran, predicted]))


def _front(study: Study, designs: pd.DataFrame) -> pd.DataFrame:
    return designs.iloc[pareto.front_rows(_judged(study, designs))] if len(designs) else designs


def _judged(study: Study, designs: pd.DataFrame) -> Array:
    """What each objective is judged by, signed so that lower is better."""
    names = [judged(designs, name) for name in study.objectives]
    return designs[names].to_numpy(float) * list(study.signs.values())


def _is_clearly_better(study: Study, predicted: pd.DataFrame, best: pd.DataFrame) -> bool:
    (name,) = study.objectives
    gain = (_judged(study, best) - _judged(study, predicted))[0, 0]
    return bool(gain > max(2 * predicted[f"{name}_se"].iloc[0], 1e-3 * abs(best[name].iloc[0])))
