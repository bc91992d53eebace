"""Two forms of the top level, averaged.

The first form is smooth and has a rich trend, which suits a clean function. On a real solver's output it takes
accidents for structure, which a plain, rough process does not. Their errors differ, so their average beats both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from mfstudy.arrays import Array
from mfstudy.surrogates.gp import fitting
from mfstudy.surrogates.gp.kriging import Kriging, Posterior
from mfstudy.surrogates.protocol import MeanFunction, Surrogate
from mfstudy.surrogates.scatter import Scatter

POWER = 4
"""A form's weight goes as its evidence for each run to this power. The whole evidence would all but pick one form,
as it assumes that one is true."""
LEAST_WEIGHT = 0.15
"""A form with less is dropped."""


def forms(first: fitting.Fit) -> tuple[list[Kriging], Array]:
    """Those to average, and their weights. A user who has chosen a kernel or a trend gets just that."""
    if first.choices.kernel != "auto" or first.choices.trend != "auto":
        return [first.model], np.ones(1)
    choices = replace(first.choices, kernel="matern_3/2", trend="constant")
    both = first, fitting.fit_level(first.runs, choices, first.model.below, first.rows)
    weights = softmax([POWER * own.log_evidence / len(own.data) for own in both])
    kept = np.flatnonzero(weights > LEAST_WEIGHT)
    return [both[i].model for i in kept], weights[kept] / weights[kept].sum()


@dataclass(frozen=True, eq=False)
class AveragedPosterior:
    """`apart` is how far each member's mean is from the average, times the root of its weight, (members, m)."""

    mean: Array
    variance: Array
    apart: Array
    members: Sequence[Posterior]


@dataclass(frozen=True, eq=False)
class AveragedMean:
    means: Sequence[MeanFunction]
    weights: Array

    def __call__(self, points: Array, scatter: Scatter | None = None) -> Array:
        return self.weights @ [mean(points, scatter) for mean in self.means]

    def variance(self, design: Array, scatter: Scatter) -> float:
        return float(scatter.sample(self, design[None], 4096).var())


class Averaged:
    """It has the mean and covariance of the members' mixture, so their disagreement counts as uncertainty.

    The members share their runs and the level below.
    """

    def __init__(self, members: Sequence[Kriging], weights: Array) -> None:
        self.members, self.weights = members, weights
        chief = members[int(weights.argmax())]
        self.x, self.y, self.kernel_name = chief.x, chief.y, chief.kernel_name
        self.below, self.degrees_of_freedom = chief.below, chief.degrees_of_freedom
        self.noise, self.rho = (weights @ [(own.noise, own.rho) for own in members]).tolist()

    @property
    def mean(self) -> AveragedMean:
        return AveragedMean([own.mean for own in self.members], self.weights)

    @property
    def levels(self) -> list[Surrogate]:
        return [*(self.below.levels if self.below else []), self]

    def posterior(self, points: Array, scatter: Scatter | None = None) -> AveragedPosterior:
        inherited = self.below.posterior(points, scatter) if self.below else None
        members = [own.posterior(points, scatter, inherited) for own in self.members]
        return AveragedPosterior(*self._mixed([(own.mean, own.variance) for own in members]), members)

    def covariance(self, a: AveragedPosterior, b: AveragedPosterior) -> Array:
        within = zip(self.weights, self.members, a.members, b.members, strict=True)
        return a.apart.T @ b.apart + sum(weight * own.covariance(*pair) for weight, own, *pair in within)

    def fantasise(self, points: Array, depth: int = 0) -> Self:
        """All members are told the same values, so they agree there afterwards."""
        if depth and self.below:
            below = self.below.fantasise(points, depth - 1)
            return type(self)([own.above(below) for own in self.members], self.weights)
        values = self.mean(points)
        return type(self)([own.told(points, values) for own in self.members], self.weights)

    def variance_reduction(self, design: Array, scatter: Scatter | None, site: Array, depth: int = 0) -> float:
        return float(self.weights @ [own.variance_reduction(design, scatter, site, depth) for own in self.members])

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._mixed([own.leave_one_out() for own in self.members])[:2]

    def trained_on(self, rows: Array) -> Self:
        return type(self)([own.trained_on(rows) for own in self.members], self.weights)

    def _mixed(self, moments: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        means, variances = np.swapaxes(moments, 0, 1)
        mean = self.weights @ means
        apart = np.sqrt(self.weights)[:, None] * (means - mean)
        return mean, self.weights @ variances + (apart**2).sum(axis=0), apart
