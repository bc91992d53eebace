"""The rounds of `evolutionary`, and its answer."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mfstudy.algorithms.optimisation import evolution, ranking
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.answer import checks
from mfstudy.answer.designs import conclude as conclude_from_models
from mfstudy.arrays import Array
from mfstudy.methods.evolutionary.settings import Evolutionary
from mfstudy.modelling import models
from mfstudy.modelling.limits import Limits
from mfstudy.modelling.predictor import Predictor
from mfstudy.planning import initial
from mfstudy.planning.problem import Problem, best_runs
from mfstudy.planning.protocol import BUDGET_SPENT, EXHAUSTED, Answer, Context, Finish, Plan
from mfstudy.runs import observations
from mfstudy.text import digest

GROWTH = 1.4
"""The hyperparameters are chosen again when the runs have grown by this factor."""
LOW_SHARE = 0.2
"""Of the budget, for the lower fidelities together."""
MAX_GENERATIONS = 60
"""Of one round."""
ROUND_SHARE = 0.2
"""A round waits for this share of a population to need the solver."""


def propose(context: Context[Evolutionary]) -> Plan | Finish:
    study, runs = context.study, context.runs
    if not (affordable := context.affordable(study.top)):
        return Finish(BUDGET_SPENT)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    size = context.state.get("size") or max(int(np.clip(study.allowance // 10, 8, 50)), study.designs_at_once or 0)
    size = context.settings.population or size
    made = len(observations.good(runs, study.top))
    if made < 2 or (made < size and "size" not in context.state):
        first = _first_runs(context, min(size - made, affordable))
        return Plan(first, {"size": size}) if first else Finish(EXHAUSTED)
    kept = int(study.is_uncertain)  # to run the answer, which then comes from the models
    if affordable > kept:
        search = _Breeder(context, size)
        if len(sites := search.evolve()[: affordable - kept]):
            return Plan({study.top: sites}, search.state())
    if kept and not context.state.get("checked") and len(check := checks.final(context.with_models())):
        return Plan({study.top: check}, {**context.state, "checked": True})
    return Finish("the population has converged")


def conclude(context: Context[Evolutionary]) -> Answer:
    """No run shows an average over scatter, so that comes from the models."""
    if context.study.is_uncertain:
        return conclude_from_models(context.with_models())
    return best_runs(context.with_models() if context.settings.tolerance else context)


def _first_runs(context: Context, count: int) -> dict[str, Array]:
    """The first population, and beside it a design for each lower fidelity, which gives the model a head start."""
    study = context.study
    budget = min(LOW_SHARE * study.allowance, context.ledger.remaining - count)
    usual = initial.low_sizes(study, 20 * len(study.chosen) + 10, budget, study.low_fidelities)
    wanted = {name: size - initial.made(context, name, with_data=True) for name, size in usual.items()}
    return initial.design(context, wanted | {study.top: count}, partial(initial.space_filling, context))


class _Breeder:
    """One round. `tried` never runs anything: it only tells which designs the solver has yet to see."""

    def __init__(self, context: Context[Evolutionary], size: int) -> None:
        self.context, self.study, self.size, tolerance = context, context.study, size, context.settings.tolerance
        self.tolerance = tolerance * min(context.ledger.remaining / max(self.study.allowance - size, 1), 1)
        self.fit = self._fit() if tolerance else {}
        built = models.build(context.ledger, self.fit.get("fitted", {}))
        self.predictor = Predictor(self.study, built, context.ledger)
        self.problem, self.success = Problem(self.study), self.predictor.success()
        record = self.predictor.ledger.record
        self.top = self.problem.runs(record[record.fidelity == self.study.top])
        self.tried = Solver(self._foresee, self.top, self.problem.exact, self.problem.snap)
        saved = context.state.get("population")
        self.population = self.problem.space.to_unit(saved) if saved else self.top.points[:0]

    def evolve(self) -> Array:
        """Breed until enough children need the solver to fill a round, and give where it is to run."""
        box, rng, scatter = self.predictor.box, self.context.rng, self.predictor.scatter
        space, enough = self.predictor.space, self.study.designs_at_once or ROUND_SHARE * self.size
        best = self.top.points[ranking.order(self.top)[: self.size]]
        parents = self._fittest(self._judge(box.clip(np.vstack([self.population, best]))))
        sites, tolerance = best[:0], self.tolerance
        for _ in range(MAX_GENERATIONS):
            children = self._judge(evolution.offspring(parents.points, self.size, box, rng))
            hopefuls, parents = children, self._fittest(parents + children)
            if self.predictor.models:  # a child that the model would discard is not worth a run, however uncertain
                hopefuls = parents + children[ranking.best_ranked(children, 2)]
            built = np.clip(hopefuls.points + scatter.draw(len(hopefuls), rng), space.floor, space.ceiling)
            wanted = self._uncertain(np.vstack([sites, built[self.tried.is_new(built)]]), len(sites), tolerance)
            sites, tolerance = np.vstack([sites, wanted]), tolerance if len(wanted) else tolerance / 2
            if len(sites) >= enough:
                break
        self.population = parents.points
        # The answer must be a run, so the model's favourite gets one.
        probe = checks.for_outliers(replace(self.context, predictor=self.predictor))
        sites = np.vstack([parents.points[:1], probe, sites])
        new = self.tried.unsolved(sites[self.tried.is_new(sites)])
        return new.points[new.distinct()]

    def state(self) -> dict[str, Any]:
        population = {name: column.tolist() for name, column in self.problem.space.inside(self.population).items()}
        return {"size": self.size, "population": population, "fit": self.fit}

    def _fittest(self, family: Runs) -> Runs:
        family = family[family.distinct()]
        return family[ranking.best_ranked(family, self.size)]

    def _judge(self, designs: Array) -> Runs:
        """By their runs where they have one, and else by the models."""
        earlier = self.top[:0] if self.predictor.scatter and self.predictor.models else self.top
        return Solver(self._foresee, earlier, self.problem.exact, self.problem.snap)(designs)

    def _foresee(self, designs: Array) -> tuple[Array, int]:
        problem, predictor = self.problem, self.predictor
        if self.study.modelled and not predictor.models:
            return np.full((len(designs), len(problem.names)), np.nan), 0
        if predictor.scatter:
            outputs = np.hstack([predictor.objectives(designs)[0], -Limits(predictor).margins(designs)])
        else:
            values = np.column_stack([predictor.function(name)(designs) for name in problem.names])
            outputs = problem.signs * (values - problem.bounds)
        outputs[(self.success.log(designs) < np.log(0.5)) & (self.success.margin(designs) < 0)] = np.nan
        return outputs, 0

    def _uncertain(self, sites: Array, settled: int, tolerance: float) -> Array:
        """The tolerance is a share of each output's standard deviation over the runs."""
        if not self.predictor.models or len(sites) == settled:
            return sites[settled:]
        posteriors = [(own.latent, own.latent.posterior(sites)) for own in self.predictor.models.values()]
        covariances = [model.covariance(own, own) / (model.y.var() or 1) for model, own in posteriors]
        return sites[evolution.uncertain_children(covariances, tolerance, settled)]

    def _fit(self) -> Mapping[str, Any]:
        """Between fits the models take in new runs with the hyperparameters that they have."""
        study, runs, saved = self.study, self.context.runs, self.context.state.get("fit")

        def basis(count: int) -> str:
            given = runs[:count].reindex(columns=study.modelled).to_numpy(float)
            keys = [study.dump().get(key) for key in ("variables", "model")]
            return digest([keys, study.levels, study.modelled, digest(np.nan_to_num(given).tobytes())])

        good = len(observations.good(runs, study.top))
        if saved and good <= GROWTH * saved["good"] and saved["basis"] == basis(saved["runs"]):
            old, new = runs[: saved["runs"]], runs[saved["runs"] :]
            if not models.is_outgrown(saved["fitted"], old, new):
                return saved
        fitted = models.fit(self.context.ledger, study.modelled)
        return {"fitted": fitted, "good": good, "runs": len(runs), "basis": basis(len(runs))}
