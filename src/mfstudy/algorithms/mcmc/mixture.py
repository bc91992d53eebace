"""A proposal for the whole posterior, made of the Hessian proposals at many points in it.

It is fitted by population Monte Carlo: draw from it, weigh the draws by the posterior, take new Hessians there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfstudy.algorithms.mcmc.quadratics import Misfit, Normals, Quadratics, energy
from mfstudy.arrays import Array

DAMPINGS = np.array([0, 1, 4, 16, 64, 256, 1024])
"""Each anchor has a proposal damped by each of these multiples of the median least curvature, and a wide one."""
ANCHORS = 200
POWER = 0.7
"""Anchors follow the posterior to this power. They then reach into its tails, where a chain would otherwise stick."""
DRAWS = 1000
MODES_SHARE, PRIOR_SHARE, WIDE_SHARE = 0.05, 0.01, 0.03
"""Weights for the modes, so that a small one is not lost, and for the prior and wide proposals, for heavy tails."""


class ProposalMixture:
    """A mixture of normals about `anchors`. `weights` has an entry for each anchor, and `shares` for each damping."""

    def __init__(self, anchors: Quadratics, weights: Array, shares: Array) -> None:
        self.anchors, self.weights, self.shares = anchors, weights / weights.sum(), shares
        m, d = anchors.points.shape
        self._kinds = np.r_[shares * (1 - WIDE_SHARE - PRIOR_SHARE), WIDE_SHARE, PRIOR_SHARE]
        median = np.median(anchors.curvatures[:, 0])
        kinds = [anchors.proposals(np.full(m, median * damping)) for damping in DAMPINGS]
        kinds += [Normals(anchors.points, 1.5 * kinds[0].sds, anchors.axes)]
        kinds += [Normals(np.zeros((m, d)), np.ones((m, d)), anchors.axes)]
        self._normals = Normals(*(np.vstack([vars(kind)[part] for kind in kinds]) for part in vars(kinds[0])))

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        chances = np.outer(self._kinds, self.weights).ravel()
        return self._normals[rng.choice(len(chances), count, p=chances)].draw(rng)

    def weigh(self, points: Array) -> tuple[Array, Array]:
        """Return the log density at `points`, (m,), and each damping's density divided by it, (m, dampings)."""
        parts = []
        for x in np.array_split(points - self.anchors.points[0], len(points) // 32 + 1):
            squares = (x[:, :, None] * x[:, None]).reshape(len(x), -1)
            logs = np.column_stack([squares, x, np.ones(len(x))]) @ self._polynomials
            top = logs.max(axis=1, keepdims=True)
            logs -= top
            np.exp(logs.clip(-200, out=logs), out=logs)
            kinds = logs.reshape(len(x), len(self._kinds), -1) @ self.weights
            total = kinds @ self._kinds
            parts.append(np.column_stack([top[:, 0] + np.log(total), kinds[:, : len(DAMPINGS)] / total[:, None]]))
        return np.vstack(parts)[:, 0], np.vstack(parts)[:, 1:]

    @cached_property
    def _polynomials(self) -> Array:
        """Each component's log density as a column of polynomial coefficients, so one matrix product gives all."""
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
    """Fit a mixture, starting from `modes`, (k, d). Stop early once the importance weights are almost equal."""
    mixture = ProposalMixture(Quadratics(misfit, modes), np.ones(len(modes)), np.full(len(DAMPINGS), 1 / len(DAMPINGS)))
    for done in range(passes):
        points = mixture.draw(DRAWS, rng)
        log_q, by_damping = mixture.weigh(points)
        energies = energy(misfit, points)
        logs = -energies - log_q
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        tempered = _tempered(logs)
        shares = mixture.shares
        for _ in range(30):  # expectation-maximisation
            shares = shares * ((tempered / (by_damping @ shares + 0.01)) @ by_damping) + 1e-4
            shares /= shares.sum()
        rows, counts = np.unique(resample(_tempered(-POWER * energies - log_q), ANCHORS, rng), return_counts=True)
        anchor_weights = np.r_[counts / ANCHORS, np.full(len(modes), MODES_SHARE / len(modes))]
        mixture = ProposalMixture(Quadratics(misfit, np.vstack([points[rows], modes])), anchor_weights, shares)
        if done and weights @ weights < 1.3 / DRAWS:
            break
    return Population(points, tempered, mixture)


def resample(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: return `count` indices, each repeated in proportion to its weight, to within one."""
    return np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count).clip(0, len(weights) - 1)


def _tempered(logs: Array) -> Array:
    """Return normalised weights from their logs. The largest are capped, or a few draws would take all the anchors."""
    weights = np.exp(np.minimum(logs - np.sort(logs)[-ANCHORS // 10], 0))
    return weights / weights.sum()
