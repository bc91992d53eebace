"""`pattern_search`: a local search that needs no smoothness, with a treed Gaussian process to look farther afield."""

from functools import partial

from mfstudy.algorithms import pattern_search
from mfstudy.methods.base import Context, Finish, Plan
from mfstudy.methods.pattern_search.oracle import oracle
from mfstudy.methods.problem import Problem
from mfstudy.methods.problem import best_runs as conclude
from mfstudy.methods.replay import Replay, replay
from mfstudy.study.methods.pattern_search import PatternSearch

__all__ = ["conclude", "propose"]


def propose(context: Context[PatternSearch]) -> Plan | Finish:
    return replay(context, partial(_search, context.settings))


def _search(settings: PatternSearch, replay: Replay) -> Finish:
    solver, consult = replay.solver(replay.study.top), oracle if settings.oracle else None
    search = pattern_search.PatternSearch(
        solver, consult, settings.least_step(replay.study), replay.rng, replay.remember
    )
    return Finish(search.minimise(Problem(replay.study).point(settings.start)))
