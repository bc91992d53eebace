"""`evidence` against each cell's bounds on a fine grid, and beside Dakota's global_evidence."""

import argparse
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks import studies
from benchmarks.harness import timed
from benchmarks.problems.formulas import WELL, borehole, ishigami, rosenbrock
from mfstudy.arrays import Array

BUDGET = 150


@dataclass(frozen=True)
class Problem:
    function: Callable[..., Any]
    intervals: list[list[tuple[float, float]]]
    """Of each variable. The first has one share of the mass, the second two, and so on."""
    grid: int
    """Points along each side of a cell. Two are exact for a monotonic function."""
    low: Callable[..., Any] | None = None

    def masses(self) -> list[Array]:
        return [np.arange(1, len(own) + 1) / sum(range(len(own) + 1)) for own in self.intervals]


def overlapping(low: float, high: float, count: int) -> list[tuple[float, float]]:
    edges = np.linspace(low, high, 2 * count + 2).tolist()
    return list(zip(edges[:-3:2], edges[3::2], strict=True))


BOREHOLE = [overlapping(*ends, count) for ends, count in zip(WELL, [4, 2, 2, 3, 2, 3, 3, 3], strict=True)]
PROBLEMS = {
    "(a + b)^a": Problem(
        lambda a, b: (a + b) ** a,
        [[(0.5, 0.7), (0.3, 0.8), (0.1, 1.0)], [(0.6, 0.6), (0.4, 0.85), (0.2, 0.9), (0.0, 1.0)]],
        301,
    ),
    "Rosenbrock": Problem(rosenbrock, [overlapping(-2, 2, 3)] * 2, 301),
    "Kink": Problem(lambda x, y: abs(x - 0.3) + 0.5 * abs(y + x / 2), [overlapping(-1, 1, 3)] * 2, 301),
    "Ishigami": Problem(ishigami, [overlapping(-np.pi, np.pi, 4)] * 3, 61),
    "Borehole": Problem(borehole, BOREHOLE, 2),
    "Borehole, two fidelities": Problem(borehole, BOREHOLE, 2, partial(borehole, factor=5, offset=1.5)),
}

LEVELS = (np.arange(1000) + 0.5001) / 1000


def quantiles(values: Array, heights: Array) -> Array:
    return np.asarray(values)[np.searchsorted(heights, LEVELS)]


def exact(problem: Problem) -> Array:
    """The plausibility and the belief, each as the values at which it reaches LEVELS."""
    ends, masses = [], np.prod(list(itertools.product(*problem.masses())), axis=1)
    for cell in itertools.product(*problem.intervals):
        values = problem.function(*np.meshgrid(*(np.linspace(*own, problem.grid) for own in cell), sparse=True))
        ends.append((values.min(), values.max()))
    return np.array([quantiles(np.sort(own), masses[own.argsort()].cumsum()) for own in np.transpose(ends)])


def ours(problem: Problem, seed: int) -> tuple[Array, float, str]:
    variables = {
        f"x{i}": {"intervals": [{"bounds": list(b), "mass": float(m)} for b, m in zip(own, masses, strict=True)]}
        for i, (own, masses) in enumerate(zip(problem.intervals, problem.masses(), strict=True))
    }
    solvers = [lambda case, f=f: {"f": f(*case.values())} for f in (problem.function, problem.low) if f]
    keys = {"variables": variables, "method": "evidence", "budget": BUDGET, "seed": seed}
    results, seconds = timed(partial(studies.run, *solvers, ratio=50, **keys))
    own = results.summary["result"]["f"]
    found = np.array([quantiles(own["values"], own[kind]) for kind in ("plausibility", "belief")])
    more = f"{own['doubt'] / (own['max'] - own['min']):.2%} | {studies.rounds(results)} | {seconds:.1f}"
    return found, results.summary["spent"], more


def by_dakota(problem: Problem, seed: int, search: str) -> tuple[Array, float, str]:
    from benchmarks.peers import dakota

    def words(values: Any) -> str:
        return " ".join(map(str, values))

    lower, upper = np.concatenate(problem.intervals).T
    deck = f"""
        method global_evidence {search} seed {seed + 1} distribution cumulative
        variables continuous_interval_uncertain {len(problem.intervals)}
            num_intervals {words(map(len, problem.intervals))} interval_probs {words(np.concatenate(problem.masses()))}
            lower_bounds {words(lower)} upper_bounds {words(upper)}
        interface python analysis_drivers 'solve'
        responses response_functions 1 no_gradients no_hessians
    """
    output, points = dakota.run(deck, lambda case: [problem.function(*case.values())])
    table = output.rpartition("Response Min")[2].partition("Posterior")[0]
    cells = np.array(re.findall(r"^\s*(\S+e\S+)\s+(\S+e\S+)\s+(\S+e\S+)\s+\d+\s*$", table, re.MULTILINE), dtype=float)
    found = np.array([quantiles(np.sort(own), cells[own.argsort(), 0].cumsum()) for own in cells.T[1:]])
    return found, len(points), " | | "


def main() -> None:
    tools = {
        "mfstudy": ours,
        "Dakota EGO": lambda problem, seed: by_dakota(problem, seed, "ego"),
        "Dakota LHS": lambda problem, seed: by_dakota(problem, seed, "lhs"),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tools", nargs="+", choices=tools, default=["mfstudy"])
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    print("| Problem | Cells | Tool | Worst error | Spent | Stated uncertainty | Rounds | CPU s |\n" + "|---" * 8 + "|")
    for name in options.problems:
        truth, cells = exact(PROBLEMS[name]), np.prod([len(own) for own in PROBLEMS[name].intervals])
        for tool in options.tools:
            try:
                trials = [tools[tool](PROBLEMS[name], seed) for seed in range(options.seeds)]
            except RuntimeError as error:
                print(f"| {name} | {cells} | {tool} | {error} |")
                continue
            found, spent, more = max(trials, key=lambda trial: np.abs(trial[0] - truth).max())
            error = np.abs(found - truth).max() / np.ptp(truth)
            print(f"| {name} | {cells} | {tool} | {error:.3%} | {spent:.0f} | {more} |", flush=True)


if __name__ == "__main__":
    main()
