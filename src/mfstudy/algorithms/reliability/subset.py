"""Subset simulation: a small probability as a product of larger ones (thesis 2.2).

`margin` may give fewer values than it was asked for, which means that the budget is spent.
"""

import math

import numpy as np

from mfstudy.algorithms.reliability.estimate import NEGLIGIBLE, Estimate, Goal, WeightedSample
from mfstudy.arrays import Array, Function

LEVEL_PROBABILITY = 0.1
FEWEST_CHAINS = 4
ACCEPTANCE = 0.4
LEVELS = 8
"""The first simulation is sized for this many levels."""
SMALLEST_REPEAT = 50


def subset_simulations(margin: Function, d: int, goal: Goal, budget: int, rng: np.random.Generator) -> Estimate:
    """Simulate once in `d` variables to find the number of levels, and again if the tolerance needs more points."""
    levels = math.ceil(-math.log10(goal.probability)) + 1 if goal.probability else LEVELS
    size = max(budget // levels, min(budget, 20))
    first = subset_simulation(margin, d, goal, size, rng)
    if not first.probability or first.cov <= goal.tolerance:
        return first
    levels = max(math.ceil(math.log10(2 / first.probability)), 1)
    extra = int(min((budget - len(first.sample.margins)) / levels, size * ((first.cov / goal.tolerance) ** 2 - 1)))
    if extra < max(SMALLEST_REPEAT, size / 2):  # not worth as many rounds again
        return first
    second = subset_simulation(margin, d, goal, extra, rng)
    if not second.probability:
        return first
    shares = [size / (size + extra), extra / (size + extra)]
    sample = WeightedSample.of([first.sample, second.sample], shares)
    cov = math.hypot(shares[0] * first.cov, shares[1] * second.cov)
    return Estimate(sample, goal.threshold(sample), cov, second.resolution) if cov < first.cov else first


def subset_simulation(margin: Function, d: int, goal: Goal, size: int, rng: np.random.Generator) -> Estimate:
    """Sample levels of `size` points, each below the cutoff that the last one set. `reached` is its probability."""
    scores = rng.standard_normal((size, d))
    margins = margin(scores)
    if not len(margins):
        return Estimate(WeightedSample(scores[:0], margins, margins), 0.0, np.inf, 1.0)
    scores, count = scores[: len(margins)], max(FEWEST_CHAINS, round(LEVEL_PROBABILITY * size))
    chain = ancestor = np.arange(len(margins))
    walker, reached, parts, variance = _Walker(margin, rng), 1.0, [], 0.0
    while len(margins) > count and reached > NEGLIGIBLE:
        cutoff = np.partition(margins, count)[count]
        if not (margins < cutoff).any():  # the lowest are all alike
            cutoff = np.nextafter(cutoff, np.inf)
        below = margins < cutoff
        is_last = cutoff <= 0 if goal.probability is None else reached * below.mean() <= goal.probability
        if is_last or below.all() or margins[below].max() <= (0 if goal.probability is None else -np.inf):
            break
        seeds = np.resize(rng.permutation(np.flatnonzero(below)), count)
        states, values = walker.walk(scores[seeds], margins[seeds], cutoff, max(size // count - 1, 1))
        if len(values) == count:
            break
        parts.append(WeightedSample(scores[~below], margins[~below], np.full((~below).sum(), reached / len(margins))))
        reached, variance = reached * below.mean(), variance + _relative_variance(below, chain)
        chain = np.arange(len(values)) % count
        scores, margins, ancestor = states, values, ancestor[seeds][chain]

    sample = WeightedSample.of([*parts, WeightedSample(scores, margins, np.full(len(margins), reached / len(margins)))])
    threshold = goal.threshold(sample)
    if not (failing := margins <= threshold).any():
        return Estimate(sample, threshold, np.inf, reached / (chain.max() + 1))
    # The usual sum over levels assumes that they are independent, and is too small. Groups of points with the same
    # first-level ancestor are independent, but too few groups may be left to show the error.
    by_level = math.expm1(variance + _relative_variance(failing, chain))
    by_descent = _relative_variance(failing, ancestor, size)
    return Estimate(sample, threshold, math.sqrt(max(by_level, by_descent)), reached / len(margins))


class _Walker:
    """Markov chains that step together, so that each step is one batch of runs.

    The proposal is a small rotation towards a fresh normal point, which leaves the normal density as it is (Papaioannou
    et al. 2015). The thesis moves each variable alone, and then stalls if one of many variables decides the failure.
    """

    def __init__(self, margin: Function, rng: np.random.Generator) -> None:
        self.margin, self.rng, self.spread = margin, rng, 0.6

    def walk(self, states: Array, values: Array, cutoff: float, steps: int) -> tuple[Array, Array]:
        """Return the seeds `states` and all later states of their chains, with margins, while the budget lasts."""
        path, margins = [states], [values]
        for step in range(steps):
            candidates = math.sqrt(1 - self.spread**2) * path[-1] + self.spread * self.rng.standard_normal(states.shape)
            if len(tried := self.margin(candidates)) < len(candidates):
                break
            accepted = tried < cutoff
            path.append(np.where(accepted[:, None], candidates, path[-1]))
            margins.append(np.where(accepted, tried, margins[-1]))
            self.spread = min(self.spread * math.exp((accepted.mean() - ACCEPTANCE) / math.sqrt(step + 1)), 1.0)
        return np.vstack(path), np.concatenate(margins)


def _relative_variance(hits: Array, groups: Array, count: int | None = None) -> float:
    """The squared coefficient of variation of a share, from independent groups of points."""
    shares = np.bincount(groups[hits]) / hits.sum()
    return max(float(shares @ shares) - 1 / (count or groups.max() + 1), 0.0)
