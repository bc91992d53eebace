"""The final robust optimum or Pareto set, found on the models (thesis 5.3.4)."""

from functools import partial

import numpy as np

from mfstudy.algorithms.optimisation import pareto
from mfstudy.algorithms.optimisation.acquisitions import HypervolumeImprovement
from mfstudy.algorithms.optimisation.search import Maximum, maximise, rank
from mfstudy.arrays import Array, Function
from mfstudy.modelling.limits import Limits
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations

FRONT_SIZE = 30
RISK_AVERSION = 3.0
"""A design's penalty is this times its squared standard error, both in units of the objective's variation. So a very
uncertain prediction does not win, and a small error does not move the optimum."""
LEAST_RETURN = 0.05
"""A front ends where giving up some of one objective gains less than this share as much of the others, each measured
against its range along the front. That is α-dominance (Ikeda et al. 2001)."""
CONSTRAINT_CAUTION = 1.645
"""The margin, in standard errors, by which a modelled constraint must hold. It is less between two close limits."""


class Optimum:
    """Searches the models for the best designs. Designs are points in the unit cube, (m, d)."""

    def __init__(self, context: Context) -> None:
        self.predictor = predictor = context.predictor
        self.rng = context.rng
        self.limits, self.success = Limits(predictor), predictor.success()
        self.scales = np.array([predictor.scale(name) for name in context.study.objectives])
        tried = predictor.space.to_unit(observations.good(predictor.ledger.trusted, context.study.top))[-1000:]
        self.pool = predictor.box.candidates(2000, tried, self.rng)
        self.pool_values, self.pool_margins = self.values(self.pool), self._margins(self.pool, self.limits)

    def find(self, size: int = FRONT_SIZE) -> tuple[Array, bool]:
        """Return the best designs, and whether they are feasible. If none is, return the nearest to feasible.

        The ends of the front come first, then one design after another where it adds most hypervolume.
        """
        alone = np.eye(len(self.scales))
        extremes, feasible = self._ends(alone + 1e-3 * (1 - alone), self.pool[:0])  # the other objectives break ties
        reach = np.ptp(self.values(extremes), axis=0)
        if not feasible or reach.max() < 1e-4:
            return extremes[:1], feasible
        blend = (alone + LEAST_RETURN * (1 - alone)) / np.maximum(reach, 1e-3)
        ends, feasible = self._ends(blend, extremes)
        return self._filled(ends if feasible else extremes, blend, size), True

    def _ends(self, blend: Array, known: Array) -> tuple[Array, bool]:
        """The best feasible design for each row of objective weights in `blend`, or else the nearest to feasible."""
        scores = [partial(np.inner, -row) for row in blend]
        ends = [self._refine(score, self._rough(score, known, starts=5)) for score in scores]
        feasible = [end.point for end in ends if end.feasible]
        return np.array(feasible or [ends[0].point]), bool(feasible)

    def _filled(self, designs: Array, blend: Array, size: int) -> Array:
        """Fill the front between the end `designs`, up to `size`. Each row of `blend` weights the objectives."""
        values = self.values(designs) @ blend.T
        reach = np.maximum(np.ptp(values, axis=0), 1e-2)
        reference = values.max(axis=0) + 0.1 * reach

        def is_new(design: Array) -> bool:
            return bool((self.values(design[None]) @ blend.T < values - 1e-3 * reach).any(axis=1).all())

        def added(improvement: HypervolumeImprovement, objectives: Array) -> Array:
            return improvement(objectives @ blend.T, sd=2e-3 * reach[None])  # smoothed a little

        for _ in range(size - len(designs)):
            gain = partial(added, HypervolumeImprovement(values, reference))
            design = self._rough(gain, designs, starts=2)
            refined = self._refine(gain, design)
            if refined.feasible and is_new(refined.point):
                designs, design = np.vstack([designs, refined.point]), refined.point
            elif not is_new(design):
                break
            values = np.vstack([values, self.values(design[None]) @ blend.T])  # a rejected design is not tried again
        return designs

    def as_good(self, tried: Array, front: Array) -> Array:
        """The most balanced of the designs `tried` that the models cannot tell from the `front`, (1, d) or none.

        A design that has been run needs a constraint margin of 0.82 standard errors, not 1.645, as the models have
        changed since it was chosen.
        """
        if not len(tried):
            return tried
        values = among = self.values(tried)
        is_close = np.ones(len(tried), dtype=bool)
        if len(front):
            best, slack = self.values(front), 2 * self.predictor.objectives(front)[1] / self.scales + 1e-3
            is_close = (values[:, None] <= best + slack).any(axis=2).all(axis=1)
            among = np.vstack([values, best])
        order = pareto.imbalance(values, among).argsort(kind="stable")
        rough = self._margins(tried, self.limits.near(front[0]) if len(front) == 1 else self.limits, 0.5)
        for design in tried[order[(is_close & (rough > -0.1).all(axis=1))[order]][:5]]:
            if self._margins(design[None], self.limits.near(design), 0.5).min(initial=0) > -2e-4:
                return design[None]
        return tried[:0]

    def _rough(self, score: Function, front: Array, starts: int) -> Array:
        """Search the whole space, with the quick estimate of the constraints' margins."""
        candidates = self.pool[rank(score(self.pool_values), self.pool_margins)[:100]]
        if len(front):
            a, b = front[self.rng.integers(len(front), size=(2, 150))]
            between = self.predictor.box.varied(a + self.rng.random((150, 1)) * (b - a), 0, self.rng)
            candidates = np.vstack([candidates, between])
        return maximise(partial(self._merit, score, self.limits), self.predictor.box, candidates, starts).point

    def _refine(self, score: Function, design: Array) -> Maximum:
        """Search near a design, with the precise estimate of the constraints' margins."""
        limits = self.limits.near(design)
        rough, precise = self.limits.margins(design[None]), limits.margins(design[None])
        if (np.abs(precise - rough)[np.minimum(precise, rough) < 1e-3] > 1e-4).any():
            merit = partial(self._merit, score, limits)
            design = maximise(merit, self.predictor.box, design[None], starts=1, steps=30).point
        design, holds = self._make_feasible(design)
        value = float(score(self.values(design[None]))[0])
        return Maximum(self.predictor.space.snap(design.round(12)), value, holds and bool(np.isfinite(value)))

    def _merit(self, score: Function, limits: Limits, designs: Array) -> tuple[Array, Array]:
        return score(self.values(designs)), self._margins(designs, limits)

    def _make_feasible(self, design: Array) -> tuple[Array, bool]:
        """The nearest design at which the precise margins hold, and whether one was found."""
        for _ in range(4):
            limits = self.limits.near(design)
            if self._margins(design[None], limits).min(initial=0) > -1e-4:
                return design, True
            design = maximise(partial(self._nearness, design, limits), self.predictor.box, design[None], starts=1).point
        return design, bool(self._margins(design[None], self.limits.near(design)).min(initial=0) > -2e-3)

    def _nearness(self, design: Array, limits: Limits, others: Array) -> tuple[Array, Array]:
        return -((others - design) ** 2).sum(axis=1) / 2, self._margins(others, limits)

    def values(self, designs: Array) -> Array:
        """The objectives in units of their variation, made worse by their uncertainty."""
        mean, error = self.predictor.objectives(designs)
        return mean / self.scales + RISK_AVERSION * (error / self.scales) ** 2

    def _margins(self, designs: Array, limits: Limits, caution: float = 1.0) -> Array:
        reserve = np.minimum(CONSTRAINT_CAUTION * limits.errors(designs), limits.room)
        margins = limits.margins(designs) - caution * reserve
        if self.success:
            return np.column_stack([margins, self.success.margin(designs)])
        return margins
