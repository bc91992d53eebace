"""Workers against rounds of the same size, on a simulated clock: the time and the solver hours to a given regret.

Run times are lognormal, with a median of 1 and σ = 0.6. A proposal takes `PLANNING`, and serves all the workers that
are free when it begins.
"""

import heapq
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import mfstudy
from benchmarks.harness import OURS, Bench, Record, print_row
from benchmarks.problems import cube
from benchmarks.studies import within

REGRETS = {"branin": 1e-3, "hartmann3": 1e-3, "ackley3": 0.5}
BUDGETS = {8: 120, 64: 640}
PLANNING = 0.05


def planner(problem: cube.Problem, workers: int, seed: int) -> mfstudy.Planner:
    study = {
        "variables": within([(0, 1)] * problem.dimensions),
        "fidelities": {"solver": {"manual": True, "outputs": ["f"]}},
        "objectives": {"f": "minimise"},
    }
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "study.yaml")).write_text(yaml.safe_dump(study))
        return mfstudy.Planner(mfstudy.load_study(path, budget=BUDGETS[workers], workers=workers, seed=seed))


def trial(name: str, workers: int, overlaps: bool, seed: int) -> Record:
    """A search that never gets there has infinite time and hours."""
    problem, rng = cube.named(name), np.random.default_rng(seed)
    study, now, seen = planner(problem, workers, seed), 0.0, set[str]()
    going, spans = list[tuple[float, str, float]](), list[tuple[float, float]]()
    while True:
        for run in _asked(study, workers - len(going), seen, overlaps):
            point = np.array([[run[f"x{i}"] for i in range(problem.dimensions)]])
            spans.append((now, now + rng.lognormal(0, 0.6)))
            heapq.heappush(going, (spans[-1][1], run["case"], float(problem.high(point)[0])))
        if not going:
            return {"time": np.inf, "hours": np.inf}
        now, ended = max(now, going[0][0]), []
        while going and going[0][0] <= now:
            end, case, value = heapq.heappop(going)
            if value - problem.least < REGRETS[name]:
                return {"time": end, "hours": sum(min(last, end) - min(first, end) for first, last in spans)}
            ended.append({"case": case, "f": value})
        study.tell(pd.DataFrame(ended))
        now += PLANNING * (overlaps or not going)


def _asked(study: mfstudy.Planner, free: int, seen: set[str], overlaps: bool) -> list[dict]:
    """In rounds, runs that are going hold back a new proposal, but not the rest of their own."""
    found: list[dict] = []
    while len(found) < free and (overlaps or not study._pending or {run["case"] for run in study._pending} - seen):
        new = [run for run in study.ask(free - len(found)).to_dict("records") if run["case"] not in seen]
        if not new:
            break
        found += new
        seen.update(run["case"] for run in new)
    return found


if __name__ == "__main__":
    bench = Bench(__doc__, map(str, BUDGETS), REGRETS, seeds=5)
    print_row(
        ["Problem (regret)", "workers", "time: rounds; workers", "ratio", "hours: rounds; workers", "ratio"], True
    )
    for workers in map(int, bench.tools):
        for name in bench.problems:
            found = [bench.measure(OURS, name, partial(trial, name, workers, own)).median() for own in (False, True)]
            cells = [
                (f"{found[0][key]:.3g}; {found[1][key]:.3g}", f"{found[1][key] / found[0][key]:.2f}")
                for key in ("time", "hours")
            ]
            print_row([f"{name} ({REGRETS[name]:g})", workers, *cells[0], *cells[1]])
