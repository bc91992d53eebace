from dataclasses import replace

import numpy as np

from mfstudy.answer.designs import conclude
from mfstudy.arrays import Array
from mfstudy.methods.bayesian.rounds import NOTHING_TO_GAIN, RoundPlanner, SavedState, full_size
from mfstudy.methods.bayesian.settings import Bayesian
from mfstudy.planning import initial
from mfstudy.planning.protocol import BUDGET_SPENT, Context, Finish, Plan
from mfstudy.runs import observations

__all__ = ["conclude", "propose"]


def propose(context: Context[Bayesian]) -> Plan | Finish:
    study, state, settings = context.study, SavedState.load(context.state), context.settings
    for fidelity in [name for name in study.levels if name not in state.started]:
        points = _first_runs(context, fidelity)
        short = full_size(study, fidelity) - initial.made(context, fidelity, with_data=True) - len(points)
        put_off = state.put_off | {fidelity: max(short, 0)}
        state = replace(state, started=[*state.started, fidelity], put_off=put_off)
        if len(points):
            return Plan({fidelity: points}, state.stored())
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
        return Plan({study.top: initial.space_filling(context, count)}, state.stored())
    return RoundPlanner(context, state).plan()


def _guided(context: Context[Bayesian]) -> bool:
    """Whether the lower fidelities have enough runs to replace the initial high-fidelity ones."""
    study = context.study
    low = [observations.good(context.runs, name).reindex(columns=study.modelled) for name in study.levels[:-1]]
    needed = 2 * len(study.inputs) - (context.ledger.pending_designs.fidelity != study.top).sum()
    has_enough = all(any(runs[name].count() > needed for runs in low) for name in study.modelled)
    return context.settings.fidelity == "auto" and bool(low) and has_enough


def _first_runs(context: Context[Bayesian], fidelity: str) -> Array:
    """Return a fidelity's initial runs: a fifth at the best designs of the fidelity below, the rest space-filling.

    A search that chooses its fidelities starts with fewer, and adds runs where it needs them.
    """
    study, settings, usual = context.study, context.settings, full_size(context.study, fidelity)
    if fidelity == study.top and _guided(context):
        usual = min(settings.round_size(study), max(2, int(0.4 * study.allowance)))
    elif fidelity != study.top and settings.fidelity == "auto":
        usual = min(usual, 6 * len(study.inputs) + 6)
    higher = study.levels[study.levels.index(fidelity) + 1 :]
    reserved = sum(settings.initial.get(name, name == study.top) * study.cost(name) for name in higher)
    is_specified = fidelity in settings.initial
    wanted = settings.initial.get(fidelity, usual) - initial.made(context, fidelity, with_data=not is_specified)
    count = max(0, min(wanted, context.affordable(fidelity, reserved)))
    best = initial.best_below(context, fidelity, round(count / 5))
    return np.vstack([best, initial.space_filling(context, count - len(best), fidelity)])
