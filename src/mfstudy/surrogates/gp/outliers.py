"""Which runs may be outliers: those off the scale of the rest, and those that no neighbour bears out.

A stall or a narrow optimum is also unlike the other runs. But it is of their order of magnitude, and the runs
beside it share it.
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
"""The fewest runs by which to judge another."""
BESIDE = 0.01
"""Runs this near each other, in the unit cube, test whether a value is real."""
LEAST_SCORE, LEAST_SIZE = 5.0, 0.2
"""An outlier misses its prediction by so many standard errors, and by this share of the output's variation."""


@dataclass(frozen=True, eq=False)
class Bulk:
    """What is usual for an output over the space, however the runs `x` (n, d) with values `y` (n,) gather."""

    x: Array
    y: Array
    shares: Array
    """Of the space, that lie nearest to each run."""

    @classmethod
    def of(cls, x: Array, y: Array) -> "Bulk":
        anywhere = np.random.default_rng(0).uniform(x.min(axis=0), x.max(axis=0), (500, x.shape[1]))
        counts = np.bincount(KDTree(x).query(anywhere)[1], minlength=len(x)) + 1e-3
        return cls(x, y, counts / counts.sum())

    def quantiles(self, *probabilities: float) -> Array:
        return np.quantile(self.y, probabilities, weights=self.shares, method="inverted_cdf")

    def off_scale(self) -> Array:
        """The runs beyond the first gap, going outwards from the median, once most of the space is behind."""
        distances = np.abs(self.y - self.quantiles(0.5)[0])
        order = distances.argsort(kind="stable")
        spans = np.maximum.accumulate(self.y[order]) - np.minimum.accumulate(self.y[order])
        kinds = np.cumsum(np.diff(distances[order], prepend=-1) > 0)  # a plateau has no scale
        is_bulk = (self.shares[order].cumsum() > 0.6) & (kinds >= FEWEST - 1)
        gaps = np.flatnonzero(is_bulk[:-1] & (np.diff(distances[order]) > OFF_SCALE * spans[:-1]))
        return distances > (distances[order[gaps[0]]] if len(gaps) else np.inf)

    def log_density(self) -> Array:
        """Of each value if it were an outlier: its distance from the median is log-uniform over ten e-folds."""
        low, median, high = self.quantiles(0.25, 0.5, 0.75)
        return -np.log(20 * (np.abs(self.y - median) + ((high - low) or np.ptp(self.y) or 1.0)))


def log_prior(outliers: Array | int, runs: int) -> Array:
    """Of one set of so many outliers, if their rate is unknown and about a tenth."""
    return betaln(1 + outliers, 9 + runs - outliers) - betaln(1, 9 + runs)


def stand_out(x: Array, errors: Array, predicted: Array, sd: Array, others: Array, values: Array) -> Array:
    """Which errors at `x` are too large for a model of the runs at `others`, with their `values`, to be at fault.

    A model that extrapolates may be sure and wrong, so an error must also exceed the change from the nearest runs.
    """
    nearest = KDTree(others).query(x, k=[1, 2, 3][: len(others)])[1]
    change = np.median(np.abs(values[nearest] - predicted[:, None]), axis=1)
    return np.abs(errors) > np.maximum(np.maximum(LEAST_SCORE * sd, change), LEAST_SIZE * values.std())


def borne_out(x: Array, errors: Array) -> Array:
    """The suspects whose error their neighbours share. `errors` (n,) are 0 for runs that are not suspect.

    One is borne out by a run right beside it. All of one sign are if they form a region: most are each other's
    nearest neighbours, or a classifier explains where they lie better than chance does.
    """
    distances, nearest = (own[:, 1] for own in KDTree(x).query(x, k=2))
    alike = np.abs(errors - errors[nearest]) < np.abs(errors + errors[nearest]) / 2  # within a factor of 3
    is_beside = distances < BESIDE
    shared = alike & is_beside
    for own in (errors > 0, errors < 0):
        untested = own & ~is_beside
        if untested.sum() > 1 and (2 * alike[untested].sum() >= untested.sum() or _lie_together(x, untested)):
            shared |= untested
    return shared


def _lie_together(x: Array, suspects: Array) -> bool:
    """By the evidence of a classifier or, as that is weak in many variables, of a cut across one of them."""
    (n, d), count = x.shape, suspects.sum()
    found, passed = suspects[x.argsort(axis=0)].cumsum(axis=0), np.arange(1, n + 1)[:, None]
    cuts = betaln(0.5 + found, 0.5 + passed - found) + betaln(0.5 + count - found, 0.5 + n - passed - count + found)
    if logsumexp(cuts) - np.log(n * d * np.pi**2) > log_prior(count, n) + 1:
        return True
    return bool(Classifier(x, ~suspects).log_evidence > log_prior(count, min(n, MAX_RUNS)) + 1)
