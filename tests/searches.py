"""Ways to run the direct optimisers: on arrays, and round by round with changes in between."""

import json
from dataclasses import replace

import numpy as np
from studies import BOWL, write_study

import mfstudy
from mfstudy.algorithms.optimisation.solver import Runs, Solver
from mfstudy.runner.in_memory import FunctionSolver
from mfstudy.runner.memory import MemoryLoop
from mfstudy.runs import observations
from mfstudy.runs.data import earlier_runs
from mfstudy.runs.ledger import Ledger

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
    """The loop in memory, with edits of the study between its rounds."""

    def __init__(self, path, models=BOWL, **keys):
        self.path, self.models, self.keys, self.loop = path, models, keys, None

    runs = property(lambda self: self.loop.ledger.cases)
    state = property(lambda self: self.loop.state)
    rounds = property(lambda self: self.loop.rounds)

    def run(self, rounds=1000, retry=False, **changes):
        """Carry on to the end, or for so many rounds. Gives the results if the study has ended."""
        self.keys |= changes
        study = self.study = mfstudy.load_study(write_study(self.path, {"models.py": self.models}, **self.keys))
        ledger = Ledger(study, observations.tabulate(study, self.runs) if self.loop else earlier_runs(study))
        loop = self.loop = (
            replace(self.loop, ledger=ledger, is_fitted=False, end=None) if self.loop else MemoryLoop(ledger)
        )
        again = set(self.runs.case[self.runs.status == "failed"]) if retry else ()
        for index in range(rounds):
            loop.state = json.loads(json.dumps(loop.state))  # as a results folder keeps it
            made = set(self.runs.case)
            if not loop.open_round(retry=() if index else again):
                loop.stop_if_broken()
                return loop.results()
            searched = {row["case"] for row in loop.open_rows if row["role"] == "search"}
            assert (retry and not index) or not searched & made
            loop.finish(FunctionSolver(study).run(loop.ledger.pending))
        return None
