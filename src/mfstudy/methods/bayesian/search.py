"""The rounds of `bayesian`, and its answer."""

from dataclasses import replace

import numpy as np

from mfstudy.answer.designs import conclude
from mfstudy.arrays import Array
from mfstudy.methods.bayesian.rounds import NOTHING_TO_GAIN, Memory, RoundPlanner, full_size
from mfstudy.methods.bayesian.settings import Bayesian
from mfstudy.planning import initial
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.runs import observations

__all__ = ["conclude", "propose"]


def propose(context: Context[Bayesian]) -> Plan | Finish:
    study, memory, settings = context.study, Memory.load(context.state), context.settings
    for fidelity in [name for name in study.levels if name not in memory.started]:
        points = _first_runs(context, fidelity)
        short = full_size(study, fidelity) - initial.made(context, fidelity, with_data=True) - len(points)
        put_off = memory.put_off | {fidelity: max(short, 0)}
        memory = replace(memory, started=[*memory.started, fidelity], put_off=put_off)
        if len(points):
            return Plan({fidelity: points}, memory.stored())
    if not context.affordable(study.top):
        return Finish(BUDGET_SPENT)
    if not study.modelled:
        return Finish(NOTHING_TO_GAIN)
    if initial.all_invalid(context):
        return Finish(initial.ALL_INVALID)
    if len(observations.good(context.runs, study.top)) < (1 if _guided(context) else 2):
        count = min(context.slots or settings.round_size(study), context.affordable(study.top))
        if context.ledger.pending:  # idle workers fill the space, but leave most of the budget to the search
            count = min(count, int(0.4 * study.allowance) - initial.made(context, study.top))
        return Plan({study.top: initial.space_filling(context, count)}, memory.stored())
    return RoundPlanner(context, memory).plan()


def _guided(context: Context[Bayesian]) -> bool:
    """Whether a lower fidelity has enough runs to stand in for the first high-fidelity ones."""
    study = context.study
    low = [observations.good(context.runs, name).reindex(columns=study.modelled) for name in study.levels[:-1]]
    needed = 2 * len(study.inputs) - (context.ledger.pending_designs.fidelity != study.top).sum()
    each = all(any(runs[name].count() > needed for runs in low) for name in study.modelled)
    return context.settings.fidelity == "auto" and bool(low) and each


def _first_runs(context: Context[Bayesian], fidelity: str) -> Array:
    """A fifth go to the best designs of the fidelity below, and the rest fill the space.

    A search that chooses its fidelities starts small, and adds runs of each where they turn out to be needed.
    """
    study, settings, usual = context.study, context.settings, full_size(context.study, fidelity)
    if fidelity == study.top and _guided(context):
        usual = min(settings.round_size(study), max(2, int(0.4 * study.allowance)))
    elif fidelity != study.top and settings.fidelity == "auto":
        usual = min(usual, 6 * len(study.inputs) + 6)
    higher = study.levels[study.levels.index(fidelity) + 1 :]
    reserved = sum(settings.initial.get(name, name == study.top) * study.cost(name) for name in higher)
    given = fidelity in settings.initial
    wanted = settings.initial.get(fidelity, usual) - initial.made(context, fidelity, with_data=not given)
    count = max(0, min(wanted, context.affordable(fidelity, reserved)))
    best = initial.best_below(context, fidelity, round(count / 5))
    return np.vstack([best, initial.space_filling(context, count - len(best), fidelity)])
