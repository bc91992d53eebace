"""Seeded studies that mix three to six features with any method. Their solver is fixtures/bowl.py."""

import random
import re
import runpy
from pathlib import Path

import pandas as pd
from studies import write_study

import mfstudy
from mfstudy import methods
from mfstudy.errors import StudyError

SOLVER = Path(__file__).parent / "fixtures/bowl.py"
outputs = runpy.run_path(str(SOLVER))["outputs"]

QUICK_MODEL = {"kernel": "matern", "trend": "constant"}
"""For tests of the loop, which need no choice among models."""
SCATTER, SD, EDGE = 0.03, 0.1, 0.8
"""The scatter of x, the standard deviation of an analysis's variables, and the y above which runs fail."""
ACCIDENT = {"x": 0.125, "y": 0.25}
"""The design at which the solver returns the variable `accident`, if the study has it."""
BUDGETS = {
    **{"sample": 20, "bayesian": 18, "trust_region": 40, "pattern_search": 60, "evolutionary": 50, "subset": 150},
    **{"reliability": 16, "chaos": 20, "evidence": 16, "calibration": 16},
}
"""In designs. Each is about the least with which the method finds the answer."""
FOR_ANY_METHOD = ("fidelities", "conditions", "derived", "data", "workers", "failures", "scatter", "valid")
FOR_A_SEARCH = (
    *("constraint", "exact constraint", "choices", "integer", "log scale", "maximise", "front", "uncertain"),
    *("baseline", "designs", "validate", "mesh study", "lucky outlier", "unlucky baseline"),
)


class Mix:
    """`study` has the `features` that the seed chose. One that the method refuses is replaced by another."""

    def __init__(self, folder, seed, budget=None):
        rng = random.Random(seed)
        self.folder, self.seed = folder, seed
        self.method = _method_of(seed)
        self.budget, self.is_analysis = budget, self.method in methods.ANALYSES
        self.a, self.b = round(rng.uniform(0.3, 0.7), 2), round(rng.uniform(0.35, 0.6), 2)
        candidates = [*FOR_ANY_METHOD, *(["correlations"] if self.is_analysis else FOR_A_SEARCH)]
        self.features, count = set(), rng.randint(3, 6)
        for feature in rng.sample(candidates, len(candidates)):
            if len(self.features) < count and self._is_accepted(self.features | {feature}):
                self.features.add(feature)
        self.path = self.write(self.features)
        self.study = mfstudy.load_study(self.path)

    def __contains__(self, feature):
        return feature in self.features

    def __repr__(self):
        return f"{self.method} with {', '.join(sorted(self.features))}"

    def solve(self, design, fidelity="high"):
        """What the solver gives, with no failure."""
        parameters = self.study.fidelities[fidelity].parameters
        return outputs({**self.study.fixed, **parameters, **design}, fidelity == "low")

    def write(self, features):
        keys = self._shared_keys(features)
        (self._add_analysis if self.is_analysis else self._add_search)(keys, features)
        files = {"bowl.py": SOLVER.read_text(), "measured.csv": f"{self.response}\n1.1\n" if self.is_analysis else ""}
        if "data" in features:
            keys["data"], files["runs.csv"] = "runs.csv", self._data(keys)
        return write_study(self.folder, files, **keys)

    def _is_accepted(self, features):
        if {"lucky outlier", "unlucky baseline"} <= features:
            return False
        try:
            mfstudy.load_study(self.write(features))
        except StudyError as refusal:
            assert set(re.findall(r"\w+", str(refusal))) & set(methods.NAMES) - {self.method}, refusal
            return False
        return True

    def _shared_keys(self, features):
        solver = {"python": "bowl.py:high", "cases_per_job": 100, "cost": 10}
        keys = {
            "seed": self.seed,
            "variables": {"a": {"value": self.a}, "b": {"value": self.b}},
            "fidelities": {"high": solver},
            "method": {"name": self.method},
            "budget": self.budget or BUDGETS[self.method],
            "derived": {},
        }
        if "fidelities" in features:
            keys["fidelities"]["low"] = solver | {"python": "bowl.py:low", "cost": 2}
        if "conditions" in features:
            keys["conditions"] = {"lo": {"load": 0}, "hi": {"load": 2}}
            keys["budget"] *= 2
        if "workers" in features:
            keys["workers"] = 3
        if "failures" in features:
            keys["variables"]["edge"] = {"value": EDGE}
        if "valid" in features:
            keys["valid"] = {"g": {"min": -50, "max": 50}}
        return keys

    def _add_search(self, keys, features):
        variables, hi = keys["variables"], "_hi" * ("conditions" in features)
        variables |= {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}}
        name, goal = ("q", "maximise") if "maximise" in features else ("f", "minimise")
        self.objective, self.limited = name + hi, f"g{hi}"
        if "derived" in features:
            self.objective = "merit"
            keys["derived"]["merit"] = f"{name}_lo + {name}_hi" if hi else f"2 * {name}"
        keys["objectives"], keys["constraints"] = {self.objective: goal}, {}
        today = ACCIDENT if "unlucky baseline" in features else {"x": 0.75, "y": 0.125}
        today = today | {"k": "p"} if "choices" in features else today
        today = today | {"n": 2} if "integer" in features else today
        if features & {"front", "maximise"}:
            variables["all_outputs"] = {"value": 1}
        if "front" in features:
            keys["objectives"][f"h{hi}"] = "minimise"
        if "log scale" in features:
            variables["y"] = {"bounds": [0.1, 1], "scale": "log"}
        if "scatter" in features:
            variables["x"]["scatter"] = {"normal": SCATTER}
        if "uncertain" in features:
            variables["a"] = {"distribution": "normal", "mean": self.a, "sd": SCATTER}
        if "choices" in features:
            variables["k"] = {"choices": ["p", "q", "r"]}
        if "integer" in features:
            variables["n"] = {"bounds": [1, 5], "type": "integer"}
        if "constraint" in features:
            keys["constraints"][self.limited] = {"max": round(self.a + self.b - 0.1, 2)}
        if "exact constraint" in features:
            keys["derived"]["gap"] = "y - 0.5 * x"
            keys["constraints"]["gap"] = {"max": 0.3}
        if features & {"baseline", "unlucky baseline"}:
            keys["baseline"] = today
        keys["designs"] = [today | {"x": 0.5, "y": 0.25}] if "designs" in features else []
        if "lucky outlier" in features:
            variables["accident"] = {"value": -1e5}
            keys["designs"].append(today | ACCIDENT)
        if "unlucky baseline" in features:
            variables["accident"] = {"value": 1e5}
        if "validate" in features:
            keys["validate"] = {"designs": 2, "runs": 3}
        if "mesh study" in features:
            keys["fidelities"]["high"]["parameters"] = {"cells": 10}
            keys["mesh_study"] = {"parameter": "cells", "values": [10, 20, 40], "size": "1 / cells"}
        if self.method == "bayesian":
            keys["method"]["batch"] = 3
        if self.method == "pattern_search":
            keys["method"]["oracle"] = self.seed % 4 == 0 and bool(self.budget)  # it is slow on a full budget
        if not self.budget:
            harder = len(features & {"choices", "integer", "uncertain", "front"})
            runs_each = 3 if self.method == "trust_region" and features & {"scatter", "uncertain"} else 1
            keys["budget"] = round(keys["budget"] * (1 + harder / 2) * runs_each)
        keys["designs"] = keys["designs"] or None

    def _add_analysis(self, keys, features):
        """x and y are normal about 0.5, or for `evidence` lie within SD of it. The response is linear in both."""
        variables, method = keys["variables"], keys["method"]
        is_interval = self.method == "evidence"
        unknown = {"bounds": [0.5 - SD, 0.5 + SD]} if is_interval else {"distribution": "normal", "mean": 0.5, "sd": SD}
        variables |= {"x": dict(unknown), "y": dict(unknown)}
        self.response = "g" + "_hi" * ("conditions" in features)
        if "derived" in features:
            keys["derived"]["same"], self.response = f"2 * {self.response} / 2", "same"
        if "scatter" in features:
            variables["x"] = {"bounds": [-1, 2], "scatter": {"uniform" if is_interval else "normal": SD}}
            method["design"] = {"x": 0.5}
        if "correlations" in features and not is_interval and "scatter" not in features:
            keys["correlations"] = {"x": {"y": 0.5}}
        if "failures" in features:  # so far out that it hardly changes the answer
            variables["edge"]["value"] = 0.5 + (0.95 if is_interval else 3.5) * SD
        method |= {
            "reliability": {"failure": f"{self.response} > 1.25"},
            "calibration": {"measurements": "measured.csv", "sd": {self.response: 0.05}},
        }.get(self.method, {"outputs": [self.response]})
        if self.method == "reliability":
            method["algorithm"] = ["egra", "form", "sorm", "mean_value"][self.seed // 14 % 4]
        keys["objectives"] = None

    def _data(self, keys):
        rng, variables, rows = random.Random(self.seed), keys["variables"], []
        known = {name: variable["value"] for name, variable in variables.items() if "value" in variable}
        known |= keys["fidelities"]["high"].get("parameters", {})
        for _ in range(4):
            row = {"x": rng.uniform(0.42, 0.58), "y": rng.uniform(0.42, 0.58), "a": self.a, "k": "p", "n": 4}
            row = {name: value for name, value in row.items() if name in variables}
            for suffix, settings in [(f"_{name}", at) for name, at in keys.get("conditions", {}).items()] or [("", {})]:
                row |= {name + suffix: value for name, value in outputs(known | row | settings, False).items()}
            rows.append(row | {"fidelity": "high"})
        return pd.DataFrame(rows).to_csv(index=False)


def _method_of(seed):
    """Each in turn. `sample` and `bayesian` take most features, and come three times as often."""
    return [*BUDGETS, "sample", "bayesian", "sample", "bayesian"][seed % 14]
