"""The rounds of `pattern_search`, and its answer."""

from functools import partial

from mfstudy.algorithms.optimisation import pattern_search
from mfstudy.methods.pattern_search.oracle import oracle
from mfstudy.methods.pattern_search.settings import PatternSearch
from mfstudy.planning.problem import Problem
from mfstudy.planning.problem import best_runs as conclude
from mfstudy.planning.protocol import Context, Finish, Plan
from mfstudy.planning.replay import Replay, replay

__all__ = ["conclude", "propose"]


def propose(context: Context[PatternSearch]) -> Plan | Finish:
    return replay(context, partial(_search, context.settings))


def _search(settings: PatternSearch, replay: Replay) -> Finish:
    solver, consult = replay.solver(replay.study.top), oracle if settings.oracle else None
    search = pattern_search.PatternOptimiser(
        solver, consult, settings.least_step(replay.study), replay.rng, replay.remember
    )
    return Finish(search.minimise(Problem(replay.study).point(settings.start)))
