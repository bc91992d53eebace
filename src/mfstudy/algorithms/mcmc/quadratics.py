"""Second-order expansions of the energy, or negative log posterior, and the steps that they give."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mfstudy.arrays import Array


class Misfit(Protocol):
    """The negative log likelihood (4.4) at normal scores, (m, dimensions)."""

    dimensions: int

    def __call__(self, scores: Array) -> Array: ...

    def expand(self, scores: Array) -> tuple[Array, Array, Array]:
        """Return values, gradients and positive semi-definite Hessians. The last two only steer, so may be rough."""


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
        """Return one draw from each distribution, (m, d)."""
        return self.centres + np.einsum("mij,mj->mi", self.axes, self.sds * rng.standard_normal(self.sds.shape))

    def log_density(self, points: Array) -> Array:
        """Return the log density of each distribution at its row of `points`, (m, d), up to a constant."""
        scores = np.einsum("mij,mi->mj", self.axes, points - self.centres) / self.sds
        return -(scores**2 / 2 + np.log(self.sds)).sum(axis=1)


class Quadratics:
    """The energy near some points. Each Hessian (4.8) has eigenvectors `axes` and eigenvalues `curvatures` (4.14)."""

    def __init__(self, misfit: Misfit, points: Array) -> None:
        values, gradients, hessians = misfit.expand(points)
        eigenvalues, self.axes = np.linalg.eigh(hessians)
        self.points, self.energies = points, values + (points**2).sum(axis=1) / 2
        self.curvatures = 1 + np.maximum(eigenvalues, 0)
        self._slopes = np.einsum("mij,mi->mj", self.axes, gradients + points)

    def downhill(self, damping: Array) -> Array:
        """Return the points after one Levenberg-Marquardt step with this `damping`, (m,)."""
        return self.points - np.einsum("mij,mj->mi", self.axes, self._slopes / (self.curvatures + damping[:, None]))

    def proposals(self, damping: Array) -> Normals:
        """Return proposals whose covariance is the inverse of the sum of the Hessian (4.16) and `damping`, (m,).

        Their drift gives detailed balance for a quadratic energy, so only departures from one cause rejections. An
        undamped proposal ignores its start. A damped one takes short steps along a valley, which may bend.
        """
        variances = 1 / (self.curvatures + damping[:, None])
        drift = (1 - np.sqrt(damping[:, None] * variances)) * self._slopes / self.curvatures
        return Normals(self.points - np.einsum("mij,mj->mi", self.axes, drift), np.sqrt(variances), self.axes)
