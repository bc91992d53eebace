"""Choose each run of a round of `bayesian`: its target design, its site (where it runs) and its fidelity."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.spatial.distance import cdist

from mfstudy.algorithms.designs import farthest, new_rows
from mfstudy.algorithms.optimisation import acquisitions, pareto
from mfstudy.algorithms.optimisation.search import Box, Maximum, maximise
from mfstudy.arrays import Array
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.success import FAILURE_AVERSION
from mfstudy.planning import initial
from mfstudy.planning.batch import Batch
from mfstudy.planning.protocol import Context
from mfstudy.runs import observations
from mfstudy.surrogates.protocol import Surrogate

LARGE = 6000
"""If runs times variables exceeds this, the inner optimisations take fewer steps."""
EXCLUSION_RADIUS = 0.05
"""How far the search keeps from a target whose best run has already been made."""
MIN_VARIANCE_SHARE = 0.3
"""Under scatter, a run's variance counts as at least this share of the variance of the target's average.

Otherwise the best site would be very close to an earlier run, to measure a slope that a real solver's noise hides.
"""
LOW_SPACING = 0.3
"""For the same reason, low-fidelity runs stay this many standard deviations of the scatter apart."""
NEAR_MISS = 0.05
"""A pending run counts as an incumbent unless it misses an exact limit by more than this."""
PENALTY_RADIUS = 0.25
"""The radius of the local penalty (González et al. 2016) around a pending target that is probably infeasible."""


@dataclass(frozen=True, eq=False)
class ChosenRun:
    fidelity: str
    site: Array
    target: Maximum
    """The design that the run gives information about. Its score is the logarithm of the expected gain there."""


class TargetedBatch(Batch):
    """A batch in which each run targets the design that maximises the acquisition function."""

    def __init__(self, context: Context, size: int, acquisition: str, reserved_runs: int = 0) -> None:
        super().__init__(context, context.predictor, size, reserved_runs=reserved_runs)
        self.rng, self.acquisition, space = context.rng, acquisition, self.predictor.space
        self.runs: list[ChosenRun] = []
        self._scales = np.array([self.predictor.scale(name) for name in self.study.objectives])
        self._exhausted = np.empty((0, len(space)))  # targets whose best run has been made already
        # The limits use the models without fantasised runs, which would make a guess at them look certain.
        self._limits = self._rough_limits = Limits(context.predictor)
        self._limits_near: dict[bytes, Limits] = {}
        self._large = len(context.runs) * len(space) > LARGE
        success = self.predictor.success()
        # Under scatter no single run gives a design's average, so earlier targets count as incumbents too.
        saved = context.state.get("targets")
        self._targets = space.to_unit(saved) if saved else np.empty((0, len(space)))
        good = space.to_unit(observations.good(self.predictor.ledger.trusted, self.study.top))
        safe_targets = self._targets[success.margin(self._targets) > 0]
        self._incumbents = self.predictor.box.clip(np.vstack([good[-2000:], safe_targets]))
        self._first_pending, self._penalised = len(self._incumbents), np.empty((0, len(space)))
        if len(pending := context.pending(self.study.top)):
            self._register_pending(self.predictor.box.clip(pending))
        if success:  # running a failure again would teach nothing
            self.predictor = self.predictor.fantasise(self.study.top, success.failed[-200:])

    def choose(self, low: list[str], exploit: bool) -> ChosenRun | None:
        """Choose the run, at the top fidelity or one of `low`, that removes most variance at the target for its cost.

        With `exploit`, the target has the best posterior mean, whatever its variance. Returns None if no design is
        left.
        """
        for _ in range(3):
            target = self._target(exploration=0.01 if exploit else 1.0)
            site = self._site(target.point) if self.predictor.scatter else target.point
            new = [name for name in (self.study.top, *low) if self._is_new(name, site)]
            if self.study.top in new and (Limits(self.predictor).as_drawn(site[None]) >= 0).all():
                fidelity = self.best_value(site, new[1:], partial(self._reduction, target.point, site))
                return ChosenRun(fidelity, site, target)
            self._exhausted = np.vstack([self._exhausted, target.point])
        gap = self._unexplored_point()
        return ChosenRun(self.study.top, gap[0], Maximum(target.point, -np.inf, target.feasible)) if len(gap) else None

    def take(self, run: ChosenRun, alone: bool = False) -> None:
        """Add a run. `alone` marks a low-fidelity run with no high-fidelity one to follow, so the next target moves."""
        self.runs.append(run)
        self.add(run.fidelity, run.site)
        if run.fidelity == self.study.top:
            self._targets = np.vstack([self._targets, run.target.point])
        if run.fidelity == self.study.top or alone:
            self._register_pending(run.target.point[None])

    def saved_targets(self) -> dict[str, list[float | str]]:
        """Return the latest targets in the variables' units, so that they stay valid if the bounds change."""
        targets = self._targets[-200:] if self.predictor.scatter else self._targets[:0]
        return {name: column.tolist() for name, column in self.predictor.space.columns(targets).items()}

    def _register_pending(self, pending: Array) -> None:
        """Make each pending design an incumbent or, if it is probably infeasible, the centre of a local penalty.

        As an incumbent, a probably infeasible design would push later targets further into the infeasible region.
        """
        margins = self._limits.margins(pending)
        is_likely = self._limits.log_chance(pending, margins) > np.log(0.5)
        is_allowed = margins[:, ~self._limits.modelled].min(axis=1, initial=0) > -NEAR_MISS
        self._incumbents = np.vstack([self._incumbents, pending[is_likely & is_allowed]])
        self._penalised = np.vstack([self._penalised, pending[~is_likely]])

    def _target(self, exploration: float) -> Maximum:
        """Maximise the acquisition function, weighted by the probabilities of being feasible and of running."""
        predictor, success = self.predictor, self.predictor.success()
        incumbents, box = self._incumbents, predictor.box
        values = np.nan_to_num(predictor.objectives(incumbents)[0] / self._scales, nan=1e6)
        violation = np.maximum(-self._rough_limits.margins(incumbents) - 1e-6, 0).sum(axis=1)
        best = incumbents[pareto.best_rows(values, violation, 5 * len(self._scales) ** 2)]
        if (key := best[0].tobytes()) not in self._limits_near:  # valid for the whole batch, as the means do not move
            self._limits_near[key] = self._rough_limits.near(best[0])
        limits = self._limits = self._limits_near[key]
        is_feasible = limits.margins(incumbents).min(axis=1, initial=0) > -1e-4
        # A pending incumbent counts as feasible. Otherwise a near miss would be followed by a near copy of it.
        is_feasible[self._first_pending :] = is_feasible.any()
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
            if np.isfinite(predictor.space.count):  # a discrete design must not be run twice
                gain -= 1e6 * ~self.is_new(self.study.top, designs)
            return gain + FAILURE_AVERSION * success.log(designs), margins[:, ~limits.modelled]

        if not (self._large or self.runs):
            return maximise(merit, box, box.candidates(1500, best, self.rng))
        # The acquisition changes little within a batch, so a short search warm-starts from the earlier targets.
        near = np.vstack([best, *(run.target.point for run in self.runs)])
        return maximise(merit, box, box.candidates(400, near, self.rng), starts=1, steps=20)

    def _site(self, target: Array) -> Array:
        """Find the point where a run removes most variance from the target's averages and from their slopes.

        That is seldom the target itself, as repeated runs there say little about its surroundings. The slopes show
        where the optimum lies. Each is weighted by the change that it makes over one standard deviation of the scatter.
        """
        scatter, limits, success = self.predictor.scatter, Limits(self.predictor), self.predictor.success()
        steps = np.diag(0.25 * scatter.deviation)[scatter.deviation > 0]
        stencil = np.vstack([target, target + steps, target - steps])
        averages = [(model, model.posterior(stencil, scatter)) for model in self.predictor.surrogates]
        critical = [(model, model.posterior(point), point) for model, point in self._critical_points(target)]

        def merit(points: Array) -> tuple[Array, Array]:
            removed = np.full(len(points), 1e-12)
            for model, average in averages:
                run = model.posterior(points)
                level, ahead, behind = np.split(model.covariance(average, run), [1, len(steps) + 1])
                explained = level[0] ** 2 / 2 + (((ahead - behind) / 0.5) ** 2).sum(axis=0)
                run_variance = np.maximum(run.variance + model.noise, MIN_VARIANCE_SHARE * average.variance[0])
                removed += explained / run_variance / average.variance[0]
            for model, posterior, _ in critical:
                run = model.posterior(points)
                explained = model.covariance(posterior, run)[0] ** 2 / (run.variance + model.noise)
                removed += len(steps) * explained / posterior.variance[0]
            return np.log(removed) + FAILURE_AVERSION * success.log(points), limits.as_drawn(points)

        centres = np.vstack([target, *(point for _, _, point in critical)])
        reach = np.maximum(3 * scatter.sd + scatter.half_width, np.abs(centres - target).max(axis=0))
        space = self.predictor.space
        lower, upper = np.maximum(target - reach, space.floor), np.minimum(target + reach, space.ceiling)
        box = Box(lower, upper, region=self.predictor.box.region)
        candidates = box.clip(target + scatter.draw(300, self.rng) * self.rng.uniform(0, 1.5, (300, 1)))
        candidates = np.vstack([box.clip(centres), candidates])
        return maximise(merit, box, candidates, starts=1, steps=8 if self._large else 80).point

    def _is_new(self, fidelity: str, site: Array) -> bool:
        spacing = np.maximum(LOW_SPACING * self.predictor.scatter.deviation * (fidelity != self.study.top), 1e-6)
        return bool(self.is_new(fidelity, site[None], spacing)[0])

    def _critical_points(self, target: Array) -> list[tuple[Surrogate, Array]]:
        """Return the points in the scatter's tails that decide the target's robust objectives and undecided limits."""
        predictor = self.predictor
        robust = [name for name, objective in self.study.objectives.items() if not objective.is_average]
        points = [(name, predictor.critical(name, target[None])) for name in robust if name in predictor.models]
        points += Limits(predictor).undecided(target)
        return [(predictor.models[name].latent, point) for name, point in points]

    def _reduction(self, target: Array, site: Array, fidelity: str) -> float:
        """Sum the variance that a run removes from the target's averages, each divided by its quantity's scale²."""
        predictor = self.predictor
        return sum(
            predictor.latent_reduction(name, target[None], fidelity, site[None], predictor.scatter)
            / predictor.scale(name) ** 2
            for name in predictor.models
        )

    def _unexplored_point(self) -> Array:
        """Return a point far from all runs, (1, d), or no rows. It is the fallback if the best run already exists."""
        space, region = self.predictor.space, self.predictor.box.region
        if np.isfinite(space.count) or (region and region.is_thin):
            points = new_rows(initial.space_filling(self.context, 50 + self.high_runs), self.tried[self.study.top])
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
    """Return the logarithm of a factor that is 0 at each centre and approaches 1 beyond the radius."""
    return np.log(1e-300 - np.expm1(-((cdist(designs, centres) / radius) ** 2))).sum(axis=1)
