"""A proposal for the whole posterior, made of the Hessian proposals at many points in it.

It is fitted by population Monte Carlo: draw from it, weigh the draws by the posterior, take new Hessians there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfstudy.algorithms.mcmc.quadratics import Misfit, Normals, Quadratics, energy
from mfstudy.arrays import Array

DAMPINGS = np.array([0, 1, 4, 16, 64, 256, 1024])
"""Each anchor has a proposal for each of these multiples of the usual least curvature, and a wide one."""
ANCHORS = 200
POWER = 0.7
"""Anchors follow the posterior to this power. They then reach into its tails, where a chain would otherwise stick."""
DRAWS = 1000
MODES_SHARE, PRIOR_SHARE, WIDE_SHARE = 0.05, 0.01, 0.03
"""They keep a small mode from being lost, and the tails from being too light."""


class ProposalMixture:
    """`weights` are those of the anchors, and `shares` those of the dampings."""

    def __init__(self, anchors: Quadratics, weights: Array, shares: Array) -> None:
        self.anchors, self.weights, self.shares = anchors, weights / weights.sum(), shares
        m, d = anchors.points.shape
        self._kinds = np.r_[shares * (1 - WIDE_SHARE - PRIOR_SHARE), WIDE_SHARE, PRIOR_SHARE]
        usual = np.median(anchors.curvatures[:, 0])
        kinds = [anchors.proposals(np.full(m, usual * damping)) for damping in DAMPINGS]
        kinds += [Normals(anchors.points, 1.5 * kinds[0].sds, anchors.axes)]
        kinds += [Normals(np.zeros((m, d)), np.ones((m, d)), anchors.axes)]
        self._normals = Normals(*(np.vstack([vars(own)[part] for own in kinds]) for part in vars(kinds[0])))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chances = np.outer(self._kinds, self.weights).ravel()
        return self._normals[rng.choice(len(chances), count, p=chances)].draw(rng)

    def log_density(self, points: Array) -> Array:
        return self.weigh(points)[0]

    def weigh(self, points: Array) -> tuple[Array, Array]:
        """The log density, and each damping's own density over that, (m, dampings)."""
        parts = []
        for own in np.array_split(points - self.anchors.points[0], len(points) // 32 + 1):
            squares = (own[:, :, None] * own[:, None]).reshape(len(own), -1)
            logs = np.column_stack([squares, own, np.ones(len(own))]) @ self._polynomials
            top = logs.max(axis=1, keepdims=True)
            logs -= top
            np.exp(logs.clip(-200, out=logs), out=logs)
            kinds = logs.reshape(len(own), len(self._kinds), -1) @ self.weights
            total = kinds @ self._kinds
            parts.append(np.column_stack([top[:, 0] + np.log(total), kinds[:, : len(DAMPINGS)] / total[:, None]]))
        return np.vstack(parts)[:, 0], np.vstack(parts)[:, 1:]

    @cached_property
    def _polynomials(self) -> Array:
        """Each log density as a column of coefficients, so that all of them take one product of matrices."""
        centres, sds, axes = self._normals.centres - self.anchors.points[0], self._normals.sds, self._normals.axes
        precisions = (axes / sds[:, None] ** 2) @ axes.transpose(0, 2, 1)
        linear = np.einsum("kij,kj->ki", precisions, centres)
        constant = -(linear * centres).sum(axis=1) / 2 - np.log(sds).sum(axis=1)
        return np.column_stack([-precisions.reshape(len(sds), -1) / 2, linear, constant]).T


@dataclass(frozen=True, eq=False)
class Population:
    """Weighted draws that stand for the posterior, and a mixture that is fitted to them."""

    points: Array
    weights: Array
    mixture: ProposalMixture


def fit(misfit: Misfit, modes: Array, rng: np.random.Generator, passes: int) -> Population:
    """From the modes outwards. It ends early once the draws are almost as good as the posterior's own."""
    mixture = ProposalMixture(Quadratics(misfit, modes), np.ones(len(modes)), np.full(len(DAMPINGS), 1 / len(DAMPINGS)))
    for done in range(passes):
        points = mixture.draw(DRAWS, rng)
        proposed, by_damping = mixture.weigh(points)
        energies = energy(misfit, points)
        logs = -energies - proposed
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        tempered = _tempered(logs)
        shares = mixture.shares
        for _ in range(30):  # expectation-maximisation
            shares = shares * ((tempered / (by_damping @ shares + 0.01)) @ by_damping) + 1e-4
            shares /= shares.sum()
        rows, counts = np.unique(resample(_tempered(-POWER * energies - proposed), ANCHORS, rng), return_counts=True)
        own = np.r_[counts / ANCHORS, np.full(len(modes), MODES_SHARE / len(modes))]
        mixture = ProposalMixture(Quadratics(misfit, np.vstack([points[rows], modes])), own, shares)
        if done and weights @ weights < 1.3 / DRAWS:
            break
    return Population(points, tempered, mixture)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Indices, each as often as its weight says, to within one."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count).clip(0, len(weights) - 1)


def _tempered(logs: Array) -> Array:
    """Weights, with the largest cut down so that a few draws cannot take all the anchors."""
    weights = np.exp(np.minimum(logs - np.sort(logs)[-ANCHORS // 10], 0))
    return weights / weights.sum()
