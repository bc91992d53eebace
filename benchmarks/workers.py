"""What `workers` does under the real Snakemake, with solvers that only sleep: python -m benchmarks.workers [NAME]"""

import random
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import mfstudy
from benchmarks import kills, workflow_cost
from benchmarks.harness import run_named
from mfstudy.arrays import Array

SOLVER = """
import os, random, sys, time
from math import sin

ledger, median, spread, *x = sys.argv[1], *map(float, sys.argv[2:])
def note(event):
    with open(ledger, "a") as file:
        print(event, os.path.basename(os.getcwd()), time.time(), file=file)
note("start")
time.sleep(median * random.Random(str(x)).lognormvariate(0, spread))
print("f =", sum((v - 0.3) ** 2 + 0.2 * sin(5 * v + i) * x[i - 1] for i, v in enumerate(x)), flush=True)
note("end")
"""


def values(x: Array) -> Array:
    """What the solver gives."""
    return ((x - 0.3) ** 2 + 0.2 * np.sin(5 * x + np.arange(x.shape[1])) * np.roll(x, 1, axis=1)).sum(axis=1)


def write_study(folder: Path, variables: int, median: float, spread: float, **keys: Any) -> None:
    names = [f"x{i}" for i in range(variables)]
    words = " ".join(f"{{{{ {name} }}}}" for name in names)
    solver = {
        "command": f"python3 -S {folder}/solver.py {folder}/ledger {median} {spread} {words}",
        "outputs": {"f": {"file": "stdout", "regex": r"f = (\S+)"}},
    }
    study = {
        "name": "sleep",
        "variables": {name: {"bounds": [0, 1]} for name in names},
        "fidelities": {"sleep": solver},
    }
    (folder / "solver.py").write_text(SOLVER)
    (folder / "study.yaml").write_text(yaml.safe_dump(study | {"objectives": {"f": "minimise"}} | keys))


def events(folder: Path) -> pd.DataFrame:
    return pd.read_csv(folder / "ledger", sep=" ", names=["event", "case", "time"], dtype={"case": str})


def _run(folder: Path, cores: int) -> tuple[Array, Array]:
    """When the runs started, and when they ended, each in order."""
    assert kills.start(folder, cores).wait() == 0, f"see {folder / 'log'}"
    seen = events(folder)
    return np.sort(seen.time[seen.event == "start"]), np.sort(seen.time[seen.event == "end"])


def busy(workers: int = 8, budget: int = 80) -> str:
    write_study(folder := Path(tempfile.mkdtemp()), 6, 40, 0.6, workers=workers, budget=budget)
    starts, ends = _run(folder, workers)

    def share(until: float) -> float:
        return (np.minimum(ends, until) - np.minimum(starts, until)).sum() / (workers * (until - starts[0]))

    return f"{share(starts[-1]):.0%} until the last run starts, and {share(starts[-2]):.0%} until the one before"


def latency() -> str:
    """Two workers, so that each start answers one end. The first proposal fits the model, and is not counted."""
    found = []
    for runs, median in ((200, 12), (2000, 40)):
        folder, x = Path(tempfile.mkdtemp()), np.random.default_rng(0).random((runs, 10))
        pd.DataFrame(x).add_prefix("x").assign(f=values(x)).to_csv(folder / "runs.csv", index=False)
        write_study(folder, 10, median, 0.6, workers=2, budget=30, data="runs.csv")
        process = kills.start(folder)
        while process.poll() is None and not (
            (folder / "ledger").exists() and (events(folder).event == "start").sum() >= 8
        ):
            time.sleep(1)
        kills.STOPS[0][0](process.pid, kills.STOPS[0][1])
        process.wait()
        seen = events(folder)
        starts, ends = (np.sort(seen.time[seen.event == own]) for own in ("start", "end"))
        gaps = starts[2:8] - ends[:6]
        found.append(f"a median of {np.median(gaps):.1f} s at {runs} runs (at most {gaps.max():.1f})")
    return "; ".join(found)


def resume() -> str:
    first, whole, megabytes, _ = workflow_cost.resume(Path(tempfile.mkdtemp()) / "study", 2000, 2000, workers=8)
    return f"at 2,000 proposals, {first:.1f} s to the next run and {whole:.1f} s to the report, in {megabytes:.0f} MB"


def survive(folder: Path, stops: int, budget: int) -> dict[str, int]:
    """Stop a study at seeded moments, each soon after a run has started, and change its workers in between."""
    moments, landed = random.Random(0), 0
    for i in range(stops):
        write_study(folder, 4, 0.7, 0.6, workers=moments.choice([2, 3, 4, None]), budget=budget)
        before = (folder / "ledger").read_text() if (folder / "ledger").exists() else None
        process = kills.start(folder, 4)
        while (
            i % 5
            and process.poll() is None
            and before == (((folder / "ledger").exists() and (folder / "ledger").read_text()) or None)
        ):
            time.sleep(0.02)
        try:
            assert process.wait(moments.uniform(0, 2 if i % 5 else 4)) == 0, f"see {folder / 'log'}"
        except subprocess.TimeoutExpired:
            send, number = kills.STOPS[i % 3]
            send(process.pid, number)
            process.wait()
            landed += 1
    _run(folder, 4)
    seen, results = events(folder), mfstudy.open_results(folder / "results/sleep")
    ends, good = Counter(seen.case[seen.event == "end"]), results.observations.query("status == 'ok'")
    return {
        "stops": landed,
        "runs": len(good),
        "lost": len(ends.keys() - set(good.case)),
        "repeated": sum(count > 1 for count in ends.values()),
        "over the budget": max(seen.case.nunique() - budget, 0),
    }


def stops() -> str:
    return ", ".join(f"{name}: {count}" for name, count in survive(Path(tempfile.mkdtemp()), 50, 150).items())


if __name__ == "__main__":
    run_named(busy, latency, resume, stops)
