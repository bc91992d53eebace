"""Constraints under scatter, as margins that are negative where a constraint is violated."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Self

import numpy as np
from scipy.special import log_ndtr, ndtri

from mfstudy.arrays import Array, Function
from mfstudy.modelling import tails
from mfstudy.modelling.predictor import FINAL_NODES, SEARCH_NODES, Predictor
from mfstudy.study.goals import Limit
from mfstudy.surrogates.scatter import Scatter, around


@dataclass(frozen=True, eq=False)
class Limits:
    """The margins of all limits, on the latent scale and in units of each quantity's variation over the design space.

    For speed and smoothness, a quantile is approximated by the mean plus a multiple of the standard deviation or, far
    into the tail, by the value at the design point. `near` corrects that approximation with a large sample.
    """

    predictor: Predictor
    correction: Array | float = 0.0

    @property
    def _limits(self) -> list[Limit]:
        return self.predictor.study.limits

    @cached_property
    def modelled(self) -> Array:
        """Which margins come from a model."""
        return np.array([limit.name in self.predictor.models for limit in self._limits], dtype=bool)

    @cached_property
    def room(self) -> Array:
        """The largest safety margin that may be demanded of each limit: under half the way to the opposite limit."""

        def width(limit: Limit) -> float:
            if limit.kind == "sd":
                return limit.bound / self.predictor.typical_slope(limit.name)
            ends = np.array(self.predictor.study.constraints[limit.name].limits, dtype=float)
            return np.nan_to_num(np.ptp(self.predictor.transform(limit.name)(ends)), nan=np.inf)

        return np.array([0.45 * width(limit) / self.predictor.scale(limit.name) for limit in self._limits])

    def margins(self, designs: Array) -> Array:
        """Return the margins, (m, limits)."""
        return self._margins(designs, precise=False) + self.correction

    def errors(self, designs: Array) -> Array:
        """The standard errors of the margins."""
        errors, predictor = np.zeros((len(designs), len(self._limits))), self.predictor
        for i in np.flatnonzero(self.modelled):
            name, critical = self._limits[i].name, self._critical(self._limits[i], designs)
            if critical is None:
                error = predictor.models[name].latent_moments(designs, predictor.scatter)[1]
            else:
                error = predictor.latent_error(name, critical)
            errors[:, i] = error / predictor.scale(name)
        return errors

    def log_chance(self, designs: Array, margins: Array) -> Array:
        """Return the log probability that all modelled limits hold, at designs that have these `margins`."""
        return log_ndtr(margins[:, self.modelled] / (self.errors(designs)[:, self.modelled] + 1e-9)).sum(axis=1)

    def undecided(self, design: Array) -> list[tuple[str, Array]]:
        """List the modelled limits within three standard errors of this design, each with its critical point."""
        is_close = np.abs(self.margins(design[None])[0]) < 3 * self.errors(design[None])[0]
        points = [(limit.name, self._critical(limit, design[None])) for limit in compress(self._limits, is_close)]
        return [(name, point) for name, point in points if point is not None]

    def near(self, design: Array) -> Self:
        """Return limits that are corrected to be precise at this design."""
        gap = self._margins(design[None], precise=True) - self._margins(design[None], precise=False)
        return replace(self, correction=np.nan_to_num(gap[0], posinf=0, neginf=-1))

    def as_drawn(self, points: Array) -> Array:
        """Return the margins of the exact constraints with no scatter. Every run must satisfy these."""
        exact = [limit for limit in self._limits if limit.name in self.predictor.quantities.exact_constraints]
        exact = [limit for limit in exact if limit.kind != "sd"]
        return np.array([-self._excess(limit)(points) for limit in exact]).reshape(len(exact), len(points)).T

    def _excess(self, limit: Limit) -> Function:
        function = self.predictor.latent_function(limit.name)
        return lambda points: np.nan_to_num(self._latent_excess(limit, function(points)), nan=10.0)

    def _latent_excess(self, limit: Limit, latent: Array) -> Array:
        predictor = self.predictor
        return limit.sign * (latent - predictor.transform(limit.name)(limit.bound)) / predictor.scale(limit.name)

    def _margins(self, designs: Array, precise: bool) -> Array:
        excesses = [self._statistic_excess(limit, designs, precise) for limit in self._limits]
        return -np.reshape(excesses, (len(self._limits), len(designs))).T

    def _moment_excess(self, limit: Limit, designs: Array, precise: bool) -> Array:
        name, predictor, nodes = limit.name, self.predictor, FINAL_NODES if precise else SEARCH_NODES
        if limit.kind == "sd":
            spread = predictor.spread(name, designs, nodes)
            excess = limit.excess(spread) / predictor.typical_slope(name) / predictor.scale(name)
        else:
            excess = self._latent_excess(limit, predictor.latent_average(name, designs, nodes)[0])
        return np.nan_to_num(excess, nan=1e9)

    def _statistic_excess(self, limit: Limit, designs: Array, precise: bool) -> Array:
        if limit.kind != "tail" or (limit.name in self.predictor.models and not self.predictor.scatter):
            return self._moment_excess(limit, designs, precise)
        excess, scatter = self._excess(limit), self.predictor.scatter_of(limit)
        centres = self._centres(limit, designs, precise)
        if precise:
            return tails.quantile(excess, centres, scatter, limit.probability)
        if limit.probability > tails.COMMON:
            return tails.rough_quantile(excess, centres, scatter, limit.probability)
        if limit.name in self.predictor.models and len(scatter.grid) < SEARCH_NODES:  # a model is smooth, and slow
            mean, sd = scatter.moments(around(excess, centres, scatter.grid))
        else:
            samples = scatter.sample(excess, centres, SEARCH_NODES)
            mean, sd = samples.mean(axis=1), samples.std(axis=1)
        return mean + ndtri(limit.probability) * sd

    def _centres(self, limit: Limit, designs: Array, precise: bool) -> Array:
        box = self.predictor.scatter.half_width - self.predictor.scatter_of(limit).half_width
        return _worst_in_box(self._excess(limit), designs, box, precise) if box.any() else designs

    def _critical(self, limit: Limit, designs: Array) -> Array | None:
        """Return the point that decides a limit, or None if it is close enough for the average to stand in for it."""
        scatter = self.predictor.scatter and self.predictor.scatter_of(limit)
        is_far = limit.kind == "sd" or limit.probability > tails.COMMON or not self.predictor.space.chosen.all()
        if limit.kind == "average" or not scatter or not is_far:
            return None
        index = ndtri(limit.probability) if limit.kind == "tail" else 1.0
        return tails.critical(self._excess(limit), self._centres(limit, designs, False), scatter, index)[0]


def _worst_in_box(excess: Function, designs: Array, half_width: Array, precise: bool) -> Array:
    """Find the point of each design's tolerance box at which the excess is highest.

    Each variable goes to its worst place in turn, which is exact for a sum of terms in one variable each.
    """
    worst = designs.copy()
    if precise:
        inside = Scatter(np.zeros_like(half_width), half_width).nodes(FINAL_NODES).clip(-half_width, half_width)
        worst += inside[around(excess, designs, inside).argmax(axis=1)]
    places = np.linspace(-1, 1, 21 if precise else 3)
    for i in np.tile(np.flatnonzero(half_width), 3 if precise else 1):
        worst[:, i] = designs[:, i]
        steps = np.outer(places * half_width[i], np.arange(len(half_width)) == i)
        worst += steps[around(excess, worst, steps).argmax(axis=1)]
    return worst
