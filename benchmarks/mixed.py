"""Searches over integers and choices, and over a variable that spans six decades."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import log10
from typing import Any

import numpy as np

from benchmarks import studies
from benchmarks.harness import OURS, Bench, Record, print_row, timed
from benchmarks.problems.mixed import PROBLEMS, Problem

MOST_SEEDS = {(tool, name): 3 for tool in ("smt", "botorch") for name in PROBLEMS}
"""They take a minute or more for each."""
MOST_SEEDS |= {("botorch", "gears"): 1000, ("botorch", "hartmann"): 1}


def our_search(problem: Problem, seed: int) -> None:
    limits = {f"g{i}": {"max": 0} for i in range(problem.constraints)}
    keys = {"variables": problem.variables, "objectives": {"f": "minimise"}, "constraints": limits}
    studies.run(problem.high, problem.low, budget=problem.budget, seed=seed, **keys)


def trial(tool: str, name: str, seed: int) -> Record:
    """The regret of the best feasible high-fidelity run."""
    problem, values = PROBLEMS[name], [np.inf]

    def watched(case: Mapping[str, Any]) -> dict[str, float]:
        outputs = problem.high(case)
        if all(outputs[f"g{i}"] <= 0 for i in range(problem.constraints)):
            values.append(outputs["f"])
        return outputs

    if tool == OURS:
        search = our_search
    else:
        from benchmarks.peers import mixed as peers

        search = getattr(peers, f"{tool}_search")
    _, seconds = timed(search, replace(problem, high=watched), seed)
    return {"regret": min(values) - problem.least, "time": seconds}


def runs_over_decades(by_hand: bool, seed: int) -> Record:
    """How many runs it takes to come within 0.001 of the least value, which lies at k = 1e-5."""

    def solver(case: Mapping[str, Any]) -> dict[str, float]:
        return {"f": 1 + ((case["k"] if by_hand else log10(case["k"])) + 5) ** 2 + (case["b"] - 0.4) ** 2}

    variables = {
        "k": {"bounds": [-7, -1]} if by_hand else {"bounds": [1e-7, 1e-1], "scale": "log"},
        "b": {"bounds": [0, 1]},
    }
    runs = studies.run(solver, variables=variables, objectives={"f": "minimise"}, budget=20, seed=seed).observations
    return {"runs": int(np.r_[runs.f < 1.001, True].argmax()) + 1}


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, "optuna", "smt", "botorch"], [*PROBLEMS, "decades"])
    print("Median regret (worst) / CPU seconds\n")
    print_row(["Problem (budget)", *bench.tools], heading=True)
    for name in filter(PROBLEMS.get, bench.problems):
        cells = dict.fromkeys(bench.tools, "")
        for tool in (tool for tool in bench.tools if tool != "smt" or not PROBLEMS[name].constraints):
            found = bench.measure(tool, f"mixed-{name}", partial(trial, tool, name), MOST_SEEDS.get((tool, name), 1000))
            cells[tool] = f"{found.regret.median():.2g} ({found.regret.max():.2g}) / {found.time.median():.2g}"
        print_row([f"{name} ({PROBLEMS[name].budget})", *cells.values()])
    if "decades" in bench.problems:
        log, by_hand = (bench.measure(OURS, "decades", partial(runs_over_decades, own)).runs for own in (False, True))
        print(
            f"\nOver six decades: a median of {log.median():g} runs with scale: log, and {by_hand.median():g} by hand."
        )
