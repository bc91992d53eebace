"""Two-fidelity models on the same designs: their error, their error bars and the time to fit them."""

from functools import partial

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.harness import OURS, Bench, Record, geometric_mean, print_row, timed
from benchmarks.problems import cube
from benchmarks.problems.cube import Runs

RUNS = {
    "mf2.forrester": (11, 4),
    "mf2.currin": (40, 8),
    "mf2.branin": (40, 10),
    "mf2.park91a": (60, 12),
    "mf2.hartmann6": (150, 30),
    "mf2.borehole": (120, 16),
    "twenty": (600, 200),
    "twenty-rotated": (600, 200),
}
PEERS = ["smt", "botorch"]
MOST_SEEDS = {("smt", name): 5 for name in RUNS}
for name in ("twenty", "twenty-rotated"):
    MOST_SEEDS |= {("smt", name): 0, ("botorch", name): 0, (OURS, name): 3}


def score(tool: str, low: Runs | None, high: Runs, test: Runs, noisy: bool = False) -> Record:
    """Fit a tool's model and test it. A peer is told whether the runs are `noisy`, and mfstudy is not.

    mfstudy's time is that of a whole study, which also reads the runs and checks the model.
    """
    if tool.startswith(OURS):
        fit = studies.fit
    else:
        from benchmarks.peers import bayesian as peers

        fit = partial(getattr(peers, f"{tool}_model"), noisy=noisy)
    predict, seconds = timed(fit, low, high)
    (mean, variance), truth = predict(test[0]), test[1]
    squares = (mean - truth) ** 2
    return {"error": squares.mean() ** 0.5 / truth.std(), "inside": np.mean(squares <= 4 * variance), "time": seconds}


def error_ratio(found: dict[str, pd.DataFrame], others: list[str]) -> float:
    """mfstudy's median error over that of the best of the other tools, each on the seeds that both ran."""
    if OURS not in found:
        return np.nan
    pairs = (
        pd.concat([found[OURS].error, found[tool].error], axis=1, join="inner") for tool in others if tool in found
    )
    return max((ours / theirs for ours, theirs in map(pd.DataFrame.median, pairs)), default=np.nan)


def trial(tool: str, name: str, seed: int) -> Record:
    """The high-fidelity runs are the first of the low-fidelity ones."""
    problem, (low, high) = cube.named(name), RUNS[name]
    x, test = problem.design(low, seed), problem.design(2000, 1000 + seed)
    return score(tool, (x, problem.low(x)), (x[:high], problem.high(x[:high])), (test, problem.high(test)))


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, *PEERS], RUNS)
    print("Medians of: error over the truth's deviation / share inside two standard errors / CPU seconds\n")
    print_row(["Function (low, high)", *bench.tools, "Error over the better peer's"], heading=True)
    ratios, seconds = [], dict.fromkeys(bench.tools, 0.0)
    for name in bench.problems:
        found = {
            tool: bench.measure(tool, name, partial(trial, tool, name), most)
            for tool in bench.tools
            if (most := MOST_SEEDS.get((tool, name), 1000))
        }
        medians, ratio = {tool: own.median() for tool, own in found.items()}, error_ratio(found, PEERS)
        cells = {tool: f"{own.error:.2g} / {own.inside:.2f} / {own.time:.3g}" for tool, own in medians.items()}
        print_row([f"{name} {RUNS[name]}", *(cells.get(tool, "") for tool in bench.tools), f"{ratio:.2f}"])
        if name.startswith("mf2."):
            ratios.append(ratio)
            seconds = {tool: total + medians[tool].time for tool, total in seconds.items()}
    print(f"\nOver the mf2 functions, the geometric mean of the ratios is {geometric_mean(ratios):.2f}.")
    print("Their fits take " + ", ".join(f"{total:.2f} s with {tool}" for tool, total in seconds.items()) + ".")
