from functools import partial

import numpy as np

from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.neighbours import Bank, Neighbourhood
from mfstudy.algorithms.optimisation.robust_subset import RobustStage
from mfstudy.algorithms.optimisation.solver import Runs
from mfstudy.algorithms.optimisation.subset import Sampler, minimise
from mfstudy.methods.subset.settings import Subset
from mfstudy.planning.problem import Problem, best_runs
from mfstudy.planning.protocol import BUDGET_SPENT, Answer, Context, Finish, Plan, answer_of
from mfstudy.planning.replay import Replay, replay
from mfstudy.surrogates.scatter import Scatter

NOMINAL_SHARE = 0.4
"""Under scatter, the share of the first fidelity's runs that goes to the nominal stage."""
LOW_SHARE, LOW_RUNS = 0.5, 1000
"""The lower fidelities get this share of the budget, but each gets at most `LOW_RUNS` runs per variable."""


def propose(context: Context[Subset]) -> Plan | Finish:
    """Replay the search. It divides the budget in advance, so a new budget restarts it from the runs so far."""
    return replay(context, partial(_search, context.settings), rests_on=context.study.allowance)


def conclude(context: Context[Subset]) -> Answer:
    return answer_of(propose(context) if context.study.is_uncertain else None) or best_runs(context)


def _search(settings: Subset, playback: Replay) -> Finish:
    """Each fidelity starts from the designs that the one below found best (algorithm 2)."""
    study, problem = playback.study, Problem(playback.study)
    neighbourhood = _neighbourhood(problem)
    sampler = Sampler(playback.rng, playback.remember, settings.samples, *problem.space.design_limits)
    low = study.low_fidelities
    allowance = min((settings.cheap_share or LOW_SHARE) * playback.remaining, playback.remaining - 1)
    ranked = None
    for fidelity in [*low, study.top]:
        solver, share = playback.solver(fidelity), allowance / len(low) if fidelity in low else playback.remaining
        budget = study.pays_for(fidelity, share)
        if fidelity in low and not settings.cheap_share:
            budget = min(budget, LOW_RUNS * len(problem.space))
        if neighbourhood:
            if ranked is None:
                minimise(solver, int(NOMINAL_SHARE * budget) or budget, sampler)
            seeds, converged = RobustStage(solver, sampler, neighbourhood).run(budget, ranked)
        else:
            converged, seeds = minimise(solver, budget, sampler, ranked), sampler.designs(solver)
        if fidelity in low and seeds.ok.any():
            ranked = (seeds if neighbourhood else seeds[ranking.order(seeds)[: seeds.ok.sum()]]).points
    reason = "the chains have converged" if converged else "the budget does not pay for another level"
    answer = partial(_averaged, problem, seeds, solver.bank, neighbourhood) if neighbourhood else None
    return Finish(BUDGET_SPENT if solver.spent >= budget else reason, answer)


def _neighbourhood(problem: Problem) -> Neighbourhood | None:
    space = problem.space
    if not Scatter(space.sd, space.half_width):
        return None
    probabilities = np.array([limit.probability for limit in problem.study.limits])
    whole_box = np.array([limit.given is None for limit in problem.study.limits], dtype=bool)
    return Neighbourhood(space.sd, space.half_width, probabilities, whole_box, space.floor, space.ceiling)


def _averaged(problem: Problem, seeds: Runs, runs: Runs, nearby: Neighbourhood) -> Answer:
    """Answer with the final seeds, averaged over their neighbouring runs. Exact quantities are sampled instead."""
    averages, space = Bank(runs, nearby).averages(seeds), problem.space
    means = problem.signs * averages.mean + problem.bounds
    sd, se = np.where((averages.is_measured & (averages.neighbours > 0))[:, None], [averages.sd, averages.se], np.nan)
    error_bars = {name: (means[:, i], sd[:, i], se[:, i]) for i, name in enumerate(problem.names)}
    built = seeds.points[:, None] + Scatter(nearby.sd, nearby.half_width).nodes(1024)
    for name in error_bars.keys() & problem.study.exact:
        values = problem.quantities.value(name, space.columns(built.reshape(-1, len(space))))
        samples = np.broadcast_to(values, len(seeds) * 1024).reshape(-1, 1024)
        error_bars[name] = np.nanmean(samples, axis=1), np.nanstd(samples, axis=1), np.zeros(len(seeds))
    objective_means = np.transpose([error_bars[name][0] for name in problem.study.objectives])
    objectives = problem.signs[: seeds.objectives] * objective_means
    averages.effective.values[averages.effective.ok] = objectives[averages.effective.ok]
    return problem.answer(averages.effective, problem.table(space.inside(seeds.points), error_bars))
