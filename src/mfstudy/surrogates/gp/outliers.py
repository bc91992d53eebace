"""Candidate outliers: runs that are off the scale of the rest, and runs that no neighbour confirms.

A stall or a narrow optimum also stands out, but it has the usual order of magnitude and nearby runs confirm it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import betaln, logsumexp

from mfstudy.arrays import Array
from mfstudy.surrogates.gp.classifier import MAX_RUNS, Classifier

OFF_SCALE = 50
"""A value is off the scale if this many times the range of the rest lies between it and them."""
FEWEST = 5
"""The fewest runs among which an outlier is looked for."""
BESIDE = 0.01
"""Runs this near each other, in the unit cube, test whether a value is real."""
LEAST_SCORE, LEAST_SIZE = 5.0, 0.2
"""An outlier misses its prediction by LEAST_SCORE standard errors, and by LEAST_SIZE times the output's sd."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """An output's distribution over the space, from runs `x` (n, d) and `y` (n,), weighted to undo their clustering."""

    x: Array
    y: Array
    shares: Array
    """The share of the space that is nearest to each run, (n,)."""

    @classmethod
    def of(cls, x: Array, y: Array) -> "Bulk":
        anywhere = np.random.default_rng(0).uniform(x.min(axis=0), x.max(axis=0), (500, x.shape[1]))
        counts = np.bincount(KDTree(x).query(anywhere)[1], minlength=len(x)) + 1e-3
        return cls(x, y, counts / counts.sum())

    def quantiles(self, *probabilities: float) -> Array:
        return np.quantile(self.y, probabilities, weights=self.shares, method="inverted_cdf")

    def off_scale(self) -> Array:
        """Mask the runs beyond the first wide gap outwards from the median, once 60% of the space is passed."""
        distances = np.abs(self.y - self.quantiles(0.5)[0])
        order = distances.argsort(kind="stable")
        spans = np.maximum.accumulate(self.y[order]) - np.minimum.accumulate(self.y[order])
        distinct = np.cumsum(np.diff(distances[order], prepend=-1) > 0)  # a plateau has no scale
        is_bulk = (self.shares[order].cumsum() > 0.6) & (distinct >= FEWEST - 1)
        gaps = np.flatnonzero(is_bulk[:-1] & (np.diff(distances[order]) > OFF_SCALE * spans[:-1]))
        return distances > (distances[order[gaps[0]]] if len(gaps) else np.inf)

    def log_density(self) -> Array:
        """Return each value's log density as an outlier: log-uniform over ten e-folds of distance from the median."""
        low, median, high = self.quantiles(0.25, 0.5, 0.75)
        return -np.log(20 * (np.abs(self.y - median) + ((high - low) or np.ptp(self.y) or 1.0)))


def log_prior(outliers: Array | int, runs: int) -> Array:
    """Return the log prior of one given set of `outliers` among `runs`. Their rate is unknown, and about a tenth."""
    return betaln(1 + outliers, 9 + runs - outliers) - betaln(1, 9 + runs)


def stand_out(x: Array, errors: Array, predicted: Array, sd: Array, others: Array, values: Array) -> Array:
    """Mask the `errors`, (m,), at `x` that are too large to blame on a model of runs `others` (n, d), `values` (n,).

    A model that extrapolates may be confident and wrong, so an error must also exceed the change from the nearest runs.
    """
    nearest = KDTree(others).query(x, k=[1, 2, 3][: len(others)])[1]
    change = np.median(np.abs(values[nearest] - predicted[:, None]), axis=1)
    return np.abs(errors) > np.maximum(np.maximum(LEAST_SCORE * sd, change), LEAST_SIZE * values.std())


def confirmed(x: Array, errors: Array) -> Array:
    """Mask the suspects whose neighbours share their error. `errors`, (n,), are 0 for runs that are not suspect.

    A run right beside a suspect can confirm it. All suspects of one sign are confirmed if they form a region: most are
    each other's nearest neighbours, or a classifier explains where they lie better than chance does.
    """
    distances, nearest = (part[:, 1] for part in KDTree(x).query(x, k=2))
    alike = np.abs(errors - errors[nearest]) < np.abs(errors + errors[nearest]) / 2  # within a factor of 3
    is_beside = distances < BESIDE
    shared = alike & is_beside
    for same_sign in (errors > 0, errors < 0):
        untested = same_sign & ~is_beside
        if untested.sum() > 1 and (2 * alike[untested].sum() >= untested.sum() or _are_clustered(x, untested)):
            shared |= untested
    return shared


def _are_clustered(x: Array, suspects: Array) -> bool:
    """Whether suspects cluster, by the evidence of an axis-aligned cut or of a classifier (weak in many variables)."""
    (n, d), count = x.shape, suspects.sum()
    hits, passed = suspects[x.argsort(axis=0)].cumsum(axis=0), np.arange(1, n + 1)[:, None]
    cuts = betaln(0.5 + hits, 0.5 + passed - hits) + betaln(0.5 + count - hits, 0.5 + n - passed - count + hits)
    if logsumexp(cuts) - np.log(n * d * np.pi**2) > log_prior(count, n) + 1:
        return True
    return bool(Classifier(x, ~suspects).log_evidence > log_prior(count, min(n, MAX_RUNS)) + 1)
