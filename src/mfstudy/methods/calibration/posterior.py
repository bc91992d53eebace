"""The `result` of a calibration, and plain warnings where it should not be trusted."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mfstudy.algorithms.mcmc import convergence
from mfstudy.algorithms.mcmc.metropolis import ChainDraws
from mfstudy.arrays import Array
from mfstudy.errors import listed
from mfstudy.methods.calibration.likelihood import Likelihood
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations

QUANTILES = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)
MIXED, FEWEST_EFFECTIVE = 1.05, 400
UNLIKELY = 1e-3
WORRYING = 0.3
"""Warn if the emulator's standard error exceeds this share of the measurements' error."""


def describe(likelihood: Likelihood, chains: ChainDraws, thinned: Array, map_point: Array) -> dict[str, Any]:
    """Return the summary's `result`. `thinned` holds a few hundred of the draws, and `map_point` is (1, d)."""
    joint, (count, length, d) = likelihood.unknowns.joint, chains.draws.shape
    scores = np.vstack([map_point, chains.draws.reshape(-1, d)])
    errors = [likelihood.series[name].error(scores[:, i]) for name, i in likelihood.inferred.items()]
    values = np.column_stack([joint.from_normal(scores[:, : len(joint)]), *errors])
    draws = values[1:].reshape(count, length, d)
    r_hats, sizes = convergence.r_hat(draws), convergence.effective_size(draws)
    statistics = [
        {"mean": float(column.mean()), "sd": float(column.std()), "map": float(peak)}
        | {"quantiles": dict(zip(map(str, QUANTILES), np.quantile(column, QUANTILES).tolist(), strict=True))}
        | {"r_hat": float(r_hat), "ess": round(size)}
        for column, peak, r_hat, size in zip(values[1:].T, values[0], r_hats, sizes, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        correlations = np.nan_to_num(np.atleast_2d(np.corrcoef(values[1:].T))).tolist()

    def by_variable(items: list[Any]) -> dict[str, Any]:
        return dict(zip(joint.names, items, strict=False))  # the items of the inferred errors come last

    return {
        "posterior": by_variable(statistics),
        "correlations": {name: by_variable(row) for name, row in by_variable(correlations).items()},
        "errors": dict(zip(likelihood.inferred, statistics[len(joint) :], strict=True)),
        "fit": {name: _fit(likelihood, name, thinned, map_point) for name in likelihood.series},
        "chains": {"count": count, "length": length, "acceptance": chains.acceptance}
        | {"r_hat": float(r_hats.max()), "ess": round(sizes.min())},
    }


def _fit(likelihood: Likelihood, name: str, thinned: Array, map_point: Array) -> dict[str, Any]:
    series, unknowns = likelihood.series[name], likelihood.unknowns
    predicted, model_variance = likelihood.predict(name, unknowns.points(np.vstack([map_point, thinned])))
    variances = series.variances(likelihood.error_scores(name, thinned))
    return {
        "conditions": {key: values[series.conditions].tolist() for key, values in unknowns.conditions.items()},
        "measured": series.means.tolist(),
        "measured_sd": np.sqrt(np.median(variances, axis=0)).tolist(),
        "predicted": predicted[1:].mean(axis=0).tolist(),
        "predicted_sd": predicted[1:].std(axis=0).tolist(),
        "count": series.count,
        "p_value": series.p_value(predicted[0], model_variance[0]),
        "doubt": float(np.sqrt((model_variance[1:] / variances).mean())),
    }


def warnings(context: Context, likelihood: Likelihood, result: dict[str, Any], thinned: Array) -> Iterator[str]:
    study, chains, joint = context.study, result["chains"], likelihood.unknowns.joint
    for name, fit in result["fit"].items():
        yield from _fit_warnings(name, fit, result["errors"].get(name), len(joint))
    scores = thinned[:, : len(joint)] @ joint.factor.T
    if at_edge := [name for name, column in zip(joint.names, scores.T, strict=True) if abs(np.median(column)) > 2.7]:
        yield (
            f"The measurements push {listed(at_edge)} to the very edge of the prior. "
            "Widen its bounds or its distribution, or check the model."
        )
    if chains["r_hat"] > MIXED or chains["ess"] < FEWEST_EFFECTIVE:
        yield (
            f"The chains have not mixed well (R-hat {chains['r_hat']:.2f}, effective size {chains['ess']}), so the "
            "posterior is rough. Calibrate fewer variables, narrow the priors, or measure what tells them apart."
        )
    if failed := len(observations.without_result(context.ledger.training, study.top)):
        points = likelihood.unknowns.points(thinned)
        share = 1 - likelihood.predictor.success().runs_well(points.reshape(-1, points.shape[2])).mean()
        yield (
            f"{failed} of the runs of {study.top} gave no result, and {share:.0%} of the posterior lies where runs "
            "tend to fail. There it rests on the model of the other runs."
        )


def _fit_warnings(name: str, fit: dict[str, Any], error: dict[str, Any] | None, unknowns: int) -> Iterator[str]:
    if fit["p_value"] is not None and fit["p_value"] < UNLIKELY:
        yield (
            f"The model cannot match the measurements of {name} within their errors, so do not trust the posterior. "
            "Check their units and errors, and whether the model or the priors leave something out."
        )
    elif error and fit["count"] <= unknowns + 2:
        yield f"{fit['count']} measurements say little about the error of {name}. Give it in {name}_sd or method.sd."
    elif error and fit["p_value"] is None and min(fit["measured_sd"]) > 0.7 * np.std(fit["measured"]):
        yield (
            f"The model cannot match the measurements of {name} much better than a constant does, and the rest was "
            "taken for their error. Check their units, and whether the model or the priors leave something out."
        )
    if fit["doubt"] > WORRYING:
        yield (
            f"The standard error of the model of {name} is {fit['doubt']:.2g} times the measurements', which widens "
            "the posterior. Raise the budget, unless the solver is noisy or fails there."
        )
