"""A treed Gaussian process, for outputs with a kink or a jump: one independent process in each box of a tree.

A tree with no cut is plain `Kriging`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, cast

import numpy as np
from scipy.special import ndtr, ndtri

from mfstudy.arrays import Array
from mfstudy.surrogates.gp import fitting
from mfstudy.surrogates.gp.kriging import Kriging, Posterior
from mfstudy.surrogates.gp.priors import AUTO, Choices
from mfstudy.surrogates.gp.tree import Cell, best_cut
from mfstudy.surrogates.scatter import Scatter

MAX_DEPTH = 3
NODES = 64


@dataclass(frozen=True, eq=False)
class Leaf:
    cell: Cell
    model: Kriging

    def share(self, designs: Array, scatter: Scatter | None) -> tuple[Array, Array]:
        """Return the share of the scatter about each design that is in the cell, (m,), and its nodes, (m, nodes, d)."""
        if not scatter:
            return 1.0 * self.cell.holds(designs), designs[:, None]
        normal, width = scatter.sd > 0, np.maximum(scatter.sd + scatter.half_width, 1e-30)

        def cdf(offsets: Array) -> Array:
            return np.where(normal, ndtr(offsets / width), np.clip(offsets / width / 2 + 0.5, 0, 1))

        low, high = cdf(self.cell.lower - designs)[:, None], cdf(self.cell.upper - designs)[:, None]
        shares = np.clip(low + (high - low) * cdf(scatter.nodes(NODES)), 1e-12, 1 - 1e-12)
        offsets = width * np.where(normal, ndtri(shares), 2 * shares - 1)
        return (high - low)[:, 0].prod(axis=1), designs[:, None] + offsets


@dataclass(frozen=True, eq=False)
class TreedPosterior:
    """`parts` has, for each leaf, the rows that the leaf affects, its share of each, and its posterior there."""

    mean: Array
    variance: Array
    parts: list[tuple[Array, Array, Posterior]]


@dataclass(frozen=True, eq=False)
class TreedMean:
    leaves: Sequence[Leaf]

    def __call__(self, points: Array, scatter: Scatter | None = None) -> Array:
        return self._moment(points, scatter, 1)

    def variance(self, design: Array, scatter: Scatter) -> float:
        return float(self._moment(design[None], scatter, 2, self(design[None], scatter)[0])[0])

    def _moment(self, designs: Array, scatter: Scatter | None, power: int, about: float = 0.0) -> Array:
        """A moment over the scatter. Each leaf has its own nodes, so this is smooth in the design across a jump."""
        total, weight = np.zeros((2, len(designs)))
        for leaf in self.leaves:
            share, nodes = leaf.share(designs, scatter)
            rows = np.flatnonzero(share > 1e-9)
            values = leaf.model.mean(nodes[rows].reshape(-1, designs.shape[1])).reshape(len(rows), nodes.shape[1])
            total[rows] += share[rows] * ((values - about) ** power).mean(axis=1)
            weight[rows] += share[rows]
        return total / weight


class Treed:
    def __init__(self, leaves: Sequence[Leaf]) -> None:
        self.leaves, self.mean = leaves, TreedMean(leaves)
        self.x, self.y = np.vstack([leaf.model.x for leaf in leaves]), np.hstack([leaf.model.y for leaf in leaves])
        largest = max((leaf.model for leaf in leaves), key=lambda model: len(model.y))
        self.noise, self.rho, self.kernel_name = largest.noise, largest.rho, largest.kernel_name
        self.degrees_of_freedom = largest.degrees_of_freedom

    @cached_property
    def below(self) -> "Treed | None":
        lower = [Leaf(leaf.cell, leaf.model.below) for leaf in self.leaves if leaf.model.below]
        return Treed(lower) if lower else None

    @property
    def levels(self) -> list["Treed"]:
        return [*(self.below.levels if self.below else []), self]

    def posterior(self, points: Array, scatter: Scatter | None = None) -> TreedPosterior:
        """With scatter, each leaf's part has the variance of a whole average at the centre of that part."""
        variance, parts = np.zeros(len(points)), []
        for leaf in self.leaves:
            share, nodes = leaf.share(points, scatter)
            rows = np.flatnonzero(share > 1e-9)
            posterior = leaf.model.posterior(nodes[rows].mean(axis=1), scatter)
            variance[rows] += share[rows] ** 2 * posterior.variance
            parts.append((rows, share[rows], posterior))
        return TreedPosterior(self.mean(points, scatter), variance, parts)

    def covariance(self, a: TreedPosterior, b: TreedPosterior) -> Array:
        total = np.zeros((len(a.mean), len(b.mean)))
        for leaf, (rows, share, left), (columns, _, right) in zip(self.leaves, a.parts, b.parts, strict=True):
            if len(rows) and len(columns):
                total[np.ix_(rows, columns)] += share[:, None] * leaf.model.covariance(left, right)
        return total

    def fantasise(self, points: Array, depth: int = 0) -> Self:
        leaves = []
        for leaf in self.leaves:
            inside = points[leaf.cell.holds(points)]
            leaves.append(Leaf(leaf.cell, leaf.model.fantasise(inside, depth)) if len(inside) else leaf)
        return type(self)(leaves)

    def variance_reduction(self, design: Array, scatter: Scatter | None, site: Array, depth: int = 0) -> float:
        before, after = (model.posterior(design, scatter) for model in (self, self.fantasise(site, depth)))
        return float(before.variance[0] - after.variance[0])

    def leave_one_out(self) -> tuple[Array, Array]:
        mean, variance = np.hstack([leaf.model.leave_one_out() for leaf in self.leaves])
        return mean, variance

    def trained_on(self, rows: Array) -> Self:
        """Return the model of the runs in the mask `rows`, (n,), with the same cuts and hyperparameters."""
        masks = np.split(rows, np.cumsum([len(leaf.model.y) for leaf in self.leaves])[:-1])
        pairs = zip(self.leaves, masks, strict=True)
        return type(self)([Leaf(leaf.cell, leaf.model.trained_on(mask)) for leaf, mask in pairs])


def fit(levels: Sequence[fitting.Runs], choices: Choices = AUTO) -> list[Leaf]:
    """Return the leaves. The top fidelity's runs choose the cuts, and a cut must lower the leave-one-out loss."""

    def fit_leaf(cell: Cell) -> Leaf:
        return Leaf(cell, fitting.fit(runs_in(levels, cell), choices))

    def split(leaf: Leaf, depth: int) -> list[Leaf]:
        if depth < MAX_DEPTH and (cut := best_cut(leaf.model.x, leaf.model.y)):
            halves = [fit_leaf(cell) for cell in leaf.cell.halves(*cut)]
            if sum(map(_loo_loss, halves)) < _loo_loss(leaf):
                return [part for half in halves for part in split(half, depth + 1)]
        return [leaf]

    far = np.full(levels[0][0].shape[1], 1e9)
    return split(fit_leaf(Cell(-far, far)), 0)


def runs_in(levels: Sequence[fitting.Runs], cell: Cell) -> list[fitting.Runs]:
    """Return each fidelity's runs in the cell, or all its runs if too few are inside."""
    kept = []
    for runs in levels:
        inside = cell.holds(runs[0])
        kept.append(tuple(part[inside] for part in runs) if inside.sum() >= runs[0].shape[1] + 3 else runs)
    return cast(list[fitting.Runs], kept)


def _loo_loss(leaf: Leaf) -> float:
    """Return the negative log leave-one-out density, with heavy tails so that no single run decides."""
    mean, variance = leaf.model.leave_one_out()
    return float((np.log(variance) / 2 + 2.5 * np.log1p((leaf.model.y - mean) ** 2 / variance / 4)).sum())
