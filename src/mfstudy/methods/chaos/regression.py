"""Expansions by regression. Each round doubles what has been spent, on the fidelities that lower the error most."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np
from scipy.special import ndtr

from mfstudy.arrays import Array
from mfstudy.errors import StudyError, listed
from mfstudy.methods.chaos.answer import answer
from mfstudy.methods.chaos.question import CONVERGED, Question
from mfstudy.planning import initial
from mfstudy.planning.protocol import BUDGET_SPENT, Answer, Finish, Plan
from mfstudy.runs import observations
from mfstudy.surrogates.chaos import allocation
from mfstudy.surrogates.chaos.estimate import ErrorEstimate
from mfstudy.surrogates.chaos.polynomials import DEGREE
from mfstudy.surrogates.chaos.regression import Runs, regress, twins

MOST_HIGH, MOST_LOW = 10_000, 2_000
MOST_LOW_COST = 1 / 3
"""A fidelity that costs more than this cannot be run often enough to help."""
DOUBLINGS, TRIAL = 4, 0.1
"""The rounds that spend the budget, and the share of it that lower fidelities get before they have proved useful."""
CONVINCING = 10
"""No fewer runs show that an expansion has converged."""


def propose(question: Question, warnings: Sequence[str] = ()) -> Plan | Finish:
    study, remaining = question.study, question.context.ledger.remaining
    if remaining < 1 - 1e-7:
        return Finish(BUDGET_SPENT, partial(conclude, question, warnings))
    estimates = _estimates(question)
    end = partial(conclude, question, warnings, estimates)
    unsettled = [e for e in estimates.values() if e.error > question.keys.tolerance or len(e.actual) < CONVINCING]
    if estimates and not unsettled:
        return Finish(CONVERGED, end)
    counts = _counts(question, unsettled)
    if not any(counts.values()):
        return Finish("it can make no more runs that would help", end)
    return Plan({name: _next(question, name, counts[name]) for name in study.levels if counts[name]})


def conclude(
    question: Question, warnings: Sequence[str] = (), estimates: dict[str, ErrorEstimate] | None = None
) -> Answer:
    if not (estimates := estimates or _estimates(question)):
        raise StudyError(
            f"{question.study.source}: no good run of {question.study.top} gives an output "
            "within the distributions, and at method.design if there is one. Raise the budget."
        )
    lost = len(question.context.runs) - len(question.runs)
    outside = f"{lost} of the runs lie outside the distributions or off method.design, and are left out."
    return answer(question, estimates, [*warnings, *[outside] * bool(lost), *_narrow(question)])


def _estimates(question: Question) -> dict[str, ErrorEstimate]:
    keys, found = question.keys, {}
    order = DEGREE if keys.is_grid else keys.order or DEGREE
    for name in question.names:
        levels = [_good(question, fidelity, name) for fidelity in question.study.levels]
        if len(levels[-1][1]):
            found[name] = regress(question.bases, levels, order, plain=keys.algorithm == "least_squares")
    return found


def _good(question: Question, fidelity: str, name: str) -> Runs:
    """Each point once, as a repeat would be predicted from its twin."""
    runs = observations.good(question.runs, fidelity).reindex(columns=list({*question.joint.names, name}))
    runs = runs.dropna(subset=name).drop_duplicates(question.joint.names)
    runs = runs.sample(MOST_HIGH, random_state=0) if len(runs) > MOST_HIGH else runs
    return question.scores(runs), runs[name].to_numpy(float)


def _counts(question: Question, unsettled: Sequence[ErrorEstimate]) -> dict[str, int]:
    study, budget = question.study, question.context.ledger.remaining
    costs = np.array([study.cost(name) for name in study.levels])
    made = np.array([(question.runs.fidelity == name).sum() for name in study.levels])
    most = np.r_[MOST_LOW * (costs[:-1] <= MOST_LOW_COST), MOST_HIGH]
    most *= [study.fidelities[name].runnable for name in study.levels]
    first = np.minimum(_pilot(question, list(compress(study.levels, most[:-1]))), most)
    counts = first - made
    if (made >= first / 2).all():
        errors = sum((own.errors / (own.sd**2 or 1) for own in unsettled), np.zeros(len(costs)))
        budget = allocation.round_size(max(1, costs @ made), budget)
        counts = allocation.share(budget, costs, made, np.maximum(most - made, 0), errors)
    return initial.within_budget(study, dict(zip(study.levels[::-1], counts[::-1], strict=True)), budget)


def _pilot(question: Question, below: list[str]) -> list[int]:
    """The runs to start with. A lower fidelity repeats all the high-fidelity ones, which shows what it is worth."""
    study = question.study
    usual = max(allocation.RUNS_A_VARIABLE * (len(question.joint) + 1), study.allowance / 2**DOUBLINGS)
    high = int(max(3, min(usual, 0.4 * study.allowance)) if below else allocation.round_size(usual, study.allowance))
    low = initial.low_sizes(study, 4 * usual, TRIAL * study.allowance, below)
    return [max(high, low.get(name, 0)) for name in study.levels]


def _next(question: Question, fidelity: str, count: int) -> Array:
    """The first points of the sequence at which this fidelity has not been tried."""
    tried = question.context.tried(fidelity)
    points = question.uncertainty.at(question.sequence(count + min(len(tried), 2 * MOST_HIGH)))
    return points[twins(points, tried) == len(tried)][:count]


def _narrow(question: Question) -> list[str]:
    """Cross-validation cannot see what an output does where there are no runs at all."""
    runs = observations.good(question.runs, question.study.top)
    spans = np.ptp(ndtr(question.scores(runs)), axis=0)
    names = [name for name, span in zip(question.joint.names, spans, strict=True) if span < 0.5]
    warning = f"The good runs span under half of the distribution of {listed(names)}, so the error may be far larger."
    return [warning] if names and len(runs) >= 2 * CONVINCING else []
