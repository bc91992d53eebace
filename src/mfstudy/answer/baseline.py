"""The baseline's figures, and the answer's gain over them."""

from typing import Any

import numpy as np
import pandas as pd

from mfstudy.answer import checks
from mfstudy.answer.designs import figures_of, judged, named_row, run_rows
from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning.protocol import Context, as_record
from mfstudy.runs import observations
from mfstudy.runs.joining import NEAR
from mfstudy.study import given

NO_RESULT = (
    "The baseline has no good run of {}, so its figures are the models' guess. "
    "Raise the budget if it has not run, and add --config retry=true if it has failed."
)
OUTLIER = "The baseline's run is an outlier, so its figures and the gain are predicted from the other runs."


def compare(context: Context, best: pd.DataFrame) -> tuple[dict[str, Any], list[str]]:
    """Return `baseline` of the summary, and any warning. A gain is positive if the answer is better.

    The baseline is judged as the answer is: by its run, or over the scatter.
    """
    study, design = context.study, given.baseline(context.study)
    assert design
    ledger, predictor = context.ledger, context.predictor
    space, top = predictor.space, observations.good(context.runs, study.top)
    point, run = space.designs(pd.DataFrame([design])), ledger.at(design, top)[-1:]
    is_as_run = len(run) and not predictor.scatter and not checks.is_noisy(context)
    if is_as_run:
        figures, feasible = run_rows(context, run), observations.violation(study, run)[0] == 0
    else:
        predictor = predictor.of(study.modelled)
        figures = predictor.describe(point)
        feasible = Limits(predictor).near(point[0]).margins(point).min(initial=0) > -1e-4
    row = as_record(figures)
    entry: dict[str, Any] = {
        "design": {name: design[name] for name in study.chosen},
        "values": figures_of(study, row),
        "case": run.case.iloc[0] if len(run) else None,
        "feasible": bool(feasible),
        "gain": {},
    }
    for name, sign in study.signs.items() if len(best) else ():
        answer, column = best.iloc[[named_row(study, best)]], judged(best, name)
        before, after = row.get(column, row[name]), float(answer[column].iloc[0])
        if not np.isfinite(after):
            continue
        errors = np.nan_to_num([row.get(f"{column}_se", 0), as_record(answer).get(f"{column}_se", 0)])
        is_joint = not is_as_run and column == name and name in predictor.models and study.method.refits_each_round
        shared = _correlation(predictor, name, np.vstack([point, space.designs(answer)])) if is_joint else 0
        error = np.sqrt(max(errors @ errors - 2 * shared * errors.prod(), 0))
        relative = sign * (before - after) / abs(before) if before else None
        entry["gain"][name] = {"value": sign * (before - after), "se": float(error), "relative": relative}
    return entry, [] if len(run) else _why_predicted(context, design)


def _why_predicted(context: Context, design: given.Design) -> list[str]:
    study, space = context.study, context.predictor.space
    top = observations.good(context.ledger.training, study.top)
    if len(context.ledger.at(design, top)):
        return [OUTLIER]
    gaps = np.abs(space.to_unit(top) - space.to_unit(pd.DataFrame([design]))).max(axis=1)
    is_set_nearly = study.fidelities[study.top].manual and gaps.min(initial=1) < NEAR
    return [] if is_set_nearly else [NO_RESULT.format(study.top)]


def _correlation(predictor: Predictor, name: str, pair: Array) -> float:
    """The correlation between the errors of the model's averages at a `pair` of designs, (2, d).

    Both averages use the same sample of the scatter, as the model has closed forms for only one design at a time.
    """
    model, nodes = predictor.models[name].latent, predictor.scatter.nodes(128)
    posterior = model.posterior((pair[:, None] + nodes).reshape(-1, pair.shape[1]))
    covariance = model.covariance(posterior, posterior).reshape(2, len(nodes), 2, len(nodes)).mean(axis=(1, 3))
    variances = covariance.diagonal() + model.noise * (not predictor.scatter)
    return float(np.clip(covariance[0, 1] / np.sqrt(variances.prod()), -1, 1)) if variances.min() > 0 else 0.0
