"""The runs of one round of `bayesian`: what to aim at, where to run, and at which fidelity."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy.algorithms.designs import farthest, unseen
from mfstudy.algorithms.optimisation import acquisitions, pareto
from mfstudy.algorithms.optimisation.search import Box, Found, maximise
from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.success import FAILURE_AVERSION
from mfstudy.planning import initial
from mfstudy.planning.batch import Batch
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.surrogates.protocol import Surrogate

LARGE = 6000
"""Runs times variables, beyond which the inner searches are cut short."""
EXCLUSION_RADIUS = 0.05
"""How far the search keeps from a target that it can learn no more about."""
LEAST_SURPRISE = 0.3
"""Under scatter, a run's variance counts as at least this share of that of the average which it is to settle.

Else the best site would be a hair from an earlier run, to measure a slope that a real solver's noise drowns.
"""
LOW_SPACING = 0.3
"""For the same reason, a low-fidelity run keeps this many deviations of the scatter from the others."""
NEAR_MISS = 0.05
"""A pending run counts as an incumbent unless it misses an exact limit by more than this."""
PENALTY_RADIUS = 0.25
"""Of the local penalty (after González et al. 2016) about a pending target that is more likely infeasible than not."""


@dataclass(frozen=True, eq=False)
class ChosenRun:
    fidelity: str
    site: Array
    target: Found
    """The design that the run is meant to tell about, with the logarithm of the gain that is expected there."""


class TargetedBatch(Batch):
    """A batch whose runs each aim at the design that the acquisition function likes best."""

    def __init__(self, context: Context, size: int, acquisition: str, kept: int = 0) -> None:
        super().__init__(context, context.predictor, size, kept=kept)
        self.rng, self.acquisition, space = context.rng, acquisition, self.predictor.space
        self.runs: list[ChosenRun] = []
        self._scales = np.array([self.predictor.scale(name) for name in self.study.objectives])
        self._exhausted = np.empty((0, len(space)))  # targets whose best run has been made already
        # The limits use the models without fantasised runs, which would make a guess at them look certain.
        self._limits = self._rough_limits = Limits(context.predictor)
        self._limits_near: dict[bytes, Limits] = {}
        self._large = len(context.runs) * len(space) > LARGE
        success = self.predictor.success()
        # Under scatter no run shows a design's average, so the designs aimed at count as incumbents too.
        earlier = context.state.get("targets")
        self._targets = space.to_unit(earlier) if earlier else np.empty((0, len(space)))
        good = space.to_unit(observations.good(self.predictor.ledger.trusted, self.study.top))
        safe_targets = self._targets[success.margin(self._targets) > 0]
        self._incumbents = self.predictor.box.clip(np.vstack([good[-2000:], safe_targets]))
        self._earlier, self._penalised = len(self._incumbents), np.empty((0, len(space)))
        if len(going := context.pending(self.study.top)):
            self._expect(self.predictor.box.clip(going))
        if success:  # running a failure again would teach nothing
            self.predictor = self.predictor.fantasise(self.study.top, success.failed[-200:])

    def choose(self, low: list[str], exploit: bool) -> ChosenRun | None:
        """The run that removes most variance at the best target for its cost: a high-fidelity one, or one of `low`.

        To `exploit` is to aim at the best posterior mean, with no regard for the variance. None if no design is left.
        """
        for _ in range(3):
            target = self._target(exploration=0.01 if exploit else 1.0)
            site = self._site(target.point) if self.predictor.scatter else target.point
            new = [name for name in (self.study.top, *low) if self._is_new(name, site)]
            if self.study.top in new and (Limits(self.predictor).as_drawn(site[None]) >= 0).all():
                fidelity = self.best_value(site, new[1:], partial(self._reduction, target.point, site))
                return ChosenRun(fidelity, site, target)
            self._exhausted = np.vstack([self._exhausted, target.point])
        gap = self._gap()
        return ChosenRun(self.study.top, gap[0], Found(target.point, -np.inf, target.feasible)) if len(gap) else None

    def take(self, run: ChosenRun, alone: bool = False) -> None:
        """A low-fidelity run that is `alone` has no high-fidelity one in this round, so the next aims elsewhere."""
        self.runs.append(run)
        self.add(run.fidelity, run.site)
        if run.fidelity == self.study.top:
            self._targets = np.vstack([self._targets, run.target.point])
        if run.fidelity == self.study.top or alone:
            self._expect(run.target.point[None])

    def memory(self) -> dict[str, list[float | str]]:
        """The latest targets in the variables' own units, which outlast a change of bounds."""
        targets = self._targets[-200:] if self.predictor.scatter else self._targets[:0]
        return {name: column.tolist() for name, column in self.predictor.space.columns(targets).items()}

    def _expect(self, pending: Array) -> None:
        """Later targets must improve on these designs or, where one is unlikely to be feasible, lie apart from it.

        To improve on such a one, they would have to be less likely still.
        """
        margins = self._limits.margins(pending)
        is_likely = self._limits.log_chance(pending, margins) > np.log(0.5)
        is_allowed = margins[:, ~self._limits.modelled].min(axis=1, initial=0) > -NEAR_MISS
        self._incumbents = np.vstack([self._incumbents, pending[is_likely & is_allowed]])
        self._penalised = np.vstack([self._penalised, pending[~is_likely]])

    def _target(self, exploration: float) -> Found:
        """The design that the acquisition likes best, given that it must be feasible and must run."""
        predictor, success = self.predictor, self.predictor.success()
        incumbents, box = self._incumbents, predictor.box
        values = np.nan_to_num(predictor.objectives(incumbents)[0] / self._scales, nan=1e6)
        violation = np.maximum(-self._rough_limits.margins(incumbents) - 1e-6, 0).sum(axis=1)
        best = incumbents[pareto.best_rows(values, violation, 5 * len(self._scales) ** 2)]
        if (key := best[0].tobytes()) not in self._limits_near:
            self._limits_near[key] = self._rough_limits.near(best[0])
        limits = self._limits = self._limits_near[key]
        is_feasible = limits.margins(incumbents).min(axis=1, initial=0) > -1e-4
        # A pending incumbent counts as feasible. Else one that just misses a limit is followed by its near twin.
        is_feasible[self._earlier :] = is_feasible.any()
        front = values[is_feasible]
        front = front[pareto.nondominated(front)]
        reference = front.max(axis=0) + 0.2 * np.ptp(front, axis=0) + 0.2 if len(front) else values.max(axis=0) + 1
        degrees_of_freedom = min(model.latent.degrees_of_freedom or 0 for model in predictor.models.values())
        acquisition = acquisitions.named(self.acquisition, front, reference, degrees_of_freedom)

        def merit(designs: Array) -> tuple[Array, Array]:
            mean, error = predictor.objectives(designs)
            margins = limits.margins(designs)
            floor = np.where(error > 0, 1e-9, 1e-4)
            gain = acquisition(mean / self._scales, exploration * error / self._scales + floor)
            gain += limits.log_chance(designs, margins)
            gain += _log_penalty(designs, self._exhausted, EXCLUSION_RADIUS)
            gain += _log_penalty(designs, self._penalised, PENALTY_RADIUS)
            if np.isfinite(predictor.space.count):  # a step cannot then lead to just beside a run
                gain -= 1e6 * ~self.is_new(self.study.top, designs)
            return gain + FAILURE_AVERSION * success.log(designs), margins[:, ~limits.modelled]

        if not (self._large or self.runs):
            return maximise(merit, box, box.candidates(1500, best, self.rng))
        # The searches of a batch climb much the same hills, so each can carry on from those before it.
        near = np.vstack([best, *(run.target.point for run in self.runs)])
        return maximise(merit, box, box.candidates(400, near, self.rng), starts=1, steps=20)

    def _site(self, target: Array) -> Array:
        """Where a run removes most of the variance of the averages at the target, and of their slopes.

        That is seldom the target itself: runs that pile up there say little about its surroundings. The slopes
        are what tells where the optimum lies, and count by the change that they make over one deviation.
        """
        scatter, limits, success = self.predictor.scatter, Limits(self.predictor), self.predictor.success()
        steps = np.diag(0.25 * scatter.deviation)[scatter.deviation > 0]
        stencil = np.vstack([target, target + steps, target - steps])
        averages = [(own.latent, own.latent.posterior(stencil, scatter)) for own in self.predictor.models.values()]
        decisive = [(model, model.posterior(point), point) for model, point in self._decisive(target)]

        def merit(points: Array) -> tuple[Array, Array]:
            removed = np.full(len(points), 1e-12)
            for model, average in averages:
                run = model.posterior(points)
                level, ahead, behind = np.split(model.covariance(average, run), [1, len(steps) + 1])
                learnt = level[0] ** 2 / 2 + (((ahead - behind) / 0.5) ** 2).sum(axis=0)
                surprise = np.maximum(run.variance + model.noise, LEAST_SURPRISE * average.variance[0])
                removed += learnt / surprise / average.variance[0]
            for model, posterior, _ in decisive:
                run = model.posterior(points)
                learnt = model.covariance(posterior, run)[0] ** 2 / (run.variance + model.noise)
                removed += len(steps) * learnt / posterior.variance[0]
            return np.log(removed) + FAILURE_AVERSION * success.log(points), limits.as_drawn(points)

        aims = np.vstack([target, *(point for _, _, point in decisive)])
        reach = np.maximum(3 * scatter.sd + scatter.half_width, np.abs(aims - target).max(axis=0))
        space = self.predictor.space
        lower, upper = np.maximum(target - reach, space.floor), np.minimum(target + reach, space.ceiling)
        box = Box(lower, upper, region=self.predictor.box.region)
        candidates = box.clip(target + scatter.draw(300, self.rng) * self.rng.uniform(0, 1.5, (300, 1)))
        candidates = np.vstack([box.clip(aims), candidates])
        return maximise(merit, box, candidates, starts=1, steps=8 if self._large else 80).point

    def _is_new(self, fidelity: str, site: Array) -> bool:
        spacing = np.maximum(LOW_SPACING * self.predictor.scatter.deviation * (fidelity != self.study.top), 1e-6)
        return bool(self.is_new(fidelity, site[None], spacing)[0])

    def _decisive(self, target: Array) -> list[tuple[Surrogate, Array]]:
        """The points in the tails of the scatter on which the target's objectives and undecided limits rest."""
        predictor = self.predictor
        robust = [name for name, objective in self.study.objectives.items() if not objective.is_average]
        points = [(name, predictor.critical(name, target[None])) for name in robust if name in predictor.models]
        points += Limits(predictor).undecided(target)
        return [(predictor.models[name].latent, point) for name, point in points]

    def _reduction(self, target: Array, site: Array, fidelity: str) -> float:
        """The variance that a run removes from the averages at its target, in units of their variation."""
        predictor = self.predictor
        return sum(
            predictor.latent_reduction(name, target[None], fidelity, site[None], predictor.scatter)
            / predictor.scale(name) ** 2
            for name in predictor.models
        )

    def _gap(self) -> Array:
        """Somewhere unexplored, (1, d) or none, for when the best run is one that has been made."""
        space, region = self.predictor.space, self.predictor.box.region
        if np.isfinite(space.count) or (region and region.is_thin):
            points = unseen(initial.space_filling(self.context, 50 + self.high_runs), self.tried[self.study.top])
        else:
            points = space.at_shares(self.rng.random((1000, len(space.names))))
        if not len(points):
            return points
        violation = np.maximum(-Limits(self.predictor).as_drawn(points), 0).sum(axis=1)
        points = points[violation == violation.min()]
        margins = self.predictor.success().margin(points)
        points = points[margins >= min(0, margins.max())]
        return points[farthest(points, 1, self.tried[self.study.top])]


def _log_penalty(designs: Array, centres: Array, radius: float) -> Array:
    """The logarithm of a factor that is 0 at each centre, and nears 1 beyond the radius."""
    return np.log(1e-300 - np.expm1(-((cdist(designs, centres) / radius) ** 2))).sum(axis=1)
