"""`bayesian`: the multi-fidelity robust Gaussian process emulator of thesis chapter 5.

Each fidelity gets its first runs in turn, cheapest first. Then each round aims at the designs whose averaged
objectives promise most, and makes the runs that best settle those averages for their cost. With one fidelity
and no scatter this is ordinary Bayesian optimisation.
"""

from dataclasses import asdict, replace

import numpy as np

from mfstudy import observations
from mfstudy.arrays import Array
from mfstudy.methods import initial
from mfstudy.methods.base import BUDGET_SPENT, Finish, Plan, Situation
from mfstudy.methods.bayesian.rounds import NOTHING_TO_GAIN, Memory, Round, batch_size
from mfstudy.methods.optimum import conclude
from mfstudy.study.methods.bayesian import Bayesian

__all__ = ["conclude", "propose"]


def propose(situation: Situation) -> Plan | Finish:
    study, memory, settings = situation.study, Memory.load(situation.state), situation.study.method
    assert isinstance(settings, Bayesian)
    for fidelity in [name for name in study.levels if name not in memory.started]:
        points = _first_runs(situation, settings, fidelity)
        short = initial.full_size(study, fidelity) - initial.made(situation, fidelity, with_data=True) - len(points)
        put_off = memory.put_off | {fidelity: max(short, 0)}
        memory = replace(memory, started=[*memory.started, fidelity], put_off=put_off)
        if len(points):
            return Plan({fidelity: points}, memory.stored())
    if not situation.affordable(study.top):
        return Finish(BUDGET_SPENT)
    if not study.modelled:
        return Finish(NOTHING_TO_GAIN)
    if initial.all_invalid(situation):
        return Finish(initial.ALL_INVALID)
    following = Round(situation, settings, memory)
    if following.dear_runs < (1 if _guided(situation, settings) else 2):
        return Plan({study.top: initial.space_filling(situation, following.size)}, memory.stored())
    return following.plan()


def _guided(situation: Situation, settings: Bayesian) -> bool:
    """Whether a cheaper fidelity has enough runs to stand in for the first dear ones."""
    study = situation.study
    cheap = [observations.good(situation.runs, name).reindex(columns=study.modelled) for name in study.levels[:-1]]
    each = all(any(runs[name].count() > 2 * len(study.inputs) for runs in cheap) for name in study.modelled)
    return settings.fidelity == "auto" and bool(cheap) and each


def _first_runs(situation: Situation, settings: Bayesian, fidelity: str) -> Array:
    """A fifth go to the best designs of the fidelity below, and the rest fill the space.

    A search that chooses its fidelities starts small, and adds runs of each where they turn out to be needed.
    """
    study, usual = situation.study, initial.full_size(situation.study, fidelity)
    if fidelity == study.top and _guided(situation, settings):
        usual = min(batch_size(study, settings), max(2, int(0.4 * study.budget)))
    elif fidelity != study.top and settings.fidelity == "auto":
        usual = min(usual, initial.guiding_size(study))
    dearer = study.levels[study.levels.index(fidelity) + 1 :]
    reserved = sum(settings.initial.get(name, name == study.top) * study.cost(name) for name in dearer)
    given = fidelity in settings.initial
    wanted = settings.initial.get(fidelity, usual) - initial.made(situation, fidelity, with_data=not given)
    count = max(0, min(wanted, situation.affordable(fidelity, reserved)))
    best = initial.best_below(situation, fidelity, round(count / 5))
    return np.vstack([best, initial.space_filling(situation, count - len(best))])
