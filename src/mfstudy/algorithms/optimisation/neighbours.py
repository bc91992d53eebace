"""Averages over scatter, from the runs in a bank of solutions (thesis 3.3.1).

A search leaves its runs in clusters and to one side, so the runs nearest a design are a biased sample. Its neighbours
are instead the runs nearest to fixed offsets, the nodes, which cover the scatter evenly. A slope and a curvature fitted
to those runs extrapolate each result to its node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtri

from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.arrays import Array

CLOSE = 0.15
"""A run serves a node if it is within this many standard deviations, as the root mean square over the variables."""
UNSCATTERED = 0.01
"""The nominal standard deviation of a variable with no scatter, as a share of its range."""


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    sd: Array
    half_width: Array
    probabilities: Array
    """The probability with which each limit must hold."""
    whole_box: Array
    """A mask of the limits that must also hold over the whole of a uniform scatter."""
    floor: Array | float = 0.0
    ceiling: Array | float = 1.0
    """`floor` and `ceiling` bound the points at which a neighbour may be run."""

    @cached_property
    def nodes(self) -> Array:
        """Offsets with the scatter's variances and almost no correlation: 5d rows as in the thesis, but 32 to 256.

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
        return np.where((sd := self.sd + self.half_width / 3**0.5) > 0, sd, UNSCATTERED)

    def sites(self, designs: Array, count: int | None = None) -> Array:
        """Return the points, (m, nodes, d), at which to run the first `count` neighbours of `designs`, (m, d)."""
        return np.clip(designs[:, None] + self.nodes[:count], self.floor, self.ceiling)


@dataclass(frozen=True, eq=False)
class Averages:
    """Statistics over scatter, estimated from the bank. Each array has a row for each design."""

    effective: Runs
    """The averaged objectives (3.5), and each limit's excess under scatter."""
    mean: Array
    sd: Array
    se: Array
    is_measured: Array
    """Whether the neighbours lie far enough from the design to show its `sd` and `se`."""
    served: Array
    """A mask of the nodes that have a run, (m, nodes)."""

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
        """Return the statistics about `designs`, which have been run themselves but need not be in the bank."""
        nodes, k = self.around.nodes / self.around.deviation, designs.objectives
        offsets, changes, served, failed = self._neighbours(designs)
        terms, targets = _terms(offsets), _terms(nodes)
        ridge = np.diag(np.r_[np.full(nodes.shape[1], 0.01), 0.5])
        fit = np.linalg.solve(terms.swapaxes(1, 2) @ terms + ridge, terms.swapaxes(1, 2) @ changes)

        # Nodes with no run take their residual and their spread from the nodes that have one.
        known = served & ~failed
        known = (known | ~known.any(axis=1, keepdims=True))[..., None]
        residuals, pairs = changes - terms @ fit, np.maximum(known.sum(axis=1) / 2, 1)
        samples = targets @ fit + np.where(known, residuals, residuals.mean(axis=1, where=known, keepdims=True))
        shift, slopes = samples.mean(axis=1), fit[:, :-1]
        mean, centred = designs.outputs + shift, samples - shift[:, None]
        nonlinear = centred - nodes @ slopes
        sd = np.maximum(centred.std(axis=1), np.sqrt((centred**2).mean(axis=1, where=known)))
        se = np.sqrt(residuals.var(axis=1, where=known) / pairs + (shift / pairs) ** 2)

        slopes *= (sd / np.maximum(centred.std(axis=1), 1e-300))[:, None]
        excess = mean[:, k:] + self._tail_offset(sd[:, k:], slopes[..., k:], nonlinear[..., k:])
        outputs = np.hstack([mean[:, :k], excess])
        outputs[(failed & served).sum(axis=1) > np.maximum(served.sum(axis=1) / 2, 2), :k] = np.nan
        reach = (known * offsets**2)[..., nodes.any(axis=0)].sum(axis=1).mean(axis=1)
        is_measured = reach > 0.2  # the ridge then takes under 5% of a slope
        return Averages(Runs(designs.points, outputs, k), mean, sd, se, is_measured, served)

    def effective(self, designs: Runs) -> Runs:
        return self.averages(designs).effective

    def has_first_pair(self, designs: Array) -> Array:
        """Return a mask of the `designs`, (m, d), whose first two nodes have a run."""
        sites = self.around.sites(designs, 2) / self.around.deviation
        return np.isfinite(self._tree.query(sites, distance_upper_bound=self._close)[0]).all(axis=1)

    def lacking(self, designs: Runs, threshold: int) -> Array:
        """Mask the sites, (m, nodes), that bring each design to `threshold` neighbours. Close sites share a run."""
        served = self.averages(designs).served
        wanted = ~served & (np.cumsum(~served, axis=1) <= threshold - served.sum(axis=1, keepdims=True))
        sites = self.around.sites(designs.points)[wanted]
        kept = np.ones(len(sites), dtype=bool)
        for first, second in sorted(KDTree(sites / self.around.deviation).query_pairs(self._close / 2)):
            kept[second] &= ~kept[first]
        wanted[wanted.nonzero()] = kept
        return wanted

    def _neighbours(self, designs: Runs) -> tuple[Array, Array, Array, Array]:
        """Return the offset from the design, and the change in outputs, of the run nearest each design's nodes.

        Two masks follow, (m, nodes): whether that run serves the node, and whether it failed. The design itself
        replaces a run that failed or is farther from the node.
        """
        centres = designs.points[:, None] / self.around.deviation
        sites = self.around.sites(designs.points) / self.around.deviation
        distance, rows = self._tree.query(sites, eps=0.25)
        served, failed = distance < self._close, ~self.runs.ok[rows]
        used = (~failed & (served | (distance < np.linalg.norm(sites - centres, axis=2))))[..., None]
        changes = np.nan_to_num(np.where(used, self.runs.outputs[rows] - designs.outputs[:, None], 0))
        return np.where(used, self._tree.data[rows] - centres, 0), changes, served, failed

    def _tail_offset(self, sd: Array, slopes: Array, nonlinear: Array) -> Array:
        """Return the step from each excess's mean to its quantile or, for a `whole_box` limit, its worst corner."""
        around, z = self.around, ndtri(self.around.probabilities)
        corner = (around.half_width / around.deviation) @ np.abs(slopes) + nonlinear.max(axis=1)
        normal = np.sqrt((around.sd / around.deviation) ** 2 @ slopes**2)
        return np.where(around.whole_box & around.half_width.any(), corner + z * normal, z * sd)


def _terms(offsets: Array) -> Array:
    """Return the regression's features: each variable for its slope, and the mean square for a shared curvature."""
    return np.concatenate([offsets, (offsets**2).mean(axis=-1, keepdims=True)], axis=-1)
