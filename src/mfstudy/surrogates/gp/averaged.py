"""Two forms of the top level, averaged.

The first form is smooth and has a rich trend, which suits a clean function. On a real solver's output it
overfits, which a plain, rough process does not. Their errors differ, so their average beats both.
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
"""Weights go as the evidence per run to this power. The full evidence, which assumes one true form, would pick one."""
LEAST_WEIGHT = 0.15
"""A form with a smaller weight is dropped."""


def forms(first: fitting.Fit) -> tuple[list[Kriging], Array]:
    """Return the models to average, and their weights. If the user chose a kernel or a trend, there is only one."""
    if first.choices.kernel != "auto" or first.choices.trend != "auto":
        return [first.model], np.ones(1)
    choices = replace(first.choices, kernel="matern_3/2", trend="constant")
    both = first, fitting.fit_level(first.runs, choices, first.model.below, first.rows)
    weights = softmax([POWER * form.log_evidence / len(form.data) for form in both])
    kept = np.flatnonzero(weights > LEAST_WEIGHT)
    return [both[i].model for i in kept], weights[kept] / weights[kept].sum()


@dataclass(frozen=True, eq=False)
class AveragedPosterior:
    """`deviations`, (members, m), is each member's mean minus the average, times the square root of its weight."""

    mean: Array
    variance: Array
    deviations: Array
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
    """A model with the mean and covariance of its members' mixture, so their disagreement counts as uncertainty.

    The members share their runs and the level below.
    """

    def __init__(self, members: Sequence[Kriging], weights: Array) -> None:
        self.members, self.weights = members, weights
        heaviest = members[int(weights.argmax())]
        self.x, self.y, self.kernel_name = heaviest.x, heaviest.y, heaviest.kernel_name
        self.below, self.degrees_of_freedom = heaviest.below, heaviest.degrees_of_freedom
        self.noise, self.rho = (weights @ [(gp.noise, gp.rho) for gp in members]).tolist()

    @property
    def mean(self) -> AveragedMean:
        return AveragedMean([gp.mean for gp in self.members], self.weights)

    @property
    def levels(self) -> list[Surrogate]:
        return [*(self.below.levels if self.below else []), self]

    def posterior(self, points: Array, scatter: Scatter | None = None) -> AveragedPosterior:
        inherited = self.below.posterior(points, scatter) if self.below else None
        posteriors = [gp.posterior(points, scatter, inherited) for gp in self.members]
        return AveragedPosterior(*self._mixed([(p.mean, p.variance) for p in posteriors]), posteriors)

    def covariance(self, a: AveragedPosterior, b: AveragedPosterior) -> Array:
        within = zip(self.weights, self.members, a.members, b.members, strict=True)
        return a.deviations.T @ b.deviations + sum(weight * gp.covariance(*pair) for weight, gp, *pair in within)

    def fantasise(self, points: Array, depth: int = 0) -> Self:
        """Add runs at `points` with the averaged mean as their values, so that all members then agree there."""
        if depth and self.below:
            below = self.below.fantasise(points, depth - 1)
            return type(self)([gp.with_below(below) for gp in self.members], self.weights)
        values = self.mean(points)
        return type(self)([gp.with_runs(points, values) for gp in self.members], self.weights)

    def variance_reduction(self, design: Array, scatter: Scatter | None, site: Array, depth: int = 0) -> float:
        return float(self.weights @ [gp.variance_reduction(design, scatter, site, depth) for gp in self.members])

    def leave_one_out(self) -> tuple[Array, Array]:
        return self._mixed([gp.leave_one_out() for gp in self.members])[:2]

    def trained_on(self, rows: Array) -> Self:
        return type(self)([gp.trained_on(rows) for gp in self.members], self.weights)

    def _mixed(self, moments: Sequence[tuple[Array, Array]]) -> tuple[Array, Array, Array]:
        means, variances = np.swapaxes(moments, 0, 1)
        mean = self.weights @ means
        deviations = np.sqrt(self.weights)[:, None] * (means - mean)
        return mean, self.weights @ variances + (deviations**2).sum(axis=0), deviations
