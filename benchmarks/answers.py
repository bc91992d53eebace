"""The default search on hard problems: how good its answer truly is, and whether its error bar holds the truth."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import mfstudy
from benchmarks import studies
from benchmarks.harness import OURS, Bench, Record, print_row, timed
from benchmarks.problems import avt, cube, rough, wing
from mfstudy.answer.results import Results

BAYESIAN = {"name": "bayesian"}
ROUGH = rough.PROBLEMS | rough.HELD_OUT
AVT = {
    "avt-rosenbrock": (cube.Problem("rosenbrock", 5, avt.rosenbrock, avt.rosenbrock_low), 10),
    "avt-rastrigin": (cube.Problem("rastrigin", 5, avt.rastrigin, avt.rastrigin_low), 16),
}
"""Each with the ratio of its costs. Their least value is 0."""


def search(name: str, seed: int) -> tuple[Results, studies.Solver, float]:
    """The results, the true outputs of a design, and the least objective."""
    keys: dict[str, Any] = {"method": BAYESIAN, "seed": seed}
    if name in AVT:
        pair, ratio = AVT[name]
        return studies.run_on_cube(pair, ratio=ratio, budget=48, **keys), studies.solver(pair.high, ["f0"]), 0
    if name == "wing":
        study = mfstudy.load_study(wing.STUDY, seed=seed, baseline=None, mesh_study=None)
        return mfstudy.run_in_memory(study), partial(wing.solve, wing.FINE), wing.LEAST
    problem = ROUGH[name]
    keys |= {"variables": studies.within(problem.bounds), "objectives": {"f": "minimise"}, "budget": problem.budget}
    results = studies.run(problem.solve, constraints=dict(problem.constraints), **keys)
    return results, lambda case: problem.truth(*case.values()), problem.least


def judged(results: Results, truth: Mapping[str, float], least: float) -> Record:
    (objective,), stated = results.study.objectives, results.best.iloc[0]
    feasible = all(limit.excess(truth[limit.name]) <= 1e-9 for limit in results.study.limits)
    error = abs(truth[objective] - stated[objective]) - 1e-8 * abs(truth[objective])
    excess = (truth[objective] - least) / (least or 1) if feasible else np.inf
    return {"excess": excess, "inside": bool(error <= 2 * stated[f"{objective}_se"])}


def trial(name: str, seed: int) -> Record:
    (results, truth, least), seconds = timed(search, name, seed)
    record = {"excess": np.inf, "inside": False, "outliers": len(results.summary.get("outliers", [])), "time": seconds}
    if len(results.best):
        record |= judged(results, truth(results.best.iloc[0][list(results.study.bounds)].to_dict()), least)
    return record


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS], [*ROUGH, *AVT, "wing"])
    print("The answer's true objective above the least, as a share of it unless that is 0. Infeasible is inf.\n")
    print_row(["Problem", "Median", "Each seed", "Inside ±2 se", "Outliers named", "CPU seconds"], heading=True)
    for name in bench.problems:
        found = bench.measure(OURS, name, partial(trial, name), 5 if name == "wing" else 1000)
        each, inside = " ".join(f"{own:.2g}" for own in found.excess), f"{found.inside.sum()} of {len(found)}"
        print_row(
            [name, f"{found.excess.median():.2g}", each, inside, found.outliers.median(), f"{found.time.median():.1f}"]
        )
