"""The energy, or negative log posterior, to second order about some points, and the steps that this suggests."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mfstudy.arrays import Array


class Misfit(Protocol):
    """The negative log likelihood (4.4) at normal scores, (m, dimensions)."""

    dimensions: int

    def __call__(self, scores: Array) -> Array: ...

    def expand(self, scores: Array) -> tuple[Array, Array, Array]:
        """Its values, gradients and positive semi-definite Hessians. The last two only steer, and may be rough."""


def energy(misfit: Misfit, scores: Array) -> Array:
    return misfit(scores) + (scores**2).sum(axis=1) / 2


@dataclass(frozen=True, eq=False)
class Normals:
    """Normal distributions: `centres` and `sds`, (m, d), the latter along the columns of `axes`, (m, d, d)."""

    centres: Array
    sds: Array
    axes: Array

    def __getitem__(self, rows: Array) -> "Normals":
        return Normals(self.centres[rows], self.sds[rows], self.axes[rows])

    def draw(self, rng: np.random.Generator) -> Array:
        """One point of each."""
        return self.centres + np.einsum("mij,mj->mi", self.axes, self.sds * rng.standard_normal(self.sds.shape))

    def log_density(self, points: Array) -> Array:
        """Of each at its own point, up to a constant."""
        scores = np.einsum("mij,mi->mj", self.axes, points - self.centres) / self.sds
        return -(scores**2 / 2 + np.log(self.sds)).sum(axis=1)


class Quadratics:
    """Each Hessian (4.8) is held as its eigenvectors, `axes`, and eigenvalues, `curvatures` (4.14)."""

    def __init__(self, misfit: Misfit, points: Array) -> None:
        values, gradients, hessians = misfit.expand(points)
        eigenvalues, self.axes = np.linalg.eigh(hessians)
        self.points, self.energies = points, values + (points**2).sum(axis=1) / 2
        self.curvatures = 1 + np.maximum(eigenvalues, 0)
        self._slopes = np.einsum("mij,mi->mj", self.axes, gradients + points)

    def downhill(self, damping: Array) -> Array:
        """Where Levenberg and Marquardt's step ends."""
        return self.points - np.einsum("mij,mj->mi", self.axes, self._slopes / (self.curvatures + damping[:, None]))

    def proposals(self, damping: Array) -> Normals:
        """Steps whose covariance is the inverse of the Hessian (4.16) plus `damping`, one value for each point.

        Each drifts downhill by just what keeps a quadratic energy in balance, so only departures from one cause
        rejections. With no damping it forgets its start. With some, it steps short along a valley, which may bend.
        """
        variances = 1 / (self.curvatures + damping[:, None])
        drift = (1 - np.sqrt(damping[:, None] * variances)) * self._slopes / self.curvatures
        return Normals(self.points - np.einsum("mij,mj->mi", self.axes, drift), np.sqrt(variances), self.axes)
