"""A trust region under uncertainty: optimise with fixed design points, update them, and repeat (Dakota 7.1.2)."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from mfstudy.algorithms import designs
from mfstudy.algorithms.optimisation import ranking
from mfstudy.algorithms.optimisation.solver import OutOfBudget, Runs, Solver
from mfstudy.algorithms.optimisation.trust_region import FIRST_RADIUS, TrustRegionOptimiser
from mfstudy.arrays import Array
from mfstudy.errors import StudyError
from mfstudy.methods.trust_region.scenarios import Scenarios
from mfstudy.planning.protocol import BUDGET_SPENT, Answer, Finish
from mfstudy.planning.replay import Replay
from mfstudy.runs import observations

MOST_CYCLES = 12
UNCHECKED = "The search ended before its design points had settled, so the probabilities are rough. Raise the budget."
NO_STEP = (
    "The budget does not pay for one step of the trust region under uncertainty, so the answer comes from a model of "
    "runs that fill the space. Raise the budget, or use the method bayesian."
)

OptimiserFactory = Callable[[Replay, Callable[[str], Solver]], TrustRegionOptimiser]
"""Makes a new optimiser. Its second argument gives each fidelity's solver."""


def search(start: Array | None, new_optimiser: OptimiserFactory, playback: Replay) -> Finish:
    scenarios, study = Scenarios(playback), playback.study
    box, chosen = scenarios.predictor.box, scenarios.predictor.space.chosen
    design = np.full(chosen.sum(), 0.5)
    if start is not None:
        design = ((start - box.lower)[chosen] / (box.upper - box.lower)[chosen]).clip(0, 1)
    grid_size = len(scenarios.scatter.grid)
    playback.reserve = grid_size if study.allowance >= 5 * grid_size else 0  # for the answer's moments
    region, best, radius = new_optimiser(playback, scenarios.solver), None, FIRST_RADIUS
    reason, is_settled = f"the design points still moved after {MOST_CYCLES} cycles", not scenarios.tails
    try:
        for cycle in range(MOST_CYCLES):
            if not scenarios.move_tails(design) and cycle:
                reason, is_settled = "the design and its design points have converged", True
                break
            region = new_optimiser(playback, scenarios.solver)
            stop = region.minimise(design, radius)
            if not (best := _best(region.high)) or not scenarios.tails:
                reason = stop
                break
            design, radius = best.points[0], float(np.clip(np.abs(best.points[0] - design).max() / 4, 0.01, radius))
    except OutOfBudget:
        reason, best = BUDGET_SPENT, _best(region.high) or best
    playback.reserve = 0
    if not best and len(region.high.bank):
        raise StudyError(
            f"{study.source}: each design takes about {grid_size} runs, and no design had a result at all of them. "
            "Raise the budget, or give a method.start at which the solver works."
        )
    if not best:  # the budget does not pay for one step, so the rest goes on runs for a model
        space, count = scenarios.predictor.space, playback.affordable(study.top)
        shares = designs.fill(count, len(space.names), lambda shares: np.ones(len(shares), bool), playback.rng)
        playback.run(study.top, space.at_shares(shares))
        return Finish(BUDGET_SPENT, warnings=[NO_STEP])
    answer = _answer(scenarios, best, is_settled)
    return Finish(reason, lambda: answer)


def _best(solver: Solver) -> Runs:
    runs = solver.bank[solver.bank.ok]
    return runs[ranking.order(runs)[:1]] if len(runs) else runs


def _answer(scenarios: Scenarios, best: Runs, is_settled: bool) -> Answer:
    """Describe the best design. Its values come from runs and not from a model, so they have no standard error."""
    study, scatter, point = scenarios.study, scenarios.scatter, scenarios.points(best.points)
    row = {name: column[0] for name, column in scenarios.predictor.drawn(point).items()}
    for name in study.objectives | study.constraints:
        try:
            (mean,), (sd,) = scatter.moments(scenarios.values(study.top, name, point + scatter.grid)[None])
        except OutOfBudget:
            mean = sd = np.nan
        row = row | {name: row.get(name, mean), f"{name}_sd": sd, f"{name}_se": 0.0 if name in study.exact else np.nan}
    if not scenarios.objective.is_average:
        row[f"{scenarios.names[0]}_robust"] = scenarios.objective.sign * best.values[0, 0]
    for column in sorted(scenarios.tails.keys() - {0}):
        if study.constraints[name := scenarios.names[column]].chance:
            key = f"{name}_probability"
            row[key] = max(row.get(key, 1) - 1 + scenarios.chance(column, best.outputs[0, column]), 0)
    warnings = [] if is_settled else [UNCHECKED]
    return Answer.of_designs(observations.as_designs(study, pd.DataFrame([row])), bool(best.feasible[0]), warnings)
