"""Sparse regression: matching pursuit in a basis that grows from the terms it keeps (Dakota theory manual 2.7.2)."""

import numpy as np
from scipy.special import gammaln

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.expansion import Expansion
from mfstudy.surrogates.chaos.least_squares import Path, Scored, least_squares
from mfstudy.surrogates.chaos.sample import ChaosFit, RegressionData
from mfstudy.surrogates.chaos.terms import columns, forward, total_order

MOST_KEPT, MOST_NEW, PASSES = 400, 200, 20
ROUNDING = np.log(1e-20)
"""The score of a fit that is exact."""
CAUTION = 0.6
"""The share of the kept terms' prices that counts against a fit."""
BOLD = 0.2
"""After a pass that gains nothing, terms are sought at this share of their prices, in case unlikely ones are true."""


def sparse(sample: RegressionData) -> Scored:
    """It gives way to plain least squares where that scores better."""
    plain, unknowns = least_squares(sample), np.zeros(len(sample.lower_levels) + 1)
    fit = ChaosFit.of(sample, np.zeros((1, len(sample.basis)), np.int8), unknowns)
    best, stalled = Scored(fit, np.inf, sample.values), 0
    for _ in range(PASSES):
        if stalled == 2 or min(best.score, plain.score) < ROUNDING:
            break
        found = _select(sample, fit, BOLD if stalled else 1)
        stalled = 0 if found.score < best.score - 0.01 else stalled + 1
        best, fit = min(best, found, key=lambda own: own.score), found.fit
    return min(plain, best, key=lambda own: own.score)


def candidates(sample: RegressionData, kept: Expansion, most: int) -> Array:
    """The kept terms, the simplest ones, and about `most` beside the largest of the kept and the lower fidelities'.

    A step of two degrees passes over the terms that an even or an odd function lacks.
    """
    limits, count = sample.limits, max(5, most // (2 * len(sample.basis)))
    largest = [own.terms[np.argsort(-np.abs(own.coefficients))] for own in (kept, *sample.lower_levels)]
    axes = [degree * np.eye(len(limits), dtype=np.int8) for degree in range(1, 7)]
    beside = forward(largest[0][:count], limits, steps=(1, 2, -1))
    simplest = total_order(limits, sample.order, 600)
    return sample.allowed(kept.terms, simplest, *axes, beside, *(terms[:100] for terms in largest[1:]))


def _select(sample: RegressionData, last: ChaosFit, markup: float) -> Scored:
    """One pass: grow the basis, pursue, and drop the terms that later ones have made needless."""
    count, kept = len(sample.lower_levels), last.discrepancy.terms
    terms = candidates(sample, last.discrepancy, 3000)
    promise = _gains(sample, terms, sample.values - last.at(sample)) - markup * _prices(terms, kept)
    promise[: len(kept)] = np.inf
    terms = terms[np.argsort(-promise, kind="stable")[: len(kept) + MOST_NEW]]
    matrix, gram, prices = sample.columns(terms), sample.gram(terms), np.pad(_prices(terms, kept), (count, 0))
    chosen = pursue(matrix, sample.values, markup * prices, first=count)
    for _ in range(2):
        path = Path(matrix, gram, sample.values, chosen)
        end = int(np.argmin(path.scores + CAUTION * np.cumsum(prices[path.chosen]) / len(sample)))
        chosen = path.by_significance(end)
    fit = ChaosFit.of(sample, terms, path.unknowns(end))
    price = _prices(fit.discrepancy.terms, fit.discrepancy.terms).sum()
    return Scored(fit, path.scores[end] + CAUTION * price / len(sample), path.misses[:, end])


def pursue(matrix: Array, values: Array, prices: Array, first: int) -> Array:
    """Columns in turn, each the one that most lowers the residual (2.49) for its price, until that no longer pays."""
    most, sizes = min(len(values) - 1, MOST_KEPT), np.sum(matrix**2, axis=1) + 1e-12
    residual, products, left = values.copy(), matrix @ values, sizes.copy()
    directions, chosen, profits = np.empty((most, len(values))), [first], [0.0]
    for k in range(most - 1):
        direction = matrix[chosen[k]] - (directions[:k] @ matrix[chosen[k]]) @ directions[:k]
        directions[k] = direction = direction / np.sqrt(direction @ direction)
        along, part = matrix @ direction, direction @ residual
        residual, products, left = residual - part * direction, products - part * along, left - along**2
        free, squares, peak = np.flatnonzero(left > 1e-8 * sizes + 1e-10), residual @ residual, np.argmax(profits)
        if not len(free) or squares < 1e-24 * len(values) or k > 10 + 1.25 * peak:
            break
        shares = products[free] ** 2 / (left[free] * squares)
        gains = -(len(values) - k) * np.log(np.maximum(1 - shares, 1e-9)) - prices[free]
        chosen.append(free[gains.argmax()])
        profits.append(profits[-1] + gains.max() - 2)
    return np.array(chosen)


def _gains(sample: RegressionData, terms: Array, residual: Array) -> Array:
    """About what each term alone would add to twice the log likelihood."""
    parts = (columns(sample.table, own) for own in np.array_split(terms, len(terms) * len(sample) // 10**6 + 1))
    squares = np.concatenate([(part @ residual) ** 2 / (np.einsum("ij,ij->i", part, part) + 1e-12) for part in parts])
    return len(sample) * squares / (residual @ residual + 1e-300)


def _prices(terms: Array, kept: Array) -> Array:
    """Twice the log odds against each term. Of so many, some fit the runs by chance, so an unlikely one must fit well.

    A term is likelier the lower its degrees, the fewer its variables, and the more often the kept terms use those.
    """
    uses, involved = np.count_nonzero(kept, axis=0) + 1, terms > 0
    count = involved.sum(axis=1)
    variables = involved @ np.log(uses.sum() / uses) - gammaln(count + 1) + 2 * np.maximum(count - 1, 0)
    return 2 * np.maximum(variables + 1.5 * np.log(np.maximum(terms, 1), dtype=float).sum(axis=1), 0)
