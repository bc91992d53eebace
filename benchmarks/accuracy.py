"""Two-fidelity models on the same designs: their error, their error bars and the time to fit them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.harness import OURS, Bench, Record, print_row, timed
from benchmarks.problems import cube
from mfstudy.arrays import Array
from mfstudy.surrogates.gp import fitting
from mfstudy.surrogates.gp.priors import Choices

RUNS = {
    "mf2.forrester": (11, 4),
    "mf2.currin": (40, 8),
    "mf2.branin": (40, 10),
    "mf2.park91a": (60, 12),
    "mf2.hartmann6": (150, 30),
    "mf2.borehole": (120, 16),
    "twenty": (600, 200),
}
MOST_SEEDS = {("smt", "twenty"): 0, ("botorch", "twenty"): 1, (OURS, "twenty"): 3}


def our_model(cheap: fitting.Runs, dear: fitting.Runs) -> Callable[[Array], tuple[Array, Array]]:
    """As the method `sample` fits it."""
    model = fitting.fit([cheap, dear], Choices(space_filling=True))

    def predict(x: Array) -> tuple[Array, Array]:
        posterior = model.posterior(x)
        return posterior.mean, posterior.variance + model.noise

    return predict


def trial(tool: str, name: str, seed: int) -> Record:
    """The dear runs are the first of the cheap ones."""
    if tool == OURS:
        fit = our_model
    else:
        from benchmarks.peers import bayesian as peers

        fit = getattr(peers, f"{tool}_model")
    problem, (cheap, dear) = cube.named(name), RUNS[name]
    x, test = problem.design(cheap, seed), problem.design(2000, 1000 + seed)
    predict, seconds = timed(fit, (x, problem.cheap(x)), (x[:dear], problem.dear(x[:dear])))
    (mean, variance), truth = predict(test), problem.dear(test)
    squares = (mean - truth) ** 2
    return {"error": squares.mean() ** 0.5 / truth.std(), "inside": np.mean(squares <= 4 * variance), "time": seconds}


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, "smt", "botorch"], RUNS)
    print("Medians of: error over the truth's deviation / share inside two standard errors / CPU seconds\n")
    print_row(["Function (cheap, dear)", *bench.tools, "Error over the better peer's"], heading=True)
    ratios, seconds = [], dict.fromkeys(bench.tools, 0.0)
    for name in bench.problems:
        found = {
            tool: bench.measure(tool, name, partial(trial, tool, name), most).median()
            for tool in bench.tools
            if (most := MOST_SEEDS.get((tool, name), 1000))
        }
        cells = {tool: f"{own.error:.2g} / {own.inside:.2f} / {own.time:.2g}" for tool, own in found.items()}
        errors = {tool: own.error for tool, own in found.items()}
        ratio = errors.pop(OURS, np.nan) / min(errors.values(), default=np.nan)
        print_row([f"{name} {RUNS[name]}", *(cells.get(tool, "") for tool in bench.tools), f"{ratio:.2f}"])
        if name.startswith("mf2."):
            ratios.append(ratio)
            seconds = {tool: total + found[tool].time for tool, total in seconds.items()}
    print(f"\nOver the mf2 functions, the geometric mean of the ratios is {np.exp(np.mean(np.log(ratios))):.2f}.")
    print("Their fits take " + ", ".join(f"{total:.2f} s with {tool}" for tool, total in seconds.items()) + ".")
