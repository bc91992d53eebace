"""One round of a large robust study, from its runs to its next batch: python -m benchmarks.scale [TIMES]

It has 20 variables under normal scatter, two modelled objectives, a batch of 20, and TIMES × (600 + 200) runs.
"""

import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import timed
from benchmarks.problems import cube
from mfstudy.methods import StudyWithMethod
from mfstudy.runner.loop import Loop
from mfstudy.runs import observations
from mfstudy.runs.ledger import Ledger

NAMES = [f"x{i}" for i in range(20)]


def study() -> StudyWithMethod:
    return StudyWithMethod.model_validate(
        {
            "source": Path("study.yaml"),
            "variables": {name: {"bounds": [0, 1], "scatter": {"normal": 0.05}} for name in NAMES},
            "fidelities": {"low": {"cost": 1, "python": "s.py:low"}, "high": {"cost": 20, "python": "s.py:high"}},
            "objectives": {"f": "minimise", "g": "minimise"},
            "method": {"name": "bayesian", "batch": 20},
            "budget": 100,
        }
    )


def earlier_runs(times: int) -> pd.DataFrame:
    problem, tables = cube.named("twenty"), []
    x = problem.design(600 * times, 0)
    for fidelity, solver, own in (("low", problem.low, x), ("high", problem.high, x[: 200 * times])):
        table = pd.DataFrame(own, columns=NAMES).assign(f=solver(own), g=solver(1 - own[:, ::-1]), fidelity=fidelity)
        tables.append(table.assign(case=[f"{fidelity}{i}" for i in range(len(own))]))
    return pd.concat(tables).assign(round=0, status="ok", role="data", message="", seconds=np.nan)


if __name__ == "__main__":
    large = study()
    runs = observations.tabulate(large, earlier_runs(int(sys.argv[1]) if len(sys.argv) > 1 else 1))
    loop = Loop(Ledger(large, runs))
    _, fitting = timed(loop.refit)
    print(f"{len(runs)} runs. Fitting both objectives: {fitting:.1f} CPU s.", flush=True)
    proposal, proposing = timed(loop.ask)
    print(f"Proposing {proposal.cases.fidelity.value_counts().to_dict()}: {proposing:.1f} CPU s.")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GB.")
