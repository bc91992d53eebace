"""Sparse regression: matching pursuit in a basis that grows from the terms it keeps (Dakota theory manual 2.7.2)."""

import numpy as np
from scipy.special import gammaln

from mfstudy.arrays import Array
from mfstudy.surrogates.chaos.expansion import Expansion
from mfstudy.surrogates.chaos.least_squares import Path, Scored, least_squares
from mfstudy.surrogates.chaos.sample import ChaosFit, RegressionData
from mfstudy.surrogates.chaos.terms import columns, distinct, forward, total_order

MOST_KEPT, MOST_NEW, PASSES = 400, 200, 20
ROUNDING = np.log(1e-20)
"""The score of a fit that is exact."""
PENALTY_WEIGHT = 0.6
"""The share of the kept terms' penalties that counts against a fit."""
DISCOUNT = 0.2
"""After a pass that gains nothing, penalties are multiplied by this, in case unlikely terms are true."""


def sparse(sample: RegressionData) -> Scored:
    """Return the best sparse fit, or the plain least-squares fit if that scores better."""
    plain, unknowns = least_squares(sample), np.zeros(len(sample.lower_levels) + 1)
    fit = ChaosFit.of(sample, np.zeros((1, len(sample.basis)), np.int8), unknowns)
    best, stalled = Scored(fit, np.inf, sample.values), 0
    for _ in range(PASSES):
        if stalled == 2 or min(best.score, plain.score) < ROUNDING:
            break
        trial = _select(sample, fit, DISCOUNT if stalled else 1)
        stalled = 0 if trial.score < best.score - 0.01 else stalled + 1
        best, fit = min(best, trial, key=lambda scored: scored.score), trial.fit
    return min(plain, best, key=lambda scored: scored.score)


def candidates(sample: RegressionData, kept: Expansion, most: int) -> Array:
    """Return the terms to try, (p, d): those `kept`, low-order ones, and the largest terms of the lower fidelities.

    About `most` neighbours of the largest kept terms are added. A step of two degrees suits an even or odd function.
    """
    limits, count = sample.limits, max(5, most // (2 * len(sample.basis)))
    largest = [part.terms[np.argsort(-np.abs(part.coefficients))] for part in (kept, *sample.lower_levels)]
    axes = [degree * np.eye(len(limits), dtype=np.int8) for degree in range(1, 7)]
    beside = forward(largest[0][:count], limits, steps=(1, 2, -1))
    simplest = total_order(limits, sample.order, 600)
    terms = distinct(kept.terms, simplest, *axes, beside, *(lower[:100] for lower in largest[1:]))[0]
    return terms[(terms <= limits).all(axis=1) & (terms.sum(axis=1) <= sample.order)]


def _select(sample: RegressionData, last: ChaosFit, discount: float) -> Scored:
    """One pass: grow the basis, pursue, and drop the terms that later ones have made needless."""
    count, kept = len(sample.lower_levels), last.discrepancy.terms
    terms = candidates(sample, last.discrepancy, 3000)
    net_gains = _gains(sample, terms, sample.values - last.at(sample)) - discount * _penalties(terms, kept)
    net_gains[: len(kept)] = np.inf
    terms = terms[np.argsort(-net_gains, kind="stable")[: len(kept) + MOST_NEW]]
    matrix, gram, penalties = sample.columns(terms), sample.gram(terms), np.pad(_penalties(terms, kept), (count, 0))
    chosen = pursue(matrix, sample.values, discount * penalties, first=count)
    for _ in range(2):
        path = Path(matrix, gram, sample.values, chosen)
        end = int(np.argmin(path.scores + PENALTY_WEIGHT * np.cumsum(penalties[path.chosen]) / len(sample)))
        chosen = path.by_significance(end)
    fit = ChaosFit.of(sample, terms, path.unknowns(end))
    penalty = _penalties(fit.discrepancy.terms, fit.discrepancy.terms).sum()
    return Scored(fit, path.scores[end] + PENALTY_WEIGHT * penalty / len(sample), path.loo_errors[:, end])


def pursue(matrix: Array, values: Array, penalties: Array, first: int) -> Array:
    """Pick rows of `matrix`, (unknowns, n), by the fall in the residual (2.49) less their penalty, while that pays."""
    most, sizes = min(len(values) - 1, MOST_KEPT), np.sum(matrix**2, axis=1) + 1e-12
    residual, products, norms = values.copy(), matrix @ values, sizes.copy()
    directions, chosen, totals = np.empty((most, len(values))), [first], [0.0]
    for k in range(most - 1):
        direction = matrix[chosen[k]] - (directions[:k] @ matrix[chosen[k]]) @ directions[:k]
        directions[k] = direction = direction / np.sqrt(direction @ direction)
        along, part = matrix @ direction, direction @ residual
        residual, products, norms = residual - part * direction, products - part * along, norms - along**2
        free, squares, peak = np.flatnonzero(norms > 1e-8 * sizes + 1e-10), residual @ residual, np.argmax(totals)
        if not len(free) or squares < 1e-24 * len(values) or k > 10 + 1.25 * peak:
            break
        shares = products[free] ** 2 / (norms[free] * squares)
        gains = -(len(values) - k) * np.log(np.maximum(1 - shares, 1e-9)) - penalties[free]
        chosen.append(free[gains.argmax()])
        totals.append(totals[-1] + gains.max() - 2)
    return np.array(chosen)


def _gains(sample: RegressionData, terms: Array, residual: Array) -> Array:
    """Return roughly what each term alone would add to twice the log likelihood."""
    parts = (columns(sample.table, chunk) for chunk in np.array_split(terms, len(terms) * len(sample) // 10**6 + 1))
    squares = np.concatenate([(part @ residual) ** 2 / (np.einsum("ij,ij->i", part, part) + 1e-12) for part in parts])
    return len(sample) * squares / (residual @ residual + 1e-300)


def _penalties(terms: Array, kept: Array) -> Array:
    """Return twice the log odds against each term. Some terms fit by chance, so an unlikely one must fit well.

    A term is likelier the lower its degrees, the fewer its variables, and the more often the kept terms use those.
    """
    uses, involved = np.count_nonzero(kept, axis=0) + 1, terms > 0
    count = involved.sum(axis=1)
    variables = involved @ np.log(uses.sum() / uses) - gammaln(count + 1) + 2 * np.maximum(count - 1, 0)
    return 2 * np.maximum(variables + 1.5 * np.log(np.maximum(terms, 1), dtype=float).sum(axis=1), 0)
