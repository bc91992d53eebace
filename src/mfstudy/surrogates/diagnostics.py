"""How far a model can be trusted (thesis 4.3.2; Bastos and O'Hagan 2009)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from mfstudy.arrays import Array
from mfstudy.surrogates.linalg import solve, stable_cholesky
from mfstudy.surrogates.protocol import Surrogate
from mfstudy.surrogates.transforms import IDENTITY, Transform

MAX_HELD_OUT = 50


@dataclass(frozen=True)
class Errors:
    """Errors of predictions of held-out runs. `rmse` is in the output's units, and the rest on the latent scale."""

    runs: int
    rmse: float
    relative_rmse: float
    """The RMSE over the standard deviation of the model's runs. At 1, a constant would do as well."""
    inside: int
    """The number of runs within two standard errors."""
    outliers: int
    """The number of runs beyond three standard errors."""
    largest: float
    """The largest error, in standard errors."""


@dataclass(frozen=True)
class Mahalanobis:
    """All errors in one number, which allows for their correlation. For honest error bars it is about `runs`."""

    runs: int
    distance: float
    p_value: float
    """The chance of a distance as large. Near 0 the bars are too narrow, and near 1 too wide."""


def leave_one_out(model: Surrogate, transform: Transform = IDENTITY) -> Errors:
    return _errors(model, transform, model.y, *model.leave_one_out())


def _errors(model: Surrogate, transform: Transform, y: Array, mean: Array, variance: Array) -> Errors:
    scores = np.abs(y - mean) / np.sqrt(variance)
    rmse = float(np.sqrt(np.mean((transform.inverse(y) - transform.inverse(mean)) ** 2)))
    varies = np.ptp(model.y) > 1e-13 * np.abs(model.y).max()
    relative = float(np.sqrt(np.mean((y - mean) ** 2)) / model.y.std()) if varies else 0.0
    return Errors(len(y), rmse, relative, int((scores <= 2).sum()), int((scores > 3).sum()), float(scores.max()))


def on_new_runs(model: Surrogate, x: Array, y: Array, transform: Transform) -> tuple[Errors, Mahalanobis]:
    """Return the errors at new runs `x`, (m, d). Their values `y`, (m,), are already transformed, like the model's."""
    posterior = model.posterior(x)
    covariance = model.covariance(posterior, posterior)
    np.fill_diagonal(covariance, posterior.variance + model.noise)
    distance = float((solve(stable_cholesky(covariance), y - posterior.mean) ** 2).sum())
    joint = Mahalanobis(len(y), distance, float(chdtrc(len(y), distance)))
    return _errors(model, transform, y, posterior.mean, covariance.diagonal()), joint


def held_out(model: Surrogate, transform: Transform = IDENTITY) -> tuple[Errors, Mahalanobis]:
    """Hold out every fifth run, or fewer of many, and predict them from the rest with the same hyperparameters."""
    is_held_out = np.zeros(len(model.y), dtype=bool)
    is_held_out[1 :: max(5, len(is_held_out) // MAX_HELD_OUT)] = True
    return on_new_runs(model.trained_on(~is_held_out), model.x[is_held_out], model.y[is_held_out], transform)


def agreement(x: Array, y: Array, lower: Surrogate) -> float:
    """Return the correlation of a level's values `y`, (n,), with the mean of a `lower` level at `x`, (n, d)."""
    predicted, actual = (values - values.mean() for values in (lower.mean(x), y))
    return float(predicted @ actual / (np.linalg.norm(predicted) * np.linalg.norm(actual) or 1))
