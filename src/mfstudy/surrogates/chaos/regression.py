"""An expansion of the highest fidelity from scattered runs of all, with its error (Dakota theory manual 2.7, 2.12)."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.estimate import ErrorEstimate, is_constant
from mfstudy.surrogates.chaos.expansion import Basis, Expansion, tabulate
from mfstudy.surrogates.chaos.least_squares import Scored, least_squares
from mfstudy.surrogates.chaos.polynomials import DEGREE
from mfstudy.surrogates.chaos.ridge import ridge
from mfstudy.surrogates.chaos.sample import ChaosFit, RegressionData, blend
from mfstudy.surrogates.chaos.sparse import ROUNDING, sparse

Runs = tuple[Array, Array]
"""Points, (n, d), and their values, (n,)."""
Regressor = Callable[[RegressionData], Scored]

FEWEST = 3
"""With fewer runs than this, only the mean is fitted."""
FOLDS, ENOUGH = 5, 200
"""Cross-validation stops after the fold that brings the held-out runs to ENOUGH."""
TRUSTED_SCORE = np.log(1e-11)
"""With two runs per term, no choice of terms scores below this by luck, so the leave-one-out error is trusted."""


def regress(bases: Sequence[Basis], levels: Sequence[Runs], order: int = DEGREE, plain: bool = False) -> ErrorEstimate:
    """Fit `levels`, lowest fidelity first. Each is a multiple of those below it, plus a discrepancy.

    The basis is the one that best suits the level with most runs. With `plain`, the fits are by least squares.
    """
    solve, fullest = least_squares if plain else sparse, max(levels, key=lambda runs: len(runs[1]))
    basis = bases[0]
    if len(bases) > 1 and len(fullest[1]) >= FEWEST and not is_constant(fullest[1]):
        basis = min(bases, key=lambda basis: solve(_sample(basis, order, fullest, [], [])).score)
    below: dict[int, ErrorEstimate] = {}
    for level, (points, values) in enumerate(levels):
        is_level = np.arange(len(levels)) == level
        if len(values) >= FEWEST and not is_constant(values):
            trends = [_trend(points, levels[i], estimate.expansion) for i, estimate in below.items()]
            sample = _sample(basis, order, (points, values), list(below.values()), trends)
            below[level] = _estimate(sample, solve, values, below, is_level)
    if level in below:
        return below[level]
    mean = Expansion(basis, np.zeros((1, len(basis)), np.int8), values[:1] + np.mean(values - values[0]))
    if len(values) >= FEWEST:
        return ErrorEstimate(mean, values[:ENOUGH], np.full(len(values[:ENOUGH]), mean.mean), np.zeros(len(levels)))
    return ErrorEstimate(mean, values[:0], values[:0], np.where(is_level, np.inf, 0), float(np.ptp(values) ** 2 / 2))


def twins(points: Array, others: Array) -> Array:
    """Return, for each of `points`, (m, d), the index of the equal row of `others`, or len(others) if there is none."""
    return KDTree(others).query(points, distance_upper_bound=1e-7)[1] if len(others) else np.zeros(len(points), int)


def cross_validate(sample: RegressionData, solve: Regressor) -> tuple[ChaosFit, Array, Array, float]:
    """Return the fit, the indices of the held-out runs, their errors, and the expected mean square error.

    Each fold chooses its terms and priors afresh, as leave-one-out errors are too low for a fit that they selected.
    """
    whole, runs = solve(sample), np.random.default_rng(0).permutation(len(sample))
    if whole.score < (TRUSTED_SCORE if 2 * len(whole.fit.discrepancy.terms) <= len(sample) else ROUNDING):
        return whole.fit, runs[:ENOUGH], whole.loo_errors[runs[:ENOUGH]], float(np.exp(whole.score))

    def pair(sample: RegressionData, scored: Scored) -> tuple[ChaosFit, ChaosFit]:
        return scored.fit, ridge(sample, scored) if solve is sparse else scored.fit

    folds = np.array_split(runs, min(FOLDS, len(runs)))
    folds = folds[: -(-ENOUGH // len(folds[0]))]
    pairs = [pair(rest, solve(rest)) for rest in (sample[np.setdiff1d(runs, fold)] for fold in folds)]
    held_out = np.concatenate(folds)
    predicted = [[fit.at(sample[fold]) for fit in fits] for fits, fold in zip(pairs, folds, strict=True)]
    first, second = sample.values[held_out] - np.hstack(predicted)
    share = float(np.clip(first @ (first - second) / (np.sum((first - second) ** 2) or 1), 0, 1))
    fit, errors = blend(*pair(sample, whole), share), first + share * (second - first)
    # The folds' expansions may agree at the runs and yet differ in the tails, or where runs are missing.
    spread = np.mean([fit.expansion(sample).distance(blend(*fits, share).expansion(sample)) for fits in pairs])
    return fit, held_out, errors, float(max(np.mean(errors**2), spread))


def _trend(points: Array, runs: Runs, expansion: Expansion) -> Array:
    """A lower-fidelity solver's values where it has been run, and its expansion's elsewhere."""
    rows = twins(points, runs[0])
    return np.where(rows < len(runs[1]), np.r_[runs[1], 0][rows], expansion(points))


def _sample(basis: Basis, order: int, runs: Runs, below: list[ErrorEstimate], trends: list[Array]) -> RegressionData:
    points, values = runs
    lower_levels = [low.expansion.scaled(1 / low.sd, -low.expansion.mean / low.sd) for low in below]
    rows = [(y - low.expansion.mean) / low.sd for y, low in zip(trends, below, strict=True)]
    table, standardised = tabulate(basis, points, order), (values - values.mean()) / values.std()
    return RegressionData(basis, order, table, standardised, lower_levels, np.reshape(rows, (-1, len(values))))


def _estimate(
    sample: RegressionData, solve: Regressor, values: Array, below: dict[int, ErrorEstimate], is_level: Array
) -> ErrorEstimate:
    """Cross-validate a level, in the output's units. It inherits the errors of those `below`, scaled by its factors."""
    fit, rows, residuals, error = cross_validate(sample, solve)
    scale = values.std()
    factors = {i: float(scale * factor / below[i].sd) for i, factor in zip(below, fit.factors, strict=True)}
    errors = scale**2 * error * is_level
    for i, factor in zip(below, fit.factors, strict=True):
        inherited = factors[i] ** 2 * below[i].errors
        errors += inherited if factor**2 > error else inherited.sum() * is_level  # a small factor may be chance
    unexplained = scale**2 * max(0, 1 - fit.at(sample).var()) * (error > np.exp(TRUSTED_SCORE))
    unexplained += sum(factors[i] ** 2 * below[i].unexplained for i in below)
    expansion = fit.expansion(sample).scaled(scale, values.mean())
    return ErrorEstimate(expansion, values[rows], values[rows] - scale * residuals, errors, unexplained, factors)
