"""Checks of a finished study's models, and plain warnings where they fail."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

from scipy.special import bdtr

from mfstudy.modelling import models
from mfstudy.modelling.model import Model
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.surrogates import diagnostics

FEWEST_RUNS = 4
"""The fewest high-fidelity runs with which a model is checked."""
FEWEST_TO_COMPARE = 6
"""The fewest high-fidelity runs with which a low fidelity's usefulness is judged."""
MOST_OUTPUTS = 8
HONEST_SHARE = 0.9545
"""The share of runs that honest error bars of two standard errors hold."""
POOR_FIT, FEW_INSIDE = 0.7, 0.75
"""The relative error above which, and the share inside two standard errors below which, a model fails."""
FALSE_ALARM = 0.01
"""The chance that honest error bars fail one check."""

Diagnosis = dict[str, Any]


def summary(ledger: Ledger, built: Mapping[str, Model]) -> dict[str, Any]:
    """`diagnostics` and `warnings`, for summary.json. Any model that is not among those `built` is fitted here."""
    study = ledger.study
    names = study.modelled or observations.results(study, ledger.runs)[:MOST_OUTPUTS]
    built = {**built, **models.learn(ledger, [name for name in names if name not in built])}
    checks = {name: _diagnose(ledger, name, built[name]) for name in names if name in built}
    warnings = [warning for name, check in checks.items() for warning in _warnings(study, name, check)]
    return {"diagnostics": checks, "warnings": warnings}


def _diagnose(ledger: Ledger, name: str, model: Model) -> Diagnosis:
    study, latent, transform = ledger.study, model.latent, model.transform
    noise = latent.noise**0.5 * model.typical_slope
    check: Diagnosis = {"runs": len(latent.y), "kernel": latent.kernel_name, "noise_sd": noise}
    check["transform"] = transform.kind
    if len(latent.y) < FEWEST_RUNS:
        return check
    check["leave_one_out"] = asdict(diagnostics.leave_one_out(latent, transform))
    new = observations.good(ledger.tests, study.top).dropna(subset=name).tail(500)
    if len(new):
        x, y = Space(study).to_unit(new), transform(new[name].to_numpy(float))
        errors, joint = diagnostics.on_new_runs(latent, x, y, transform)
    else:
        errors, joint = diagnostics.held_out(latent, transform)
    check["held_out"] = {"source": "validation" if len(new) else "every fifth run", **asdict(errors)}
    check["held_out"] |= {"mahalanobis": joint.distance, "p_value": joint.p_value}
    if len(latent.levels) > 1 and len(latent.y) >= FEWEST_TO_COMPARE:
        depths = models.depths(ledger, name)
        top_alone = ledger.with_runs(ledger.training[ledger.training.fidelity == study.top])
        unaided = models.learn(top_alone.distrusting({name: model.outliers}), [name])[name]
        check["rmse_without_cheaper"] = diagnostics.leave_one_out(unaided.latent, unaided.transform).rmse
        check["correlation"] = {
            fidelity: diagnostics.agreement(latent.x, latent.y, latent.levels[-1 - depth])
            for fidelity, depth in depths.items()
            if depth
        }
    return check


def _narrowness(left_out: Diagnosis, new: Diagnosis) -> str | None:
    """Describe the evidence, from leave-one-out or held-out runs, that the error bars are too narrow, if any."""
    if bdtr(new["inside"], new["runs"], HONEST_SHARE) < FALSE_ALARM:
        return f"they hold only {new['inside']} of {new['runs']} runs that the model had not seen"
    if left_out["inside"] < FEW_INSIDE * left_out["runs"]:
        return f"they hold only {left_out['inside']} of {left_out['runs']} runs, when each is left out in turn"
    excess = (new["mahalanobis"] / new["runs"]) ** 0.5
    if new["p_value"] < FALSE_ALARM and excess > 1.25:
        return f"taken together, the errors of runs that the model had not seen are {excess:.1f} times too large"
    return None


def _warnings(study: Study, name: str, check: Diagnosis) -> Iterator[str]:
    if "leave_one_out" not in check:
        yield f"There are too few runs of {study.top} to check the model of {name}. Raise the budget."
        return
    left_out, new = check["leave_one_out"], check["held_out"]
    if left_out["relative_rmse"] > POOR_FIT:
        yield f"Do not trust the model of {name}: it predicts little better than a constant. It needs more runs."
    elif evidence := _narrowness(left_out, new):
        yield f"The error bars of {name} are too narrow: {evidence}. Check the answer with more runs."
    for fidelity, correlation in check.get("correlation", {}).items():
        if left_out["rmse"] > 0.8 * check["rmse_without_cheaper"] and left_out["relative_rmse"] and correlation < 0.5:
            yield (
                f"Do not trust {fidelity} for {name}: its correlation with {study.top} is {correlation:.2f}, "
                "and the model does about as well without it. Check that solver, or leave it out."
            )
