from mfstudy.algorithms.optimisation.pattern_search import PatternOptimiser
from mfstudy.methods.pattern_search.oracle import oracle
from mfstudy.methods.pattern_search.settings import PatternSearch
from mfstudy.planning.problem import Problem
from mfstudy.planning.problem import best_runs as conclude
from mfstudy.planning.protocol import Context, Finish, Plan
from mfstudy.planning.replay import Replay, replay

__all__ = ["conclude", "propose"]


def propose(context: Context[PatternSearch]) -> Plan | Finish:
    study, settings = context.study, context.settings

    def search(playback: Replay) -> Finish:
        solver, advisor = playback.solver(study.top), oracle if settings.oracle else None
        optimiser = PatternOptimiser(solver, advisor, settings.least_step(study), playback.rng, playback.remember)
        return Finish(optimiser.minimise(Problem(study).point(settings.start)))

    return replay(context, search)
