"""The runs of one round of `bayesian`: what to aim at, where to run, and at which fidelity."""

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr

from mfstudy import observations
from mfstudy.algorithms import acquisitions, pareto
from mfstudy.algorithms.designs import farthest
from mfstudy.algorithms.search import Box, Found, maximise
from mfstudy.arrays import Array
from mfstudy.methods import models
from mfstudy.methods.base import Situation
from mfstudy.methods.bayesian.rivals import Rival, rivals
from mfstudy.methods.failures import FAILURE_AVERSION, Odds
from mfstudy.methods.forecast import Forecast
from mfstudy.methods.limits import Limits
from mfstudy.surrogates.kriging import Belief, Kriging

PRICE_POWER = 1.5
"""A run is priced at its share of a dear run's cost to this power, which favours cheap runs beyond what they are
expected to teach. Whatever a cheap model gets wrong at a dear run is blamed on the discrepancy, and stays there."""
LEAST_PRICE = 0.005
"""However cheap a run is, it must remove this share of the doubt, as it takes up a place in a round."""
LARGE = 6000
"""Runs times variables, beyond which the inner searches are cut short."""
BERTH = 0.05
"""How far the search keeps from a target that it can learn no more about."""
LEAST_SURPRISE = 0.3
"""Under scatter, a run's variance counts as at least this share of that of the average which it is to settle.

Else the best site would be a hair from an earlier run, to measure a slope that a real solver's noise drowns.
"""
CHEAP_SPACING = 0.3
"""For the same reason, a cheap run keeps this many deviations of the scatter from the others."""
MOST_RIVALS = 4
FATHOMED = 0.005
"""The prospect below which the depth of a rival basin is taken to be known."""


@dataclass(frozen=True, eq=False)
class Run:
    fidelity: str
    site: Array
    target: Found
    """The design that the run is meant to tell about, with the logarithm of the gain that is expected there."""


class Batch:
    """Chooses runs one by one, each as if those before it had given what the models predict."""

    def __init__(self, situation: Situation, acquisition: str) -> None:
        self.study, self.rng, self.acquisition = situation.study, situation.rng, acquisition
        self.forecast, self._runs = Forecast(self.study, situation.models), situation.runs
        space, record = self.forecast.space, situation.record
        self.runs: list[Run] = []
        self._scales = np.array([self.forecast.scale(name) for name in self.study.objectives])
        self._tried = {name: space.to_unit(record[record.fidelity == name]) for name in self.study.levels}
        self._depths = {name: models.depths(self.study, self._runs, name) for name in situation.models}
        self._exhausted = np.empty((0, len(space)))  # targets whose best run has been made already
        self._large = self._hurried = len(self._runs) * len(space) > LARGE
        self._rival: Rival | None = None
        self._known_odds: dict[str, Odds] = {}
        odds = self._odds(self.study.top)
        # Under scatter no run shows a design's average, so the designs aimed at count as visited too.
        earlier = situation.state.get("targets")
        self._targets = space.to_unit(earlier) if earlier else np.empty((0, len(space)))
        good = space.to_unit(observations.good(self._runs, self.study.top))
        self._visited = self.forecast.box.clip(np.vstack([good[-2000:], self._targets[odds.margin(self._targets) > 0]]))
        if odds:  # running a failure again would teach nothing
            self.forecast.models = self._expecting(self.study.top, odds.failed[-200:])

    def choose(self, cheap: list[str], timid: bool) -> Run:
        """The run that removes most doubt about the best target for its cost: a dear one, or one of `cheap`.

        A `timid` run aims at what is expected to be best, with no regard for the doubt.
        """
        for _ in range(3):
            target = self._target(boldness=0.01 if timid else 1.0)
            site = self._site(target.point) if self.forecast.scatter else target.point
            new = [name for name in (self.study.top, *cheap) if self._is_new(name, site)]
            if self.study.top in new and (Limits(self.forecast).as_drawn(site[None]) >= 0).all():
                runs = [Run(name, site, target) for name in new]
                return max(runs, key=self._worth) if len(runs) > 1 else runs[0]
            self._exhausted = np.vstack([self._exhausted, target.point])
        return Run(self.study.top, self._gap(), Found(target.point, -np.inf, target.feasible))

    def add(self, run: Run, alone: bool = False) -> None:
        """A cheap run that is `alone` has no dear one beside it in this round, so the next aims elsewhere."""
        self.runs.append(run)
        self._tried[run.fidelity] = np.vstack([self._tried[run.fidelity], run.site])
        self.forecast.models = self._expecting(run.fidelity, run.site[None])
        self._hurried = self._large or alone
        if run.fidelity == self.study.top:
            self._targets, self._rival = np.vstack([self._targets, run.target.point]), None
        if run.fidelity == self.study.top or alone:
            self._visited = np.vstack([self._visited, run.target.point])
        if self._rival and alone:
            self._rival = replace(self._rival, designs=np.vstack([self._rival.designs, run.target.point]))

    def turn_to_rival(self) -> bool:
        """Until a dear run is added, aim within the best rival basin whose depth is in doubt. False if none is."""
        odds, box = self._odds(self.study.top), self.forecast.box
        known = box.clip(self.forecast.space.to_unit(self._runs[self._runs.status == "ok"].tail(2000)))
        visited = np.vstack([self._visited, box.clip(odds.failed)])
        known = np.vstack([visited, known[odds.margin(known) >= 0]])
        for rival in islice(rivals(self.forecast, known, visited, self.rng), MOST_RIVALS):
            self._rival = rival
            if not rival.sounded or self.prospect(self._target(boldness=1.0)) > FATHOMED:
                return True
        self._rival = None
        return False

    def prospect(self, target: Found) -> float:
        """What a run may yet gain or teach at a target, as a share of what that gains over a typical design."""
        forecast = self.forecast
        mean, error = (part[0] / self._scales for part in forecast.objectives(target.point[None]))
        anywhere = forecast.box.candidates(100, self._visited[:0], self.rng)
        lead = np.nan_to_num(np.median(forecast.objectives(anywhere)[0], axis=0) / self._scales - mean).max()
        return float(min(error.max(), np.exp(target.score / len(mean))) / max(lead, 1))

    def sites(self, fidelity: str) -> Array:
        return np.array([run.site for run in self.runs if run.fidelity == fidelity]).reshape(-1, len(self.study.inputs))

    def memory(self) -> dict[str, list[float]]:
        """The latest targets in the variables' own units, which outlast a change of bounds."""
        targets = self._targets[-200:] if self.forecast.scatter else self._targets[:0]
        return {name: column.tolist() for name, column in self.forecast.space.columns(targets).items()}

    def _target(self, boldness: float) -> Found:
        """The design that the acquisition likes best, given that it must be feasible and must run."""
        forecast, odds = self.forecast, self._odds(self.study.top)
        visited, box = (self._rival.designs, self._rival.box) if self._rival else (self._visited, forecast.box)
        values = np.nan_to_num(forecast.objectives(visited)[0] / self._scales, nan=1e6)
        limits = Limits(forecast)
        violation = np.maximum(-limits.margins(visited) - 1e-6, 0).sum(axis=1)
        leaders = visited[pareto.best_rows(values, violation, 5 * len(self._scales) ** 2)]
        limits = limits.near(leaders[0])
        front = values[(limits.margins(visited) > -1e-4).all(axis=1)]
        front = front[pareto.nondominated(front)]
        reference = front.max(axis=0) + 0.2 * np.ptp(front, axis=0) + 0.2 if len(front) else values.max(axis=0) + 1
        freedom = min(model.hyper.freedom or 0 for model in forecast.models.values())
        acquisition = acquisitions.named(self.acquisition, front, reference, freedom)

        def merit(designs: Array) -> tuple[Array, Array]:
            mean, error = forecast.objectives(designs)
            margins, known = limits.margins(designs), ~limits.modelled
            gain = acquisition(mean / self._scales, boldness * error / self._scales + np.where(error > 0, 1e-9, 1e-4))
            gain += log_ndtr(margins[:, ~known] / (limits.errors(designs)[:, ~known] + 1e-9)).sum(axis=1)
            gain += np.log(1e-300 - np.expm1(-((cdist(designs, self._exhausted) / BERTH) ** 2))).sum(axis=1)
            return gain + FAILURE_AVERSION * odds.log(designs), margins[:, known]

        if not (self._hurried or self._rival):
            return maximise(merit, box, box.candidates(1500, leaders, self.rng))
        # The searches of a batch climb much the same hills, so each can carry on from those before it.
        near = np.vstack([leaders, *(run.target.point for run in self.runs)])
        return maximise(merit, box, box.candidates(400, near, self.rng), starts=1, steps=20)

    def _site(self, target: Array) -> Array:
        """Where a run removes most of the doubt about the averages at the target, and about their slopes.

        That is seldom the target itself: runs that pile up there say little about its surroundings. The slopes
        are what tells where the optimum lies, and count by the change that they make over one deviation.
        """
        scatter, limits, odds = self.forecast.scatter, Limits(self.forecast), self._odds(self.study.top)
        steps = np.diag(0.25 * scatter.deviation)[scatter.deviation > 0]
        stencil = np.vstack([target, target + steps, target - steps])
        averages = [(model, model.believe(stencil, scatter)) for model in self.forecast.models.values()]
        decisive = self._decisive(target)

        def merit(points: Array) -> tuple[Array, Array]:
            removed = np.full(len(points), 1e-12)
            for model, average in averages:
                run = model.believe(points)
                level, ahead, behind = np.split(model.covariance(average, run), [1, len(steps) + 1])
                learnt = level[0] ** 2 / 2 + (((ahead - behind) / 0.5) ** 2).sum(axis=0)
                surprise = np.maximum(run.variance + model.hyper.noise, LEAST_SURPRISE * average.variance[0])
                removed += learnt / surprise / average.variance[0]
            for model, belief in decisive:
                run = model.believe(points)
                learnt = model.covariance(belief, run)[0] ** 2 / (run.variance + model.hyper.noise)
                removed += len(steps) * learnt / belief.variance[0]
            return np.log(removed) + FAILURE_AVERSION * odds.log(points), limits.as_drawn(points)

        aims = np.vstack([target, *(belief.points for _, belief in decisive)])
        reach = np.maximum(3 * scatter.sd + scatter.half_width, np.abs(aims - target).max(axis=0))
        box = Box(np.maximum(target - reach, 0), np.minimum(target + reach, 1))
        candidates = box.clip(target + scatter.draw(300, self.rng) * self.rng.uniform(0, 1.5, (300, 1)))
        candidates = np.vstack([box.clip(aims), candidates])
        return maximise(merit, box, candidates, starts=1, steps=8 if self._large else 80).point

    def _is_new(self, fidelity: str, site: Array) -> bool:
        spacing = np.maximum(CHEAP_SPACING * self.forecast.scatter.deviation * (fidelity != self.study.top), 1e-6)
        return bool(cdist(site[None] / spacing, self._tried[fidelity] / spacing).min(initial=2) > 1)

    def _decisive(self, target: Array) -> list[tuple[Kriging, Belief]]:
        """The points in the tails of the scatter on which the target's objectives and doubtful limits rest."""
        forecast = self.forecast
        spread = [name for name, own in self.study.objectives.items() if name in forecast.models and not own.is_average]
        points = [(name, forecast.critical(name, target[None])) for name in spread] + Limits(forecast).in_doubt(target)
        return [(forecast.models[name], forecast.models[name].believe(point)) for name, point in points]

    def _worth(self, run: Run) -> float:
        """The variance that a run removes from the averages at its target, for each unit of the budget."""
        removed, target, scatter = 0.0, run.target.point[None], self.forecast.scatter
        for name, model in self.forecast.models.items():
            if run.fidelity in self._depths[name]:
                lesson = model.lesson(target, scatter, run.site[None], self._depths[name][run.fidelity])
                removed += lesson / self.forecast.scale(name) ** 2
        chance = np.exp(FAILURE_AVERSION * self._odds(run.fidelity).log(run.site[None])[0])
        return float(chance * removed / max(self.study.cost(run.fidelity) ** PRICE_POWER, LEAST_PRICE))

    def _expecting(self, fidelity: str, points: Array) -> dict[str, Kriging]:
        return {
            name: model.expecting(points, self._depths[name][fidelity]) if fidelity in self._depths[name] else model
            for name, model in self.forecast.models.items()
        }

    def _odds(self, fidelity: str) -> Odds:
        if fidelity not in self._known_odds:
            self._known_odds[fidelity] = Odds(self.study, self._runs, fidelity)
        return self._known_odds[fidelity]

    def _gap(self) -> Array:
        """Somewhere unexplored, for when the best run is one that has been made."""
        points = self.rng.random((1000, len(self.study.inputs)))
        violation = np.maximum(-Limits(self.forecast).as_drawn(points), 0).sum(axis=1)
        points = points[violation == violation.min()]
        margins = self._odds(self.study.top).margin(points)
        points = points[margins >= min(0, margins.max())]
        return points[farthest(points, 1, self._tried[self.study.top])[0]]
