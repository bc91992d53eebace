"""Single-fidelity searches from the same first runs: how far the best run ends from the optimum."""

from functools import partial

import numpy as np

from benchmarks.harness import OURS, Bench, Record, print_row, timed
from benchmarks.problems import cube
from benchmarks.studies import run_on_cube
from mfstudy.algorithms.optimisation.pareto import hypervolume
from mfstudy.arrays import Array

RUNS = {
    "branin": (10, 20),
    "hartmann6": (20, 40),
    "camel": (10, 30),
    "hartmann3": (10, 20),
    "ackley3": (10, 30),
    "zdt1": (20, 40),
}
MOST_SEEDS = {(tool, name): most for tool, most in {"dakota": 3, "botorch": 5, "optuna": 5}.items() for name in RUNS}
MOST_SEEDS |= {("egobox", "zdt1"): 0, ("dakota", "zdt1"): 0, ("botorch", "zdt1"): 2}


def our_search(problem: cube.Problem, x: Array, more: int, seed: int) -> Array:
    method = {"name": "bayesian", "initial": {"high": 0}, "batch": 1 if problem.objectives == 1 else 4}
    return run_on_cube(problem, x, method=method, budget=more, seed=seed).observations.filter(regex=r"^f\d").to_numpy()


def trial(tool: str, name: str, seed: int) -> Record:
    if tool == OURS:
        search = our_search
    else:
        from benchmarks.peers import bayesian as peers

        search = getattr(peers, f"{tool}_search")
    problem, (first, more) = cube.named(name), RUNS[name]
    values, seconds = timed(search, problem, problem.design(first, seed), more, seed)
    score = values.min() - problem.least if problem.objectives == 1 else hypervolume(values, np.array([1.1, 1.1]))
    return {"score": float(score), "time": seconds, "runs": len(values)}


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, "egobox", "dakota", "botorch", "optuna"], RUNS)
    print("Median regret (worst) / CPU seconds. For zdt1, the hypervolume to (1.1, 1.1), at best 0.8767.\n")
    print_row(["Function (first, further runs)", *bench.tools], heading=True)
    for name in bench.problems:
        cells = dict.fromkeys(bench.tools, "")
        for tool in bench.tools:
            if most := MOST_SEEDS.get((tool, name), 1000):
                found = bench.measure(tool, name, partial(trial, tool, name), most)
                median, worst = found.score.median(), found.score.max()
                score = f"{median:.4f}" if name == "zdt1" else f"{median:.2g} ({worst:.2g})"
                cells[tool] = f"{score} / {found.time.median():.2g}"
        print_row([f"{name} {RUNS[name]}", *cells.values()])
