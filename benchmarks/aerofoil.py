"""Constrained searches on XFOIL, with runs that fail: how far the design that each tool gives is from the least drag.

Debian's XFOIL needs a screen, so start this under `xvfb-run -a`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import studies
from benchmarks.harness import OURS, Bench, Record, print_row, timed
from benchmarks.problems.aerofoil import AEROFOILS, BOUNDS, Aerofoil, FailedRun, case_at
from mfstudy.arrays import Array

RUNS = 60
PEERS = ["optuna", "optuna-penalty", "egobox"]
MOST_SEEDS = {"optuna": 5, "egobox": 5}


def our_search(problem: Aerofoil, seed: int) -> Record:
    """The first of the best designs, run again, and whether that run is within two stated standard errors."""
    best = studies.run(
        problem.solve,
        variables={name: {"bounds": list(bounds)} for name, bounds in BOUNDS.items()},
        objectives={"cd": "minimise"},
        constraints={name: {"min": limit} for name, limit in problem.limits.items()},
        method={"name": "bayesian"},
        budget=RUNS,
        seed=seed,
    ).best
    try:
        stated = best.iloc[0]
        outputs = problem.solve(stated)
    except (IndexError, FailedRun):
        return {"cd": np.inf, "inside": False}
    return {"cd": problem.drag(outputs), "inside": bool(abs(outputs["cd"] - stated.cd) <= 2 * stated.cd_se + 1e-12)}


def peer_search(search: Callable[..., None], problem: Aerofoil, seed: int) -> Record:
    """The best of the runs that are feasible."""
    drags, failed = [], []

    def outputs(point: Array) -> Array:
        try:
            run = problem.solve(case_at(point))
        except FailedRun:
            failed.append(point)
            return np.full(1 + len(problem.limits), np.nan)
        drags.append(problem.drag(run))
        return np.array([run["cd"], *(limit - run[name] for name, limit in problem.limits.items())])

    search(outputs, len(BOUNDS), len(problem.limits), RUNS, seed)
    return {"cd": min(drags, default=np.inf), "runs": len(drags) + len(failed), "failed": len(failed)}


def trial(tool: str, name: str, seed: int) -> Record:
    if tool == OURS:
        search = our_search
    else:
        from benchmarks.peers import bayesian as peers

        searches = {
            "optuna": peers.optuna_constrained,
            "optuna-penalty": partial(peers.optuna_constrained, penalty=True),
            "egobox": peers.egobox_constrained,
        }
        search = partial(peer_search, searches[tool])
    record, seconds = timed(search, AEROFOILS[name], seed)
    return record | {"time": seconds}


if __name__ == "__main__":
    bench = Bench(__doc__, [OURS, *PEERS], AEROFOILS)
    print(f"Drag above the least known, after {RUNS} runs. The CPU seconds are a median, and include XFOIL's.\n")
    print_row(["Problem", "Tool", "Median", "Worst", "Feasible", "Inside ±2 se", "CPU seconds"], heading=True)
    for name in bench.problems:
        for tool in bench.tools:
            found = bench.measure(tool, name, partial(trial, tool, name), MOST_SEEDS.get(tool, 1000))
            excess = found.cd / AEROFOILS[name].least - 1
            feasible = f"{np.isfinite(found.cd).sum()} of {len(found)}"
            inside = f"{found.inside.sum()} of {len(found)}" if tool == OURS else ""
            spread = f"{excess.median():.1%}", f"{excess.max():.1%}"
            print_row([name, tool, *spread, feasible, inside, f"{found.time.median():.0f}"])
