"""Ridge regression on more terms than runs, for an output that has many small terms and not a few large ones.

Each coefficient has a normal prior, whose variance is a product over the term's variables and falls geometrically
with their degrees. The runs' marginal likelihood sets each variable's size and rate.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.least_squares import Scored
from mfstudy.surrogates.chaos.sample import ChaosFit, RegressionData
from mfstudy.surrogates.chaos.sparse import candidates

TUNING_RUNS = 200


def ridge(sample: RegressionData, guide: Scored) -> ChaosFit:
    """Fit terms near those of the sparse fit `guide`, which also gives first guesses of the noise and the factors."""
    terms = candidates(sample, guide.fit.discrepancy, 600)
    matrix, prior = sample.columns(terms), RidgePrior(terms, guide.fit.factors != 0, guide.score - 2)
    tuning = np.random.default_rng(0).permutation(len(sample))[:TUNING_RUNS]
    arguments, start = (prior, matrix[:, tuning], sample.values[tuning]), np.zeros(prior.slopes.shape[1])
    tuned = minimize(loss, start, arguments, "L-BFGS-B", jac=True, options={"maxiter": 25, "ftol": 1e-4}).x
    noise, sds = prior(tuned)[0], np.sqrt(prior(tuned)[1:])
    scaled = sds[:, None] * matrix
    if len(sample) < len(matrix):
        unknowns = scaled @ cho_solve(_factor(scaled.T, noise), sample.values)
    else:
        unknowns = cho_solve(_factor(scaled, noise), scaled @ sample.values)
    return ChaosFit.of(sample, terms, sds * unknowns)


class RidgePrior:
    """The variances of the noise and of each unknown. Their logarithms are linear in standard normal `settings`."""

    def __init__(self, terms: Array, is_useful: Array, noise: float) -> None:
        involved, beyond, lower_levels = terms > 0, np.maximum(terms - 1, 0), len(is_useful)
        shared = np.column_stack([np.ones(len(terms)), involved.sum(axis=1) - 1, beyond.sum(axis=1)])
        term_slopes = np.column_stack([2 * shared, 2 * involved, 0.5 * beyond])
        self.centres = np.r_[min(noise, 0), np.where(is_useful, 0, -7), shared @ [-3, -2.5, -1.5]]
        self.slopes = np.pad(term_slopes, (1 + lower_levels, 0))
        self.slopes[: 1 + lower_levels, : 1 + lower_levels] = 2 * np.eye(1 + lower_levels)
        self.centres[1 + lower_levels], self.slopes[1 + lower_levels] = 1, 0  # the constant is free

    def __call__(self, settings: Array) -> Array:
        return np.exp(np.minimum(self.centres + self.slopes @ settings, 5))


def loss(settings: Array, prior: RidgePrior, matrix: Array, values: Array) -> tuple[float, Array]:
    """Return the negative log posterior of `settings`, and its gradient. `matrix` is (unknowns, n), `values` (n,)."""
    variances = prior(settings)
    factor = _factor((np.sqrt(variances[1:, None]) * matrix).T, variances[0])
    inverse = cho_solve(factor, np.eye(len(values)), check_finite=False)
    weights = inverse @ values
    excess = inverse - np.outer(weights, weights)
    by_variances = np.r_[np.trace(excess), np.einsum("ij,ij->i", matrix @ excess, matrix)] / 2
    value = (values @ weights + settings @ settings) / 2 + np.log(factor[0].diagonal()).sum()
    return value, (variances * by_variances) @ prior.slopes + settings


def _factor(rows: Array, noise: float) -> tuple[Array, bool]:
    products = rows @ rows.T
    products[np.diag_indices(len(rows))] += noise + 1e-12 * products.diagonal() + 1e-12
    return cho_factor(products, check_finite=False)
