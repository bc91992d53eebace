"""Expansions from grids of the highest fidelity, checked by a few runs off the grid."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from mfstudy.algorithms.optimisation.solver import OutOfBudget
from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.methods.chaos import regression
from mfstudy.methods.chaos.answer import answer
from mfstudy.methods.chaos.question import CONVERGED, Question
from mfstudy.planning.protocol import Finish, Plan
from mfstudy.planning.replay import Replay, replay
from mfstudy.surrogates.chaos import allocation, refinement
from mfstudy.surrogates.chaos.estimate import FLAT, ErrorEstimate
from mfstudy.surrogates.chaos.expansion import Expansion
from mfstudy.surrogates.chaos.grids import STEP, Grid, Index, gauss, leja
from mfstudy.surrogates.chaos.terms import total_order

MOST_CHECKS, OPEN_DEGREE = 20, 8
"""With no order given, a variable's own polynomials must reach this degree."""
COMPLETE = "the grid is complete"


class _Failed(Exception):
    """A node has no result."""


def propose(question: Question) -> Plan | Finish:
    analysis = _tensor if question.keys.algorithm == "tensor_grid" else _sparse if question.keys.order else _adaptive
    try:
        budget = question.study.allowance
        return replay(question.context, lambda played: analysis(_Survey(question, played)), budget, question.names)
    except _Failed:
        return regression.propose(question, ["A grid needs a result at every node, so regression took its place."])


class _Survey:
    """A grid and the solver. The checks get a tenth of the budget, or what a grid of a given order leaves."""

    def __init__(self, question: Question, played: Replay) -> None:
        self.question, self.played, self.keys, self.top = question, played, question.keys, question.study.top
        degree = (self.keys.order or 0) * (1 if self.keys.algorithm == "tensor_grid" else STEP)
        self.grid = Grid(question.basis(degree or OPEN_DEGREE), leja if self.keys.algorithm == "collocation" else gauss)
        budget = int(min(question.study.allowance + 1e-7, regression.MOST_HIGH))
        self.checks = question.sequence(MOST_CHECKS)[: MOST_CHECKS if self.keys.order else budget // 10]
        self.most = budget if self.keys.order else budget - len(self.checks)

    def spare(self, indices: Sequence[Index]) -> int:
        """The runs that the budget has left after these grids. Earlier runs at their nodes cost nothing."""
        return self.played.affordable(self.top) - self._new(np.array(self.grid.nodes(indices)))

    def run(self, indices: Sequence[Index], expand: Callable[[], list[Expansion]]) -> dict[str, ErrorEstimate]:
        """One round."""
        nodes, spare = self.grid.nodes(indices), self.spare(indices)
        if spare < 0:
            raise OutOfBudget
        while self._new(self.checks) > spare:
            self.checks = self.checks[:-1]
        outputs = self.played.run(self.top, self.question.uncertainty.at(np.vstack([nodes, self.checks])))
        if not outputs.size or np.isnan(outputs[: len(nodes)]).any():
            raise _Failed
        self.grid.values |= dict(zip(nodes, outputs, strict=False))
        found = {}
        for name, expansion, actual in zip(self.played.view.names, expand(), outputs[len(nodes) :].T, strict=True):
            actual, predicted = actual[np.isfinite(actual)], expansion(self.checks[np.isfinite(actual)])
            misses = np.where(np.abs(actual - predicted) > 10 * FLAT * np.abs(actual), actual - predicted, 0)
            error = np.mean(misses**2) if len(misses) > 1 else np.inf
            found[name] = ErrorEstimate(expansion, actual, predicted, np.array([error]))
        return found

    def _new(self, scores: Array) -> int:
        return self.played.solver(self.top).count_new(self.question.uncertainty.at(scores))

    def finish(self, reason: str, estimates: dict[str, ErrorEstimate]) -> Finish:
        return Finish(reason, partial(answer, self.question, estimates))

    def too_costly(self, runs: str) -> StudyError:
        study = self.question.study
        return StudyError(
            f"{study.source}: method: this {self.keys.algorithm} needs {runs} runs of {self.top}, which the budget "
            f"does not pay for. Raise the budget, {'lower the order, ' * bool(self.keys.order)}or use regression."
        )


def _tensor(survey: _Survey) -> Finish:
    """Of the order given, or else the highest that the budget pays for."""
    order = survey.keys.order
    for degree in [order] if order else range(survey.grid.limits.max(), 0, -1):
        index = tuple(np.minimum(degree, survey.grid.limits).tolist())
        if (runs := math.prod(own + 1 for own in index)) <= survey.most:
            with suppress(OutOfBudget):
                return survey.finish(COMPLETE, survey.run([index], partial(survey.grid.tensor, index)))
    raise survey.too_costly(f"{runs:,}")


def _sparse(survey: _Survey) -> Finish:
    """The isotropic grid of a level."""
    order = survey.keys.order or 0
    levels = total_order(survey.grid.limits // STEP, order, survey.most)
    if levels.sum(axis=1).max() < min(order, (survey.grid.limits // STEP).sum()):
        raise survey.too_costly(f"more than {survey.most}")
    indices = list(map(tuple, (STEP * levels).tolist()))
    try:
        return survey.finish(COMPLETE, survey.run(indices, partial(survey.grid.sparse, indices)))
    except OutOfBudget:
        raise survey.too_costly(f"{len(survey.grid.nodes(indices)):,}") from None


def _adaptive(survey: _Survey) -> Finish:
    """Each round has room for as many nodes again."""
    grid, count = survey.grid, len(survey.grid.basis)
    axes = list(map(tuple, (STEP * total_order(grid.limits, 1, count + 1)).tolist()))
    if survey.spare(axes) < 0:
        raise survey.too_costly(f"at least {len(grid.nodes(axes))}")
    known, error, estimates = dict.fromkeys(axes, 0.0), 1.0, dict[str, ErrorEstimate]()
    wanted = allocation.RUNS_A_VARIABLE * (count + 1)
    while error > survey.keys.tolerance:
        indices = refinement.refine(grid, known, error, int(allocation.round_size(wanted, survey.most)))
        if survey.spare(indices) < 0:  # earlier runs off this grid have taken some of the budget
            indices = refinement.refine(grid, known, error, len(grid.nodes(known)) + survey.spare(list(known)))
        if estimates and len(indices) == len(known):
            if wanted >= survey.most:
                return survey.finish("no finer grid is within the budget and the highest degree", estimates)
        else:
            estimates = survey.run(indices, partial(grid.sparse, indices))
            known, error = refinement.sizes(grid, indices), min(1, max(own.error for own in estimates.values()))
        wanted *= 2
    return survey.finish(CONVERGED, estimates)
