"""`calibration` against quadrature and closed forms, and beside Dakota on Rosenbrock's posterior."""

import argparse
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from benchmarks import studies
from benchmarks.harness import timed
from mfstudy.answer.results import Results
from mfstudy.arrays import Array

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


@dataclass(frozen=True)
class Problem:
    variables: dict[str, Any]
    model: Callable[..., dict[str, Any]]
    """From the variables, as numbers or arrays, to the outputs."""
    measured: dict[str, Any]
    truth: Callable[["Problem"], tuple[Array, Array]]
    """The posterior means and standard deviations."""
    sd: dict[str, float] = field(default_factory=dict)
    low: Callable[..., dict[str, Any]] | None = None


def quadrature(*axes: tuple[float, float, int]) -> Callable[[Problem], tuple[Array, Array]]:
    """By the midpoint rule. An error that is not given is integrated out under a flat prior for its logarithm."""

    def truth(problem: Problem) -> tuple[Array, Array]:
        nodes = np.meshgrid(*(low + (high - low) * (np.arange(n) + 0.5) / n for low, high, n in axes), sparse=True)
        grid = dict(zip([name for name in problem.variables if name not in problem.measured], nodes, strict=True))
        logs = sum(-(own**2) / 2 * (problem.variables[name] == NORMAL) for name, own in grid.items())
        rows, squares = pd.DataFrame(problem.measured).to_dict("records"), dict[str, Any]()
        for row in rows:
            for name, value in problem.model(**grid, **{n: row[n] for n in problem.variables if n in row}).items():
                squares[name] = squares.get(name, 0) + (value - row[name]) ** 2
        for name, own in squares.items():
            logs = logs - (own / problem.sd[name] ** 2 if problem.sd else len(rows) * np.log(own)) / 2
        weights = np.exp(logs - logs.max())
        means, second = np.array([[(weights * own**k).sum() for own in nodes] for k in (1, 2)]) / weights.sum()
        return means, np.sqrt(second - means**2)

    return truth


def rosenbrock(x: Any, y: Any) -> dict[str, Any]:
    return {"r1": 10 * (y - x**2), "r2": 1 - x}


def linear(**x: Any) -> dict[str, Any]:
    return {f"y{i}": value for i, value in enumerate(SLOPES @ list(x.values()))}


def conjugate(problem: Problem) -> tuple[Array, Array]:
    covariance = np.linalg.inv(np.eye(SLOPES.shape[1]) + SLOPES.T @ SLOPES / 0.1**2)
    return covariance @ SLOPES.T @ np.ones(len(SLOPES)) / 0.1**2, np.sqrt(covariance.diagonal())


def decay(size: Any, rate: Any, pitch: Any, t: Any) -> dict[str, Any]:
    return {"y": size * np.exp(-rate * t) * np.cos(pitch * t)}


SLOPES, TIMES = np.random.default_rng(0).normal(size=(6, 10)), np.linspace(0, 3, 12)
BANANA = {"model": rosenbrock, "measured": {"r1": [0], "r2": [0]}, "sd": {"r1": 0.5**0.5, "r2": 0.5**0.5}}
DECAY = (
    {
        "size": {"bounds": [0.5, 2]},
        "rate": {"bounds": [0.1, 1.5]},
        "pitch": {"bounds": [1, 3]},
        "t": {"bounds": [0, 3]},
    },
    decay,
    {"t": TIMES, "y": decay(1.2, 0.6, 2.1, TIMES)["y"] + 0.03 * np.random.default_rng(0).standard_normal(12)},
    quadrature((1, 1.4, 100), (0.4, 0.8, 100), (1.9, 2.3, 100)),
)
PROBLEMS = {
    "Rosenbrock": Problem(dict.fromkeys("xy", NORMAL), truth=quadrature((-3, 3, 600), (-1, 6, 700)), **BANANA),
    "Rosenbrock, uniform": Problem(
        {name: {"bounds": [-2, 2]} for name in "xy"}, truth=quadrature((-2, 2, 600), (-2, 2, 600)), **BANANA
    ),
    "Linear": Problem(
        {f"x{i}": NORMAL for i in range(10)},
        linear,
        {f"y{i}": [1] for i in range(6)},
        conjugate,
        {f"y{i}": 0.1 for i in range(6)},
    ),
    "Two modes": Problem(
        dict.fromkeys("xy", NORMAL),
        lambda x, y: {"f": (x - 0.3) ** 2 + 0.2 * np.sin(y), "g": y + 0.3 * np.cos(2 * x)},
        {"f": [1], "g": [0.5]},
        quadrature((-2, 2, 800), (-1, 2, 400)),
        {"f": 0.05, "g": 0.1},
    ),
    "Ridge": Problem(
        {name: {"bounds": [0.5, 2]} for name in "xyz"},
        lambda x, y, z: {"f": x * y / z},
        {"f": [1.5]},
        quadrature((0.5, 2, 150), (0.5, 2, 151), (0.5, 2, 152)),
        {"f": 0.02},
    ),
    "Decay": Problem(*DECAY),
    "Decay, two fidelities": Problem(*DECAY, low=lambda **x: {"y": 0.9 * decay(**x)["y"] + 0.05 * x["t"] * x["rate"]}),
}


def ours(problem: Problem, seed: int) -> Results:
    return studies.run(
        *(lambda case, f=f: f(**case) for f in (problem.model, problem.low) if f),
        ratio=50,
        files={"measured.csv": pd.DataFrame(problem.measured).to_csv(index=False)},
        variables=problem.variables,
        method={"name": "calibration", "measurements": "measured.csv", "sd": problem.sd},
        budget=150,
        seed=seed,
    )


def errors(means: Array, sds: Array, truth: tuple[Array, Array]) -> tuple[float, float]:
    """The largest of the means and of the deviations, each in true deviations."""
    return np.abs((means - truth[0]) / truth[1]).max(), np.abs(sds / truth[1] - 1).max()


def compare(names: list[str], seeds: int) -> None:
    print("| Problem | Mean | Sd | Rejected | Effective | R-hat | Spent | Rounds | CPU s |\n" + "|---" * 9 + "|")
    for name in names:
        truth, rows = PROBLEMS[name].truth(PROBLEMS[name]), []
        for results, seconds in (timed(ours, PROBLEMS[name], seed) for seed in range(seeds)):
            summary, chains = results.summary, results.summary["result"]["chains"]
            found = pd.DataFrame(summary["result"]["posterior"]).loc[["mean", "sd"]].to_numpy(float)
            mixing = 1 - chains["acceptance"], -chains["ess"] / chains["count"] / chains["length"], chains["r_hat"]
            rows.append([*errors(*found, truth), *mixing, summary["spent"], studies.rounds(results), seconds])
            print(*(f"  {warning}\n" for warning in summary["warnings"]), sep="", end="")
        row = "| {} | {:.3f} | {:.1%} | {:.0%} | {:.0%} | {:.3f} | {:.0f} | {:.0f} | {:.1f} |"
        print(row.format(name, *np.abs(np.max(rows, axis=0))), flush=True)


def by_dakota(seeds: int) -> None:
    """QUESO's default sampler, on the solver itself."""
    from benchmarks.peers import dakota

    truth = PROBLEMS["Rosenbrock"].truth(PROBLEMS["Rosenbrock"])
    for proposal in ("prior", "derivatives update_period 40"):
        rows = []
        for seed in range(seeds):
            deck = f"""
                method bayes_calibration queso chain_samples 8000 seed {seed + 1} proposal_covariance {proposal}
                variables normal_uncertain 2 means 0 0 std_deviations 1 1 descriptors 'x' 'y'
                interface python analysis_drivers 'solve'
                responses calibration_terms 2 numerical_gradients no_hessians
            """
            output, points = dakota.run(deck, lambda case: [2**0.5 * r for r in rosenbrock(**case).values()])
            moments = re.findall(
                r"^ +[xy] +(\S+) +(\S+)", output.rpartition("each posterior variable")[2], re.MULTILINE
            )
            rows.append([*errors(*np.array(moments[:2], dtype=float).T, truth), len(points)])
        print("Dakota, {}: mean {:.3f}, sd {:.1%}, {:.0f} runs".format(proposal, *np.max(rows, axis=0)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", nargs="*", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--dakota", action="store_true")
    options = parser.parse_args()
    compare(options.problems, options.seeds)
    if options.dakota:
        by_dakota(options.seeds)


if __name__ == "__main__":
    main()
