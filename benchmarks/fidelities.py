"""What a low-fidelity solver saves: the cost, in high-fidelity runs, until one of those comes near the optimum."""

import contextlib
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.harness import OURS, Bench, Record, print_row
from benchmarks.problems import cube
from benchmarks.studies import run_on_cube
from mfstudy.arrays import Array

RATIO = 20
NEAR = 0.01
"""The regret to reach, as a share of the function's standard deviation."""
BUDGETS = {"forrester": 16, "currin": 20, "branin": 20, "park91a": 24, "hartmann6": 60, "borehole": 36}
ALONE, TOP, USELESS = f"{OURS}-alone", f"{OURS}-top", f"{OURS}-useless"
FIRST_RUNS = 3
"""The single-fidelity search starts from as few high-fidelity runs as the multi-fidelity one."""
PEER_RUNS = 60
"""Of either fidelity, after its first runs. Each takes it seconds."""
MOST_SEEDS = {("botorch", name): {"hartmann6": 0, "borehole": 1}.get(name, 5) for name in BUDGETS}


class Reached(BaseException):
    """Ends a search from inside its solver."""


def our_search(tool: str, problem: cube.Problem, budget: int, seed: int) -> None:
    """The defaults, but for one high-fidelity run a round."""
    method = {"name": "bayesian", "batch": 1, "fidelity": "top" if tool == TOP else "auto"}
    if tool == ALONE:
        problem, method = replace(problem, low=None), method | {"initial": {"high": FIRST_RUNS}}
    run_on_cube(problem, ratio=RATIO, method=method, budget=budget, seed=seed)


def botorch_search(problem: cube.Problem, seed: int) -> None:
    """From as many low-fidelity runs as ours, and two high-fidelity ones."""
    from benchmarks.peers import bayesian as peers

    low, high = problem.design(6 * problem.dimensions + 6, seed), problem.design(2, seed + 500)
    list(islice(peers.botorch_fidelities(problem, low, high, RATIO), PEER_RUNS))


def trial(tool: str, name: str, seed: int) -> Record:
    problem, costs = cube.named(f"mf2.{name}" + ".useless" * (tool == USELESS)), []
    goal = problem.least + NEAR * problem.high(problem.design(4000, 0)).std()

    def low(x: Array) -> Array:
        costs.append(len(x) / RATIO)
        return problem.low(x)

    def high(x: Array) -> Array:
        costs.append(len(x))
        if problem.high(x).min() <= goal:
            raise Reached
        return problem.high(x)

    metered = replace(problem, high=high, low=low)
    with contextlib.suppress(Reached):
        botorch_search(metered, seed) if tool == "botorch" else our_search(tool, metered, BUDGETS[name], seed)
        return {"cost": np.inf, "spent": sum(costs)}
    return {"cost": sum(costs), "spent": sum(costs)}


if __name__ == "__main__":
    bench = Bench(__doc__, [ALONE, OURS, TOP, USELESS, "botorch"], BUDGETS)
    print("Median cost (seeds that got there).\n")
    print_row(["Function", *bench.tools], heading=True)
    for name in bench.problems:
        cells = dict.fromkeys(bench.tools, "")
        for tool in bench.tools:
            if most := MOST_SEEDS.get((tool, name), 1000):
                found = bench.measure(tool, f"cost-{name}", partial(trial, tool, name), most)
                cells[tool] = f"{found.cost.median():.1f} ({np.isfinite(found.cost).sum()} of {len(found)})"
        print_row([name, *cells.values()])
