"""`chaos` beside Dakota's sparse grids and regression: python -m benchmarks.chaos [NAME ...]"""

import math
import re
import sys
from typing import Any

import numpy as np

from benchmarks import studies
from benchmarks.peers import dakota
from benchmarks.problems.sobol import LOW_FIDELITIES, PROBLEMS, Problem
from mfstudy.arrays import Array, Function

SEEDS = 10
CASES = {
    "ishigami": (150, (3, 4)),
    "borehole": (40, (1, 2)),
    "g-function": (300, (2, 3)),
    "lognormal": (100, (2, 3)),
    "kink": (100, (3, 4)),
    "thirty": (200, (1, 2)),
}
"""Our budget, and the levels of Dakota's sparse grids about it."""


def ours(problem: Problem, budget: int, seed: int, low: Function | None = None, **keys: Any) -> dict[str, Any]:
    solvers = [studies.solver(function) for function in (problem.function, low) if function]
    method = {"name": "chaos", **keys}
    results = studies.run(*solvers, variables=problem.variables, method=method, budget=budget, seed=seed)
    own, samples = results.summary["result"]["f"], results.samples
    misses = problem.function(samples[list(problem.variables)].to_numpy()) - samples.f
    return {
        "indices": index_error(problem, np.transpose([list(own[kind].values()) for kind in ("main", "total")])),
        "sd": abs(own["sd"] / problem.truth[0] - 1),
        "honesty": own["error"] / (np.sqrt(np.mean(misses**2)) / problem.truth[0]),
        "runs": results.summary["spent"],
        "rounds": studies.rounds(results),
    }


def by_dakota(problem: Problem, method: str) -> tuple[float, int]:
    """The largest error of an index, and the runs."""
    count, (first, second) = (
        len(problem.parameters),
        (" ".join(map(str, own)) for own in np.transpose(problem.parameters)),
    )
    keys = ("lower_bounds", "upper_bounds") if problem.distribution == "uniform" else ("means", "std_deviations")
    deck = f"""
        method polynomial_chaos {method} variance_based_decomp interaction_order 1
        variables {problem.distribution}_uncertain {count} {keys[0]} {first} {keys[1]} {second}
            descriptors {" ".join(map(repr, problem.variables))}
        interface python analysis_drivers 'solve'
        responses response_functions 1 no_gradients no_hessians
    """
    output, points = dakota.run(deck, lambda case: problem.function(np.array([list(case.values())])).tolist())
    rows = re.findall(r"^\s*(\S+)\s+(\S+) x\d+$", output.rpartition("Sobol' indices")[2], re.MULTILINE)
    return index_error(problem, np.array(rows[:count], float)), len(points)


def index_error(problem: Problem, indices: Array) -> float:
    return float(np.abs(indices - np.transpose(problem.truth[1:])).max())


def told(trials: list[dict[str, Any]]) -> str:
    found = {key: np.array([trial[key] for trial in trials]) for key in trials[0]}
    return (
        f"indices {np.median(found['indices']):.2g} (worst {found['indices'].max():.2g}), "
        f"sd {np.median(found['sd']):.2g}, in up to {found['runs'].max():.4g} runs and {found['rounds'].max()} rounds; "
        f"stated over true error {found['honesty'].min():.2g} to {found['honesty'].max():.2g}"
    )


def compare(name: str) -> None:
    problem, (budget, levels) = PROBLEMS[name], CASES[name]
    print(f"{name}: {told([ours(problem, budget, seed) for seed in range(SEEDS)])}", flush=True)
    for algorithm in ("least_squares", "sparse_grid", "collocation"):
        print(f"  {algorithm}: {told([ours(problem, budget, 0, algorithm=algorithm)])}", flush=True)
    for level in levels:
        print("  Dakota's sparse grid: {:.2g} in {} runs".format(*by_dakota(problem, f"sparse_grid_level {level}")))
    # Dakota's regression has no default order. It gets the one with about ten terms a run (manual 2.7.2).
    count = len(problem.parameters)
    order = min(range(1, 13), key=lambda order: abs(math.comb(order + count, count) - 10 * budget))
    method = f"expansion_order {order} collocation_points {budget} orthogonal_matching_pursuit cross_validation"
    errors = [by_dakota(problem, f"{method} seed {seed + 1}")[0] for seed in range(3)]
    print(f"  Dakota's matching pursuit, to order {order}: {np.median(errors):.2g} in {budget} runs", flush=True)


def fidelities() -> None:
    for name, low in {"none": None, **LOW_FIDELITIES}.items():
        print(
            f"low fidelity, {name}: {told([ours(PROBLEMS['borehole'], 25, s, low) for s in range(SEEDS)])}", flush=True
        )


if __name__ == "__main__":
    for name in sys.argv[1:] or [*CASES, "fidelities"]:
        fidelities() if name == "fidelities" else compare(name)
