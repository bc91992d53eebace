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
"""The share of the budget for all lower fidelities together."""
MAX_GENERATIONS = 60
"""The most generations in one round."""
ROUND_SHARE = 0.2
"""A round ends its breeding once this share of the population needs a run."""


def propose(context: Context[Evolutionary]) -> Plan | Finish:
    study, runs = context.study, context.runs
    if not (affordable := context.affordable(study.top)):
        return Finish(BUDGET_SPENT)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    size = context.state.get("size") or max(int(np.clip(study.allowance // 10, 8, 50)), study.designs_at_once or 0)
    size = context.settings.population or size
    good = len(observations.good(runs, study.top))
    if good < 2 or (good < size and "size" not in context.state):
        first = _first_runs(context, min(size - good, affordable))
        return Plan(first, {"size": size}) if first else Finish(EXHAUSTED)
    reserved = int(study.is_uncertain)  # one run to check the answer, which then comes from the models
    if affordable > reserved:
        breeder = _Breeder(context, size)
        if len(sites := breeder.evolve()[: affordable - reserved]):
            return Plan({study.top: sites}, breeder.state())
    if reserved and not context.state.get("checked") and len(check := checks.final(context.with_models())):
        return Plan({study.top: check}, {**context.state, "checked": True})
    return Finish("the population has converged")


def conclude(context: Context[Evolutionary]) -> Answer:
    """Answer with the best runs or, under scatter, from the models, as no single run gives an average."""
    if context.study.is_uncertain:
        return conclude_from_models(context.with_models())
    return best_runs(context.with_models() if context.settings.tolerance else context)


def _first_runs(context: Context, count: int) -> dict[str, Array]:
    """Return the first population, and space-filling runs of each lower fidelity to start the model."""
    study = context.study
    budget = min(LOW_SHARE * study.allowance, context.ledger.remaining - count)
    usual = initial.low_sizes(study, 20 * len(study.chosen) + 10, budget, study.low_fidelities)
    wanted = {name: size - initial.made(context, name, with_data=True) for name, size in usual.items()}
    return initial.design(context, wanted | {study.top: count}, partial(initial.space_filling, context))


class _Breeder:
    """Breeds one round's generations. The solver `tried` runs nothing: it only tells which designs are new."""

    def __init__(self, context: Context[Evolutionary], size: int) -> None:
        self.context, self.study, self.size, tolerance = context, context.study, size, context.settings.tolerance
        self.tolerance = tolerance * min(context.ledger.remaining / max(self.study.allowance - size, 1), 1)
        self.fit = self._fit() if tolerance else {}
        built = models.build(context.ledger, self.fit.get("fitted", {}))
        self.predictor = Predictor(self.study, built, context.ledger)
        self.problem, self.success = Problem(self.study), self.predictor.success()
        record = self.predictor.ledger.record
        self.top = self.problem.runs(record[record.fidelity == self.study.top])
        self.tried = Solver(self._predict, self.top, self.problem.exact, self.problem.snap)
        saved = context.state.get("population")
        self.population = self.problem.space.to_unit(saved) if saved else self.top.points[:0]

    def evolve(self) -> Array:
        """Breed until enough children need a run to fill a round, and return the points to run."""
        box, rng, scatter = self.predictor.box, self.context.rng, self.predictor.scatter
        space, enough = self.predictor.space, self.study.designs_at_once or ROUND_SHARE * self.size
        best = self.top.points[ranking.order(self.top)[: self.size]]
        parents = self._fittest(self._evaluate(box.clip(np.vstack([self.population, best]))))
        sites, tolerance = best[:0], self.tolerance
        for _ in range(MAX_GENERATIONS):
            children = self._evaluate(evolution.offspring(parents.points, self.size, box, rng))
            promising, parents = children, self._fittest(parents + children)
            if self.predictor.models:  # a child that the model would discard is not worth a run, however uncertain
                promising = parents + children[ranking.best_ranked(children, 2)]
            built = np.clip(promising.points + scatter.draw(len(promising), rng), space.floor, space.ceiling)
            wanted = self._uncertain(np.vstack([sites, built[self.tried.is_new(built)]]), len(sites), tolerance)
            sites, tolerance = np.vstack([sites, wanted]), tolerance if len(wanted) else tolerance / 2
            if len(sites) >= enough:
                break
        self.population = parents.points
        # The answer must be a design that has been run, so run the one that the model ranks best.
        outlier_checks = checks.for_outliers(replace(self.context, predictor=self.predictor))
        sites = np.vstack([parents.points[:1], outlier_checks, sites])
        new = self.tried.unsolved(sites[self.tried.is_new(sites)])
        return new.points[new.distinct()]

    def state(self) -> dict[str, Any]:
        population = {name: column.tolist() for name, column in self.problem.space.inside(self.population).items()}
        return {"size": self.size, "population": population, "fit": self.fit}

    def _fittest(self, family: Runs) -> Runs:
        family = family[family.distinct()]
        return family[ranking.best_ranked(family, self.size)]

    def _evaluate(self, designs: Array) -> Runs:
        """Evaluate designs by their runs where they have one, and otherwise by the models."""
        earlier = self.top[:0] if self.predictor.scatter and self.predictor.models else self.top
        return Solver(self._predict, earlier, self.problem.exact, self.problem.snap)(designs)

    def _predict(self, designs: Array) -> tuple[Array, int]:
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

    def _uncertain(self, sites: Array, chosen: int, tolerance: float) -> Array:
        """Return the sites, after the first `chosen`, whose error exceeds `tolerance` times an output's spread."""
        if not self.predictor.models or len(sites) == chosen:
            return sites[chosen:]
        posteriors = [(model, model.posterior(sites)) for model in self.predictor.surrogates]
        covariances = [model.covariance(posterior, posterior) / (model.y.var() or 1) for model, posterior in posteriors]
        return sites[evolution.uncertain_children(covariances, tolerance, chosen)]

    def _fit(self) -> Mapping[str, Any]:
        """Return the saved hyperparameters while they still suit the runs, and otherwise fit new ones."""
        study, runs, saved = self.study, self.context.runs, self.context.state.get("fit")

        def basis(count: int) -> str:
            values = runs[:count].reindex(columns=study.modelled).to_numpy(float)
            keys = [study.dump().get(key) for key in ("variables", "model")]
            return digest([keys, study.levels, study.modelled, digest(np.nan_to_num(values).tobytes())])

        good = len(observations.good(runs, study.top))
        if saved and good <= GROWTH * saved["good"] and saved["basis"] == basis(saved["runs"]):
            old, new = runs[: saved["runs"]], runs[saved["runs"] :]
            if not models.is_outgrown(saved["fitted"], old, new):
                return saved
        fitted = models.fit(self.context.ledger, study.modelled)
        return {"fitted": fitted, "good": good, "runs": len(runs), "basis": basis(len(runs))}
