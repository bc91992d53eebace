"""Ways to run the direct optimisers: on arrays, and round by round with changes in between."""

import json

import numpy as np
import pandas as pd
from studies import BOWL, write_study

import mfstudy
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.runner import conclusion, loop
from mfstudy.runner.in_memory import run_round
from mfstudy.runner.progress import Progress
from mfstudy.runs import observations
from mfstudy.runs.data import read_tables
from mfstudy.runs.rows import earlier_runs

TWO = {"cheap": {"cost": 1, "python": "models.py:cheap"}, "dear": {"cost": 10, "python": "models.py:dear"}}


def model(outputs, before="", name="dear"):
    head = f"from math import *\ndef {name}(case):\n    x, y = case['x'], case['y']\n"
    return f"{head}    {before}\n    return {outputs}\n"


def square(scatter=None, upper=1):
    return {name: {"bounds": [0, upper], "scatter": scatter} for name in "xy"}


def solver_of(function, d, objectives=1, exact=None):
    """`function` takes points and gives a row for each: the objectives, then the excess over each limit."""
    earlier = Runs(np.empty((0, d)), np.empty((0, function(np.full((1, d), 0.5)).shape[1])), objectives)
    return Solver(lambda points: (function(points), len(points)), earlier, exact)


class Resumable:
    """Keeps what a results folder keeps between calls of the workflow, and nothing else."""

    def __init__(self, path, models=BOWL, **keys):
        self.path, self.models, self.keys = path, models, keys
        self.runs, self.state, self.rounds = None, {}, 0

    def run(self, rounds=1000, retry=False, **changes):
        """Carry on to the end, or for so many rounds. Gives the conclusion if there is one."""
        self.keys |= changes
        study = self.study = mfstudy.load_study(write_study(self.path, {"models.py": self.models}, **self.keys))
        self.runs = earlier_runs(study) if self.runs is None else observations.tabulate(study, self.runs)
        for index in range(rounds):
            fitted = loop.fit(study, self.runs)
            failed = list(self.runs.case[self.runs.status == "failed"])
            proposal = loop.propose(
                Progress(study, self.runs, fitted, self.state, read_tables(study)),
                failed if retry and not index else [],
            )
            state = json.loads(json.dumps(proposal.state))
            if proposal.runs.empty:
                return conclusion.conclude(Progress(study, self.runs, fitted, state, read_tables(study)))
            new = run_round(study, proposal.runs, self.rounds)
            assert (retry and not index) or (new.role == "validation").all() or not new.case.isin(self.runs.case).any()
            self.runs = observations.merge(study, pd.concat([self.runs, new]))
            self.state, self.rounds = state, self.rounds + 1
        return None
