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
from mfstudy.methods.chaos.problem import CONVERGED, ChaosProblem
from mfstudy.planning.protocol import Finish, Plan
from mfstudy.planning.replay import Replay, replay
from mfstudy.surrogates.chaos import allocation, refinement
from mfstudy.surrogates.chaos.estimate import FLAT, ErrorEstimate
from mfstudy.surrogates.chaos.expansion import Expansion
from mfstudy.surrogates.chaos.grids import STEP, Grid, Index, gauss, leja
from mfstudy.surrogates.chaos.terms import total_order

MOST_CHECKS, OPEN_DEGREE = 20, 8
"""With no `order`, a variable whose polynomials end below `OPEN_DEGREE` uses Hermite polynomials instead."""
COMPLETE = "the grid is complete"


class _NodeFailed(Exception):
    """The run at a grid node gave no result."""


def propose(problem: ChaosProblem) -> Plan | Finish:
    settings, budget = problem.settings, problem.study.allowance
    analysis = _tensor if settings.algorithm == "tensor_grid" else _sparse if settings.order else _adaptive
    try:
        return replay(problem.context, lambda playback: analysis(_GridRunner(problem, playback)), budget, problem.names)
    except _NodeFailed:
        return regression.propose(problem, ["A grid needs a result at every node, so regression took its place."])


class _GridRunner:
    """Runs the solver on a grid. Check runs get a tenth of the budget or, with an `order`, what the grid leaves."""

    def __init__(self, problem: ChaosProblem, playback: Replay) -> None:
        self.problem, self.playback, self.settings, self.top = problem, playback, problem.settings, problem.study.top
        algorithm, order = self.settings.algorithm, self.settings.order or 0
        degree = order * (1 if algorithm == "tensor_grid" else STEP)
        self.grid = Grid(problem.basis(degree or OPEN_DEGREE), leja if algorithm == "collocation" else gauss)
        budget = int(min(problem.study.allowance + 1e-7, regression.MOST_HIGH))
        self.checks = problem.sequence(MOST_CHECKS)[: MOST_CHECKS if order else budget // 10]
        self.most = budget if order else budget - len(self.checks)

    def spare(self, indices: Sequence[Index]) -> int:
        """Count the runs that the budget has left after these grids. Nodes that have been run cost nothing."""
        return self.playback.affordable(self.top) - self._count_new(np.array(self.grid.nodes(indices)))

    def run(self, indices: Sequence[Index], expand: Callable[[], list[Expansion]]) -> dict[str, ErrorEstimate]:
        """Run the grids' nodes and the check points in one round. Return each output's expansion with its error."""
        nodes, spare = self.grid.nodes(indices), self.spare(indices)
        if spare < 0:
            raise OutOfBudget
        while self._count_new(self.checks) > spare:
            self.checks = self.checks[:-1]
        outputs = self.playback.run(self.top, self.problem.uncertainty.at(np.vstack([nodes, self.checks])))
        if not outputs.size or np.isnan(outputs[: len(nodes)]).any():
            raise _NodeFailed
        self.grid.values |= dict(zip(nodes, outputs, strict=False))
        estimates = {}
        for name, expansion, actual in zip(self.playback.view.names, expand(), outputs[len(nodes) :].T, strict=True):
            actual, predicted = actual[np.isfinite(actual)], expansion(self.checks[np.isfinite(actual)])
            residuals = np.where(np.abs(actual - predicted) > 10 * FLAT * np.abs(actual), actual - predicted, 0)
            error = np.mean(residuals**2) if len(residuals) > 1 else np.inf
            estimates[name] = ErrorEstimate(expansion, actual, predicted, np.array([error]))
        return estimates

    def _count_new(self, scores: Array) -> int:
        return self.playback.solver(self.top).count_new(self.problem.uncertainty.at(scores))

    def finish(self, reason: str, estimates: dict[str, ErrorEstimate]) -> Finish:
        return Finish(reason, partial(answer, self.problem, estimates))

    def too_costly(self, runs: str) -> StudyError:
        source, settings = self.problem.study.source, self.settings
        return StudyError(
            f"{source}: method: this {settings.algorithm} needs {runs} runs of {self.top}, which the budget "
            f"does not pay for. Raise the budget, {'lower the order, ' * bool(settings.order)}or use regression."
        )


def _tensor(runner: _GridRunner) -> Finish:
    """Run the tensor grid of the given order, or else of the highest order that the budget pays for."""
    order = runner.settings.order
    for degree in [order] if order else range(runner.grid.limits.max(), 0, -1):
        index = tuple(np.minimum(degree, runner.grid.limits).tolist())
        if (runs := math.prod(axis_degree + 1 for axis_degree in index)) <= runner.most:
            with suppress(OutOfBudget):
                return runner.finish(COMPLETE, runner.run([index], partial(runner.grid.tensor, index)))
    raise runner.too_costly(f"{runs:,}")


def _sparse(runner: _GridRunner) -> Finish:
    """Run the isotropic sparse grid whose level is the given order."""
    order = runner.settings.order or 0
    levels = total_order(runner.grid.limits // STEP, order, runner.most)
    if levels.sum(axis=1).max() < min(order, (runner.grid.limits // STEP).sum()):
        raise runner.too_costly(f"more than {runner.most}")
    indices = list(map(tuple, (STEP * levels).tolist()))
    try:
        return runner.finish(COMPLETE, runner.run(indices, partial(runner.grid.sparse, indices)))
    except OutOfBudget:
        raise runner.too_costly(f"{len(runner.grid.nodes(indices)):,}") from None


def _adaptive(runner: _GridRunner) -> Finish:
    """Refine a sparse grid where its error is largest. Each round may double the number of nodes."""
    grid, count = runner.grid, len(runner.grid.basis)
    axes = list(map(tuple, (STEP * total_order(grid.limits, 1, count + 1)).tolist()))
    if runner.spare(axes) < 0:
        raise runner.too_costly(f"at least {len(grid.nodes(axes))}")
    known, error, estimates = dict.fromkeys(axes, 0.0), 1.0, dict[str, ErrorEstimate]()
    wanted = allocation.RUNS_A_VARIABLE * (count + 1)
    while error > runner.settings.tolerance:
        indices = refinement.refine(grid, known, error, int(allocation.round_size(wanted, runner.most)))
        if runner.spare(indices) < 0:  # earlier runs off this grid have taken some of the budget
            indices = refinement.refine(grid, known, error, len(grid.nodes(known)) + runner.spare(list(known)))
        if estimates and len(indices) == len(known):
            if wanted >= runner.most:
                return runner.finish("no finer grid is within the budget and the highest degree", estimates)
        else:
            estimates = runner.run(indices, partial(grid.sparse, indices))
            known, error = refinement.sizes(grid, indices), min(1, max(fit.error for fit in estimates.values()))
        wanted *= 2
    return runner.finish(CONVERGED, estimates)
