"""Expansions by regression. Each round doubles what has been spent, on the fidelities that lower the error most."""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np
from scipy.special import ndtr

from mfstudy.arrays import Array
from mfstudy.errors import StudyError, listed
from mfstudy.methods.chaos.answer import answer
from mfstudy.methods.chaos.problem import CONVERGED, ChaosProblem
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
"""The budget lasts for `DOUBLINGS` rounds. Lower fidelities get the share `TRIAL` until they prove useful."""
CONVINCING = 10
"""The fewest runs that can show that an expansion has converged."""


def propose(problem: ChaosProblem, warnings: Sequence[str] = ()) -> Plan | Finish:
    study, remaining = problem.study, problem.context.ledger.remaining
    if remaining < 1 - 1e-7:
        return Finish(BUDGET_SPENT, partial(conclude, problem, warnings))
    estimates = _estimates(problem)
    end = partial(conclude, problem, warnings, estimates)
    unsettled = [e for e in estimates.values() if e.error > problem.settings.tolerance or len(e.actual) < CONVINCING]
    if estimates and not unsettled:
        return Finish(CONVERGED, end)
    counts = _counts(problem, unsettled)
    if not any(counts.values()):
        return Finish("it can make no more runs that would help", end)
    return Plan({name: _untried_points(problem, name, counts[name]) for name in study.levels if counts[name]})


def conclude(
    problem: ChaosProblem, warnings: Sequence[str] = (), estimates: dict[str, ErrorEstimate] | None = None
) -> Answer:
    if not (estimates := estimates or _estimates(problem)):
        raise StudyError(
            f"{problem.study.source}: no good run of {problem.study.top} gives an output "
            "within the distributions, and at method.design if there is one. Raise the budget."
        )
    left_out = len(problem.context.runs) - len(problem.runs)
    outside = f"{left_out} of the runs lie outside the distributions or off method.design, and are left out."
    return answer(problem, estimates, [*warnings, *[outside] * bool(left_out), *_coverage_warnings(problem)])


def _estimates(problem: ChaosProblem) -> dict[str, ErrorEstimate]:
    settings, estimates = problem.settings, {}
    order = DEGREE if settings.is_grid else settings.order or DEGREE
    for name in problem.names:
        levels = [_training_data(problem, fidelity, name) for fidelity in problem.study.levels]
        if len(levels[-1][1]):
            estimates[name] = regress(problem.bases, levels, order, plain=settings.algorithm == "least_squares")
    return estimates


def _training_data(problem: ChaosProblem, fidelity: str, name: str) -> Runs:
    """Return a fidelity's scores and values. Repeated points are dropped, as they would flatter cross-validation."""
    runs = observations.good(problem.runs, fidelity).reindex(columns=[*problem.joint.names, name])
    runs = runs.dropna(subset=name).drop_duplicates(problem.joint.names)
    runs = runs.sample(MOST_HIGH, random_state=0) if len(runs) > MOST_HIGH else runs
    return problem.scores(runs), runs[name].to_numpy(float)


def _counts(problem: ChaosProblem, unsettled: Sequence[ErrorEstimate]) -> dict[str, int]:
    study, budget = problem.study, problem.context.ledger.remaining
    costs = np.array([study.cost(name) for name in study.levels])
    made = np.array([(problem.runs.fidelity == name).sum() for name in study.levels])
    most = np.r_[MOST_LOW * (costs[:-1] <= MOST_LOW_COST), MOST_HIGH]
    most *= [study.fidelities[name].runnable for name in study.levels]
    first = np.minimum(_pilot(problem, list(compress(study.levels, most[:-1]))), most)
    counts = first - made
    if (made >= first / 2).all():
        errors = sum((estimate.errors / (estimate.sd**2 or 1) for estimate in unsettled), np.zeros(len(costs)))
        budget = allocation.round_size(max(1, costs @ made), budget)
        counts = allocation.share(budget, costs, made, np.maximum(most - made, 0), errors)
    return initial.within_budget(study, dict(zip(study.levels[::-1], counts[::-1], strict=True)), budget)


def _pilot(problem: ChaosProblem, below: list[str]) -> list[int]:
    """Count each fidelity's initial runs. Lower fidelities repeat the high-fidelity points, to show their value."""
    study = problem.study
    usual = max(allocation.RUNS_A_VARIABLE * (len(problem.joint) + 1), study.allowance / 2**DOUBLINGS)
    high = int(max(3, min(usual, 0.4 * study.allowance)) if below else allocation.round_size(usual, study.allowance))
    low = initial.low_sizes(study, 4 * usual, TRIAL * study.allowance, below)
    return [max(high, low.get(name, 0)) for name in study.levels]


def _untried_points(problem: ChaosProblem, fidelity: str, count: int) -> Array:
    """Return the first `count` points of the sequence that this fidelity has not run."""
    tried = problem.context.tried(fidelity)
    points = problem.uncertainty.at(problem.sequence(count + min(len(tried), 2 * MOST_HIGH)))
    return points[twins(points, tried) == len(tried)][:count]


def _coverage_warnings(problem: ChaosProblem) -> list[str]:
    """Warn if the runs cover little of a distribution, as cross-validation cannot see errors far from all runs."""
    runs = observations.good(problem.runs, problem.study.top)
    spans = np.ptp(ndtr(problem.scores(runs)), axis=0)
    names = [name for name, span in zip(problem.joint.names, spans, strict=True) if span < 0.5]
    warning = f"The good runs span under half of the distribution of {listed(names)}, so the error may be far larger."
    return [warning] if names and len(runs) >= 2 * CONVINCING else []
