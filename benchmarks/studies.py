"""Test problems as a user would write them down: a study file, run through the public API."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

import mfstudy
from benchmarks.problems.cube import Predictor, Problem, Runs
from mfstudy.answer.results import Results
from mfstudy.arrays import Array, Function

Solver = Callable[[dict[str, float]], Mapping[str, Any]]
SOLVERS: dict[str, Solver] = {}
"""Those of the study that is running, for its solvers.py to find."""


def run(
    high: Solver, low: Solver | None = None, ratio: float = 20, files: Mapping[str, str] = {}, **keys: Any
) -> Results:
    """The fidelities are named `high` and `low`, and `ratio` is that of their costs."""
    SOLVERS.update(high=high, low=low or high)
    costs = {"low": 1, "high": ratio} if low else {"high": 1}
    fidelities = {name: {"cost": cost, "python": f"solvers.py:{name}"} for name, cost in costs.items()}
    code = f"from {__name__} import SOLVERS\nhigh, low = SOLVERS['high'], SOLVERS['low']\n"
    return run_files({**files, "solvers.py": code}, fidelities=fidelities, **keys)


def run_files(files: Mapping[str, str], **keys: Any) -> Results:
    """A study with these keys, in a folder with these files."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {**files, "study.yaml": yaml.safe_dump(keys, sort_keys=False)}.items():
            Path(folder, name).write_text(text)
        return mfstudy.run_in_memory(mfstudy.load_study(Path(folder, "study.yaml")))


def run_on_cube(problem: Problem, first: Array | None = None, **keys: Any) -> Results:
    """Its outputs are f0, f1 and so on. The points `first` come in as high-fidelity runs that are already made."""
    variables, outputs = within([(0, 1)] * problem.dimensions), [f"f{j}" for j in range(problem.objectives)]
    keys |= {"variables": variables, "objectives": dict.fromkeys(outputs, "minimise")}
    if first is not None:
        table = pd.DataFrame(np.column_stack([first, problem.high(first)]), columns=[*variables, *outputs])
        keys |= {"data": "first.csv", "files": {"first.csv": table.assign(fidelity="high").to_csv(index=False)}}
    return run(solver(problem.high, outputs), solver(problem.low, outputs) if problem.low else None, **keys)


def fit(low: Runs | None, high: Runs) -> Predictor:
    """The model of a study that is given these runs as `data`, and makes none."""
    variables = within([(0, 1)] * high[0].shape[1])
    given = {"low": low, "high": high} if low else {"high": high}
    table = pd.concat(pd.DataFrame(x, columns=list(variables)).assign(fidelity=n, f=y) for n, (x, y) in given.items())
    fidelities = {name: {"cost": 20 if name == "high" else 1} for name in given}
    keys = {"variables": variables, "fidelities": fidelities, "method": {"name": "sample"}, "budget": 0}
    results = run_files({"runs.csv": table.to_csv(index=False)}, data="runs.csv", **keys)

    def predict(x: Array) -> tuple[Array, Array]:
        predicted = results.predict(pd.DataFrame(x, columns=list(variables)))
        return predicted.f.to_numpy(), predicted.f_se.to_numpy() ** 2

    predict(high[0][:1])  # a study may put off fitting until its first prediction
    return predict


def within(bounds: Sequence[Sequence[float]], scatter: Mapping[str, float] | None = None) -> dict[str, Any]:
    """The variables x0, x1 and so on."""
    return {f"x{i}": {"bounds": list(pair), "scatter": scatter and dict(scatter)} for i, pair in enumerate(bounds)}


def solver(function: Function, outputs: Sequence[str] = ("f",)) -> Solver:
    """A function of rows of points, as a function of one case."""
    return lambda case: dict(zip(outputs, np.ravel(function(np.array([list(case.values())]))), strict=True))


def designs(results: Results) -> Array:
    return results.best[list(results.study.bounds)].to_numpy()


def rounds(results: Results) -> int:
    return results.observations["round"].nunique()
