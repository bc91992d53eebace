"""`evolutionary`: a genetic search that runs the solver only where its model is in doubt (El-Beltagy and Keane).

The state holds the population in the variables' own units, and each round judges it afresh. So it outlasts any
change to the study.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mfstudy import observations
from mfstudy.algorithms import evolution, ranking
from mfstudy.algorithms.solver import Runs, Solver
from mfstudy.arrays import Array
from mfstudy.methods import initial, models, optimum
from mfstudy.methods.base import BUDGET_SPENT, Answer, Finish, Plan, Situation
from mfstudy.methods.failures import Odds
from mfstudy.methods.forecast import Forecast
from mfstudy.methods.limits import Limits
from mfstudy.methods.problem import Problem, best_runs
from mfstudy.study.methods.evolutionary import Evolutionary
from mfstudy.text import digest

GROWTH = 1.4
"""The hyperparameters are chosen again when the runs have grown by this factor."""
CHEAP_SHARE = 0.2
"""Of the budget, for the cheaper fidelities together."""
MAX_GENERATIONS = 60
"""Of one round."""
ROUND_SHARE = 0.2
"""A round waits for this share of a population to need the solver."""


def propose(situation: Situation) -> Plan | Finish:
    study, runs = situation.study, situation.runs
    assert isinstance(study.method, Evolutionary)
    if not (affordable := situation.affordable(study.top)):
        return Finish(BUDGET_SPENT)
    if initial.all_invalid(situation):
        return Finish(initial.ALL_INVALID)
    size = situation.state.get("size") or int(np.clip(study.budget // 10, 8, 50))
    size = study.method.population or size
    made = len(observations.good(runs, study.top))
    if made < 2 or (made < size and "size" not in situation.state):
        return Plan(_first_runs(situation, min(size - made, affordable)), {"size": size})
    search = _Search(situation, size, study.method.tolerance)
    sites = search.evolve()[:affordable]
    return Plan({study.top: sites}, search.state()) if len(sites) else Finish("the population has converged")


def conclude(situation: Situation) -> Answer:
    """No run shows an average over scatter, so that comes from the models."""
    study = situation.study
    if not study.is_uncertain:
        return best_runs(situation)
    return optimum.conclude(replace(situation, models=models.learn(study, situation.runs, study.modelled)))


def _first_runs(situation: Situation, count: int) -> dict[str, Array]:
    """The first population, and beside it a design for each cheaper fidelity, which gives the model a head start."""
    study, cheap, counts = situation.study, situation.study.cheaper, {}
    for name in cheap:
        share = min(CHEAP_SHARE * study.budget, situation.remaining - count) / len(cheap)
        wanted = min(int(share / study.cost(name)), 20 * len(study.bounds) + 10)
        counts[name] = wanted - initial.made(situation, name, with_data=True)
    return {name: initial.space_filling(situation, own) for name, own in (counts | {study.top: count}).items()}


class _Search:
    """One round. `tried` never runs anything: it only tells which designs the solver has yet to see."""

    def __init__(self, situation: Situation, size: int, tolerance: float) -> None:
        self.situation, self.study, self.size = situation, situation.study, size
        self.problem, self.odds = Problem(self.study), Odds(self.study, situation.runs)
        self.top = self.problem.runs(situation.record[situation.record.fidelity == self.study.top])
        self.tried = Solver(self._foresee, self.top, self.problem.exact, self.problem.snap)
        self.tolerance = tolerance * min(situation.remaining / max(self.study.budget - size, 1), 1)
        self.fit = self._fit() if tolerance else {}
        self.forecast = Forecast(self.study, models.build(self.study, situation.runs, self.fit.get("fitted", {})))
        saved = situation.state.get("population")
        self.population = self.problem.space.to_unit(saved) if saved else self.top.points[:0]

    def evolve(self) -> Array:
        """Breed until enough children need the solver to fill a round, and give where it is to run."""
        box, rng, scatter = self.forecast.box, self.situation.rng, self.forecast.scatter
        best = self.top.points[ranking.order(self.top)[: self.size]]
        parents = self._fittest(self._judge(box.clip(np.vstack([self.population, best]))))
        sites, tolerance = best[:0], self.tolerance
        for _ in range(MAX_GENERATIONS):
            children = self._judge(evolution.offspring(parents.points, self.size, box, rng))
            hopefuls, parents = children, self._fittest(parents + children)
            if self.forecast.models:  # a child that the model would discard is not worth a run, however doubtful
                hopefuls = parents + children[ranking.leaders(children, 2)]
            built = np.clip(hopefuls.points + scatter.draw(len(hopefuls), rng), 0, 1)
            wanted = self._doubtful(np.vstack([sites, built[self.tried.is_new(built)]]), len(sites), tolerance)
            sites, tolerance = np.vstack([sites, wanted]), tolerance if len(wanted) else tolerance / 2
            if len(sites) >= ROUND_SHARE * self.size:
                break
        self.population = parents.points
        sites = np.vstack([parents.points[:1], sites])  # the answer must be a run, so the model's favourite gets one
        new = self.tried.unsolved(sites[self.tried.is_new(sites)])
        return new.points[new.distinct()]

    def state(self) -> dict[str, Any]:
        population = {name: column.tolist() for name, column in self.problem.space.inside(self.population).items()}
        return {"size": self.size, "population": population, "fit": self.fit}

    def _fittest(self, family: Runs) -> Runs:
        family = family[family.distinct()]
        return family[ranking.leaders(family, self.size)]

    def _judge(self, designs: Array) -> Runs:
        """By their runs where they have one, and else by the models."""
        earlier = self.top[:0] if self.forecast.scatter and self.forecast.models else self.top
        return Solver(self._foresee, earlier, self.problem.exact, self.problem.snap)(designs)

    def _foresee(self, designs: Array) -> tuple[Array, int]:
        problem, forecast = self.problem, self.forecast
        if self.study.modelled and not forecast.models:
            return np.full((len(designs), len(problem.names)), np.nan), 0
        if forecast.scatter:
            outputs = np.hstack([forecast.objectives(designs)[0], -Limits(forecast).margins(designs)])
        else:
            values = np.column_stack([forecast.function(name)(designs) for name in problem.names])
            outputs = problem.signs * (values - problem.bounds)
        outputs[(self.odds.log(designs) < np.log(0.5)) & (self.odds.margin(designs) < 0)] = np.nan
        return outputs, 0

    def _doubtful(self, sites: Array, settled: int, tolerance: float) -> Array:
        """The tolerance is a share of each output's standard deviation over the runs."""
        if not self.forecast.models or len(sites) == settled:
            return sites[settled:]
        beliefs = [(model, model.believe(sites)) for model in self.forecast.models.values()]
        covariances = [model.covariance(own, own) / (model.y.var() or 1) for model, own in beliefs]
        return sites[evolution.doubtful(covariances, tolerance, settled)]

    def _fit(self) -> Mapping[str, Any]:
        """Between fits the models take in new runs with the hyperparameters that they have."""
        study, runs, saved = self.study, self.situation.runs, self.situation.state.get("fit")

        def basis(count: int) -> str:
            given = runs[:count].reindex(columns=study.modelled).to_numpy(float)
            keys = [study.dump().get(key) for key in ("variables", "model")]
            return digest([keys, study.levels, study.modelled, digest(np.nan_to_num(given).tobytes())])

        good = len(observations.good(runs, study.top))
        if saved and good <= GROWTH * saved["good"] and saved["basis"] == basis(saved["runs"]):
            return saved
        return {
            "fitted": models.fit(study, runs, study.modelled),
            "good": good,
            "runs": len(runs),
            "basis": basis(len(runs)),
        }
