"""Checks of a finished study's models, and plain warnings where they fail."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd
from scipy.special import bdtr

from mfstudy.errors import listed
from mfstudy.modelling import models
from mfstudy.modelling.model import Model
from mfstudy.modelling.predictor import Predictor
from mfstudy.runs import observations
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates import diagnostics

FEWEST_RUNS = 4
"""To check a model by."""
FEWEST_TO_COMPARE = 6
"""To judge a lower-fidelity solver by."""
MOST_OUTPUTS = 8
HONEST_SHARE = 0.9545
"""Of runs within two standard errors."""
POOR_FIT, FEW_INSIDE = 0.7, 0.75
"""The relative error above which, and the share inside two standard errors below which, a model fails."""
FALSE_ALARM = 0.01
"""The chance that honest error bars fail one check."""

Diagnosis = dict[str, Any]


def summary(study: Study, runs: pd.DataFrame, built: Mapping[str, Model]) -> dict[str, Any]:
    """`diagnostics` and `warnings`, for summary.json. Any model that is not among those `built` is fitted here."""
    names = _checked(study, runs)
    built = {**built, **models.learn(study, runs, [name for name in names if name not in built])}
    found = {name: _diagnose(study, runs, name, built[name]) for name in names if name in built}
    return {
        "diagnostics": found,
        "warnings": [warning for name, own in found.items() for warning in _warnings(study, name, own)],
    }


def _checked(study: Study, runs: pd.DataFrame) -> list[str]:
    """The quantities that the answer rests on or, in a study that only fits, its first outputs."""
    return study.modelled or observations.results(study, runs)[:MOST_OUTPUTS]


def outliers(predictor: Predictor) -> list[dict[str, Any]]:
    """The runs that the models leave out, each with its `value` and the one `expected` from the other runs."""
    found = []
    for name, model in predictor.models.items():
        runs = predictor.trusted[predictor.trusted.case.isin(model.outliers)]
        for run, point in zip(runs.to_dict("records"), predictor.space.to_unit(runs), strict=True):
            expected = float(model.mean(point[None], predictor.depths[name][run["fidelity"]])[0])
            own = {"case": run["case"], "fidelity": run["fidelity"], "quantity": name}
            found.append(own | {"value": run[name], "expected": expected})
    return found


def outlier_warnings(study: Study, records: list[dict[str, Any]]) -> Iterator[str]:
    found = pd.DataFrame(records, columns=["case", "fidelity", "quantity", "value", "expected"])
    for (fidelity, name), own in found.groupby(["fidelity", "quantity"], sort=False):
        cases = listed((f"{run.case} ({run.value:.4g}, not about {run.expected:.4g})" for run in own.itertuples()), 10)
        subject = (
            f"{len(own)} runs of {fidelity} are outliers" if len(own) > 1 else f"1 run of {fidelity} is an outlier"
        )
        effect = ""
        if fidelity == study.top and study.is_uncertain:
            effect = " as in a stall, no average, spread or standard error here allows for them:"
        yield (
            f"{subject} in {name}, and left out of the models: {cases}. Check that the solver converged there. "
            f"If such values are real,{effect} set model.outliers to keep."
        )


def _diagnose(study: Study, runs: pd.DataFrame, name: str, model: Model) -> Diagnosis:
    latent, transform = model.latent, model.transform
    noise = latent.noise**0.5 * model.typical_slope
    found: Diagnosis = {"runs": len(latent.y), "kernel": latent.kernel_name, "noise_sd": noise}
    found["transform"] = transform.kind
    if len(latent.y) < FEWEST_RUNS:
        return found
    found["leave_one_out"] = asdict(diagnostics.leave_one_out(latent, transform))
    new = observations.good(runs.drop(observations.for_learning(runs).index), study.top).dropna(subset=name).tail(500)
    if len(new):
        x, y = Space(study).to_unit(new), transform(new[name].to_numpy(float))
        errors, joint = diagnostics.on_new_runs(latent, x, y, transform)
    else:
        errors, joint = diagnostics.held_out(latent, transform)
    found["held_out"] = {"source": "validation" if len(new) else "every fifth run", **asdict(errors)}
    found["held_out"] |= {"mahalanobis": joint.distance, "p_value": joint.p_value}
    if len(latent.levels) > 1 and len(latent.y) >= FEWEST_TO_COMPARE:
        depths = models.depths(study, runs, name)
        top_alone = runs[(runs.fidelity == study.top) & ~runs.case.isin(model.outliers)]
        unaided = models.learn(study, top_alone, [name])[name]
        found["rmse_without_cheaper"] = diagnostics.leave_one_out(unaided.latent, unaided.transform).rmse
        found["correlation"] = {
            fidelity: diagnostics.agreement(latent.x, latent.y, latent.levels[-1 - depth])
            for fidelity, depth in depths.items()
            if depth
        }
    return found


def _narrowness(own: Diagnosis, new: Diagnosis) -> str | None:
    """What shows that error bars are too narrow, in the errors of leaving runs out or in those of held-out runs."""
    if bdtr(new["inside"], new["runs"], HONEST_SHARE) < FALSE_ALARM:
        return f"they hold only {new['inside']} of {new['runs']} runs that the model had not seen"
    if own["inside"] < FEW_INSIDE * own["runs"]:
        return f"they hold only {own['inside']} of {own['runs']} runs, when each is left out in turn"
    excess = (new["mahalanobis"] / new["runs"]) ** 0.5
    if new["p_value"] < FALSE_ALARM and excess > 1.25:
        return f"taken together, the errors of runs that the model had not seen are {excess:.1f} times too large"
    return None


def _warnings(study: Study, name: str, found: Diagnosis) -> Iterator[str]:
    if "leave_one_out" not in found:
        yield f"There are too few runs of {study.top} to check the model of {name}. Raise the budget."
        return
    own, new = found["leave_one_out"], found["held_out"]
    if own["relative_rmse"] > POOR_FIT:
        yield f"Do not trust the model of {name}: it predicts little better than a constant. It needs more runs."
    elif sign := _narrowness(own, new):
        yield f"The error bars of {name} are too narrow: {sign}. Check the answer with more runs."
    for fidelity, correlation in found.get("correlation", {}).items():
        if own["rmse"] > 0.8 * found["rmse_without_cheaper"] and own["relative_rmse"] and correlation < 0.5:
            yield (
                f"Do not trust {fidelity} for {name}: its correlation with {study.top} is {correlation:.2f}, "
                "and the model does about as well without it. Check that solver, or leave it out."
            )
