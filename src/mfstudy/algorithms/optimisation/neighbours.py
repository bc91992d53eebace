"""Averages over scatter, from the runs in a bank of solutions (thesis 3.3.1).

A design's neighbours are not just any runs nearby, as a search leaves those in heaps and to one side. They are
the runs nearest to a fixed set of offsets, the nodes, which share out the scatter evenly. A slope and a
curvature fitted to those runs carry each result the rest of the way to its node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.arrays import Array

CLOSE = 0.15
"""A run serves a node if it lies this many deviations from it, as the root mean square over the variables."""
UNSCATTERED = 0.01
"""The share of its range that counts as one deviation of a variable with no scatter."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    sd: Array
    half_width: Array
    probabilities: Array
    """How often each limit must hold."""
    whole_box: Array
    """Which limits must, besides, hold for all of a uniform scatter."""
    floor: Array | float = 0.0
    ceiling: Array | float = 1.0
    """How far a neighbour may be run."""

    @cached_property
    def nodes(self) -> Array:
        """Offsets with the scatter's variances and next to no correlation: 5d as in the thesis, but 32 to 256.

        They come in mirrored pairs, so that the first few already cancel a slope.
        """
        d = len(self.sd)
        pairs = int(np.clip(2.5 * d, 16, 128))
        scores = np.random.default_rng(0).standard_normal((pairs, d))
        for _ in range(20):  # in turn, make the columns orthogonal and put one value in each stratum
            left, _, right = np.linalg.svd(scores, full_matrices=False)
            scores = left @ right
            scores = np.sign(scores) * (np.abs(scores).argsort(axis=0).argsort(axis=0) + 0.5) / pairs
        uniform = np.stack([scores, -scores], axis=1).reshape(-1, d)
        normal = ndtri((1 + uniform) / 2)
        return self.sd * normal / normal.std(axis=0) + self.half_width * uniform / (3**0.5 * uniform.std(axis=0))

    @cached_property
    def deviation(self) -> Array:
        return np.where((own := self.sd + self.half_width / 3**0.5) > 0, own, UNSCATTERED)

    def sites(self, designs: Array, count: int | None = None) -> Array:
        """Where the neighbours of each design are run, or the first few of them: (m, nodes, d)."""
        return np.clip(designs[:, None] + self.nodes[:count], self.floor, self.ceiling)


@dataclass(frozen=True, eq=False)
class Averages:
    """What the bank says of some designs. Each array has a row for each design."""

    effective: Runs
    """The averaged objectives (3.5), and the excess that each limit comes to under scatter."""
    mean: Array
    sd: Array
    se: Array
    served: Array
    """Which nodes have a run."""

    @property
    def neighbours(self) -> Array:
        return self.served.sum(axis=1)


class Bank:
    """Runs in a spatial index."""

    def __init__(self, runs: Runs, around: Neighbourhood) -> None:
        self.runs, self.around = runs, around
        self._close = CLOSE * np.sqrt(around.nodes.any(axis=0).sum())

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.runs.points / self.around.deviation, balanced_tree=False)

    def averages(self, designs: Runs) -> Averages:
        """`designs` have been run themselves, and need not be in the bank."""
        nodes, k = self.around.nodes / self.around.deviation, designs.objectives
        offsets, changes, served, failed = self._neighbours(designs)
        terms, targets = _terms(offsets), _terms(nodes)
        ridge = np.diag(np.r_[np.full(nodes.shape[1], 0.01), 0.5])
        fit = np.linalg.solve(terms.swapaxes(1, 2) @ terms + ridge, terms.swapaxes(1, 2) @ changes)

        # The nodes that have a run speak for those that have none, in what the fit misses and in their spread.
        told = served & ~failed
        told = (told | ~told.any(axis=1, keepdims=True))[..., None]
        misses, pairs = changes - terms @ fit, np.maximum(told.sum(axis=1) / 2, 1)
        samples = targets @ fit + np.where(told, misses, misses.mean(axis=1, where=told, keepdims=True))
        shift, slopes = samples.mean(axis=1), fit[:, :-1]
        mean, strays = designs.outputs + shift, samples - shift[:, None]
        bends = strays - nodes @ slopes
        sd = np.maximum(strays.std(axis=1), np.sqrt((strays**2).mean(axis=1, where=told)))
        se = np.sqrt(misses.var(axis=1, where=told) / pairs + (shift / pairs) ** 2)

        slopes *= (sd / np.maximum(strays.std(axis=1), 1e-300))[:, None]
        outputs = np.hstack([mean[:, :k], mean[:, k:] + self._reach(sd[:, k:], slopes[..., k:], bends[..., k:])])
        outputs[(failed & served).sum(axis=1) > np.maximum(served.sum(axis=1) / 2, 2), :k] = np.nan
        return Averages(Runs(designs.points, outputs, k), mean, sd, se, served)

    def effective(self, designs: Runs) -> Runs:
        return self.averages(designs).effective

    def attends(self, designs: Array) -> Array:
        """Which designs have their first pair of neighbours."""
        sites = self.around.sites(designs, 2) / self.around.deviation
        return np.isfinite(self._tree.query(sites, distance_upper_bound=self._close)[0]).all(axis=1)

    def lacking(self, designs: Runs, threshold: int) -> Array:
        """Which sites bring each design up to this many neighbours. Designs close together share theirs."""
        served = self.averages(designs).served
        wanted = ~served & (np.cumsum(~served, axis=1) <= threshold - served.sum(axis=1, keepdims=True))
        sites = self.around.sites(designs.points)[wanted]
        kept = np.ones(len(sites), dtype=bool)
        for first, second in sorted(KDTree(sites / self.around.deviation).query_pairs(self._close / 2)):
            kept[second] &= ~kept[first]
        wanted[wanted.nonzero()] = kept
        return wanted

    def _neighbours(self, designs: Runs) -> tuple[Array, Array, Array, Array]:
        """For each design and node, the nearest run: how far it lies from the design, and how its outputs differ.

        Also whether it is close enough to serve the node, and whether it failed. The design stands in for a run
        that failed or is farther off than itself.
        """
        centres = designs.points[:, None] / self.around.deviation
        sites = self.around.sites(designs.points) / self.around.deviation
        distance, rows = self._tree.query(sites, eps=0.25)
        served, failed = distance < self._close, ~self.runs.ok[rows]
        used = (~failed & (served | (distance < np.linalg.norm(sites - centres, axis=2))))[..., None]
        changes = np.nan_to_num(np.where(used, self.runs.outputs[rows] - designs.outputs[:, None], 0))
        return np.where(used, self._tree.data[rows] - centres, 0), changes, served, failed

    def _reach(self, sd: Array, slopes: Array, bends: Array) -> Array:
        """From the mean of each excess to its quantile or, if it must hold in all of a box, to the worst corner."""
        around, z = self.around, ndtri(self.around.probabilities)
        corner = (around.half_width / around.deviation) @ np.abs(slopes) + bends.max(axis=1)
        normal = np.sqrt((around.sd / around.deviation) ** 2 @ slopes**2)
        return np.where(around.whole_box & around.half_width.any(), corner + z * normal, z * sd)


def _terms(offsets: Array) -> Array:
    """A slope for each variable, and one curvature for all."""
    return np.concatenate([offsets, (offsets**2).mean(axis=-1, keepdims=True)], axis=-1)
