"""One results folder through a random history of runs, failures, kills and edits of the study file.

At every point: no finished run has changed or been repeated, the budget holds, and an answer that is shown as
current is the right one for the study as it is now.
"""

import json
import os
import random
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
import yaml
from calls import Call, Killed
from mixes import QUICK_MODEL, SOLVER, outputs
from studies import write_study

import mfstudy
from mfstudy import cli
from mfstudy.commands.status import FolderStatus
from mfstudy.errors import StudyError

SEEDS, SLOW_SEEDS = (0, 31, 82), (2, 20, 21, 107)
CALLS = 6
LOADS = {"lo": 0, "hi": 2, "top": 2, "mid": 1}
"""`top` is `hi` under another name."""


def test_no_history_loses_a_run_breaks_the_budget_or_leaves_a_stale_answer(tmp_path, monkeypatch, mix_seed):
    monkeypatch.setenv("MISCHIEF", str(tmp_path))
    history = History(tmp_path, random.Random(mix_seed))
    for _ in range(CALLS):
        history.call()
        history.tell()
        history.edit()
    history.finish()


class History:
    def __init__(self, folder, rng):
        self.folder, self.rng, self.results = folder, rng, folder / "results/test"
        self.is_manual, self.told = rng.random() < 0.25, {}
        solver = {"cases_per_job": rng.choice([2, 50]), "parameters": {"cells": 10}}
        high = {"manual": True, "outputs": ["f", "g"]} if self.is_manual else {"python": "bowl.py:high", **solver}
        variables = {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}, "a": {"value": 0.4}, "b": {"value": 0.5}}
        self.keys = {
            "seed": rng.randrange(100),
            "variables": variables | ({"edge": {"value": 0.8}} if rng.random() < 0.5 else {}),
            "fidelities": {"high": high | {"cost": 4}},
            "derived": {"merit": "f"},
            "objectives": {"merit": "minimise"},
            "model": QUICK_MODEL,
            "budget": 6,
        }
        if rng.random() < 0.3:
            self.keys["fidelities"]["low"] = solver | {"python": "bowl.py:low", "cost": 2}
        if rng.random() < 0.4:
            self.set_conditions(["lo", "hi"])
            self.keys["budget"] *= 2
        self.edit_method()
        for _ in range(2):
            self.edit()
        self.recorded, self.limit, self.retries = {}, 0, 0

    # What the user does

    def call(self):
        """Run the workflow. It may be killed between two jobs, within a rule or within a solver."""
        fate = self.rng.choice(["ends", "ends", "between jobs", "between jobs", "in a rule", "in a solver"])
        jobs = self.rng.randint(1, 8) if fate == "between jobs" else -1
        retry, failing_job = self.rng.random() < 0.15, self.rng.randrange(20)
        print("call:", fate, jobs, "retry" * retry)
        with suppress(Killed), killed_at_write(self.rng.randint(1, 30) if fate == "in a rule" else -1):
            for done, rule in enumerate(self.rules(retry=retry), 1):
                if done == jobs:
                    return
                if done == failing_job:
                    (self.folder / "fail").touch()
                if fate == "in a solver" and rule in ("prepare", "dispatch") and self.rng.random() < 0.5:
                    (self.folder / "kill").touch()

    def finish(self):
        """With no more mischief, the study ends with an answer."""
        (self.folder / "fail").unlink(missing_ok=True)
        self.keys["budget"] = self.limit + 6 * len(self.keys.get("conditions", "a"))
        for _ in range(40):
            list(self.rules())
            if not self.tell(share=1):
                break
        assert mfstudy.open_results(self.results).summary["stopped"] or self.stop

    def tell(self, share=0.7):
        """Make some of the tests that are asked for, and now and then correct the setting of an earlier one."""
        requests, rows = self.results / "requests.csv", []
        if requests.exists():
            rows = [row for row in pd.read_csv(requests).to_dict("records") if self.rng.random() < share]
        if is_correction := share < 1 and not rows and self.told and self.rng.random() < 0.5:
            row = self.told[self.rng.choice(list(self.told))]
            rows = [row | {"x": 0.98 * row["x"], "condition": None}] if "condition" not in row else []
        if rows:
            rows = [row | outputs(row, False) for row in rows]
            print("tell:", [row["case"] for row in rows], "replace" * bool(is_correction))
            pd.DataFrame(rows).dropna(axis=1).to_csv(self.folder / "filled.csv", index=False)
            cli.tell(self.results, self.folder / "filled.csv", bool(is_correction))
            self.told |= {row["case"]: row for row in rows}
            self.recorded = {case: run for case, run in self.recorded.items() if case != rows[0]["case"]}
        return bool(rows)

    def edit(self):
        names = [name for name in dir(self) if name.startswith("edit_")]
        for name in self.rng.sample(names, self.rng.choice([0, 1, 1, 2])):
            getattr(self, name)()
        variables = self.keys["variables"]
        for design in [self.keys.get("baseline", {}), *self.keys.get("designs", [])]:
            design |= {"b": 0.5} if design and "bounds" in variables["b"] else {}
        if variables["y"].get("scatter") and self.keys["method"]["name"] == "pattern_search":  # which refuses it
            self.keys["method"] = {"name": "sample"}

    def edit_bounds(self):
        ranges = [
            {"bounds": [0, 1]},
            {"bounds": [0.5, 1]},
            {"bounds": [0, 0.75]},
            {"bounds": [0.25, 1], "scale": "log"},
        ]
        self.keys["variables"]["x"] = self.rng.choice(ranges)

    def edit_budget(self):
        self.keys["budget"] = max(self.keys["budget"] + self.rng.choice([-3, 2, 4]), 6)

    def edit_conditions(self):
        if "conditions" in self.keys:
            self.set_conditions(self.rng.choice([["lo", "hi"], ["lo", "top"], ["lo"], ["hi"], ["lo", "mid", "hi"]]))

    def edit_constraint(self):
        self.toggle("constraints", {self.rng.choice(["y", "sum"]): {"max": self.rng.choice([0.45, 1.2])}})
        self.keys["derived"]["sum"] = self.at_first_condition("g")
        if "sum" in self.keys.get("constraints", {}):
            self.keys["constraints"]["sum"]["max"] = 1.2

    def edit_cost(self):
        """At 8, `low` becomes the highest fidelity."""
        if "low" in self.keys["fidelities"]:
            self.keys["fidelities"]["low"]["cost"] = self.rng.choice([1, 2, 8])

    def edit_baseline(self):
        self.toggle("baseline", {"x": self.rng.choice([0.5, 0.75]), "y": 0.25})

    def edit_data(self):
        if "conditions" not in self.keys:
            cells = float("inf") if self.is_manual else 10
            designs = [{"x": x, "y": 0.7 - x, "a": 0.4, "b": 0.5} for x in self.rng.sample([0.1, 0.3, 0.55, 0.6], 3)]
            rows = [design | outputs(design | {"cells": cells}, False) for design in designs]
            pd.DataFrame(rows).assign(fidelity="high").to_csv(self.folder / "runs.csv", index=False)
            self.toggle("data", "runs.csv")

    def edit_designs(self):
        self.toggle("designs", [{"x": x, "y": 0.375} for x in self.rng.sample([0.5, 0.625, 0.75], 2)])

    def edit_free_variable(self):
        self.keys["variables"]["b"] = {"bounds": [0.4, 0.6]}

    def edit_scatter(self):
        self.keys["variables"]["y"] = {"bounds": [0, 1], "scatter": self.rng.choice([None, {"normal": 0.02}])}

    def edit_exclusion(self):
        if getattr(self, "recorded", None):
            self.toggle("exclude", [self.rng.choice(list(self.recorded))])

    def edit_goal(self):
        self.keys["objectives"] = {"merit": self.rng.choice(["minimise", "maximise"])}

    def edit_mesh_study(self):
        if not self.is_manual:
            meshes = {"parameter": "cells", "values": self.rng.choice([[10, 20, 40], [5, 10, 30]]), "size": "1 / cells"}
            self.keys["mesh_study"] = self.rng.choice([meshes, meshes, None])

    def edit_method(self):
        searches = [{"name": "bayesian", "batch": 3}, {"name": "trust_region"}, {"name": "subset"}]
        searches += [{"name": "pattern_search", "oracle": False}, {"name": "evolutionary"}]
        self.keys["method"] = self.rng.choice([*searches, *[{"name": "sample"}] * 3])

    def edit_validation(self):
        self.toggle("validate", {"designs": 1, "runs": 1})

    def edit_workers(self):
        self.toggle("workers", self.rng.choice([2, 3]))

    def toggle(self, key, value):
        if self.keys.pop(key, None) is None:
            self.keys[key] = value

    def set_conditions(self, names):
        self.keys["conditions"] = {name: {"load": LOADS[name]} for name in names}
        self.keys["derived"] |= {"merit": " + ".join(f"f_{name}" for name in names), "sum": f"g_{names[0]}"}

    def at_first_condition(self, output):
        return "_".join([output, *list(self.keys.get("conditions", []))[:1]])

    # What must hold

    def rules(self, **config):
        """The jobs of one call, with the checks after each. A solver whose first runs all fail may stop the study."""
        print(yaml.safe_dump(self.keys, default_flow_style=True, width=1000).strip())
        (self.folder / "kill").unlink(missing_ok=True)
        call, self.stop = Call(write_study(self.folder, {"bowl.py": SOLVER.read_text()}, **self.keys), **config), ""
        self.study = call.study
        self.limit = max(self.study.budget, self.committed())
        try:
            for rule in call.rules(self.rng.randrange):
                self.check(rule, call.folder)
                yield rule
        except StudyError as stop:
            print("stop:", stop)
            self.stop = str(stop)
            assert "first runs of" in self.stop or "no good run" in self.stop

    def check(self, rule, folder):
        assert folder.last_round() < 200
        runs = self.solver_runs()
        repeated = Counter(json.dumps(run | {"case": ""}, sort_keys=True) for run in runs if not run["fails"])
        assert max(repeated.values(), default=1) == 1, repeated.most_common(1)
        if rule in ("begin", "collect", "dispatch", "conclude"):
            results = mfstudy.open_results(self.results)
            self.check_ledger(results.ledger.cases, runs, is_whole=rule == "conclude")
            assert results.summary["spent"] <= self.limit + 1e-9
            if results.summary["stopped"]:
                self.check_answer(results)
            if rule == "begin":
                assert str(FolderStatus(folder))

    def solver_runs(self):
        path = self.folder / "runs"
        return list(map(json.loads, path.read_text().splitlines())) if path.exists() else []

    def committed(self):
        """The present cost of all that earlier calls have asked for. An edit may have put it over the budget."""
        asked = [pd.read_parquet(path) for path in self.results.glob("rounds/*/proposals.parquet")]
        columns = ["fidelity", "role", "x", "y", "b", "condition"]
        cases = pd.concat([pd.DataFrame(columns=columns), *asked]).reindex(columns=columns).drop_duplicates()
        return sum(map(self.study.cost, cases.fidelity[cases.role == "search"]))

    def check_ledger(self, cases, runs, is_whole):
        """A good case keeps its design and its value. Once the study has ended, the ledger has every finished case."""
        good = cases[cases.status == "ok"].to_dict("records")
        for case in good:
            facts = {name: case[name] for name in ("fidelity", "x", "y", "f")}
            assert self.recorded.setdefault(case["case"], facts) == facts
            assert case["role"] == "former_mesh" or case["f"] == pytest.approx(self.solve(case)["f"], abs=1e-7)
        if is_whole:
            finished = {run["case"] for run in runs if not run["fails"]} | self.told.keys()
            assert finished - {*self.keys.get("exclude", [])} == {
                case["case"] for case in good if case["role"] != "data"
            }

    def solve(self, case):
        cells = float("inf") if self.is_manual and case["fidelity"] == "high" else 10
        settings = {"load": LOADS.get(case.get("condition"), 0), "cells": cells}
        settings |= {"cells": case["mesh"]} if pd.notna(case.get("mesh")) else {}
        return outputs(
            {name: case[name] for name in self.study.inputs} | self.study.fixed | settings, case["fidelity"] == "low"
        )

    def truth(self, design):
        """The objective, and whether the design is allowed."""
        study = self.study
        at = [self.solve({**design, "fidelity": study.top, "condition": name}) for name in study.conditions or [None]]
        values, (low, high) = {"y": design["y"], "sum": at[0]["g"]}, study.bounds["x"]
        holds = all(values[name] <= limit.max + 1e-6 for name, limit in study.constraints.items())
        return sum(result["f"] for result in at), holds and low <= design["x"] <= high

    def check_answer(self, results):
        """Without scatter the answer is the best run, with that run's value. With it, the answer is a prediction."""
        study, summary, sign = self.study, results.summary, self.study.signs["merit"]
        assert (summary["budget"], summary["method"]) == (study.budget, study.method.name)
        assert summary["spent"] == results.ledger.spent
        runs = results.ledger.trusted.query("status == 'ok' and fidelity == @study.top").to_dict("records")
        allowed = [run for run in runs if self.truth(run)[1]]
        assert ("baseline" in summary) == bool(study.baseline)
        if not summary["result"]["feasible"]:
            assert not allowed or study.is_uncertain
            return
        best = results.best.to_dict("records")[0]
        assert ("mesh_study" in summary, "validation" in summary) == (bool(study.mesh_study), bool(study.validation))
        value, is_allowed = self.truth(best)
        if study.mesh_study and (limit := summary["mesh_study"]["merit"]["extrapolated"]):
            mesh_error = len(study.conditions or "a") * (0.04 if study.top == "high" else 0.032)
            assert limit == pytest.approx(value - mesh_error, abs=1e-6)
        if study.is_uncertain:
            assert study.bounds["x"][0] <= best["x"] <= study.bounds["x"][1]
            return
        assert is_allowed
        assert best["merit"] == pytest.approx(value, abs=1e-7)
        assert (best["x"], best["y"]) in [(run["x"], run["y"]) for run in allowed]
        if study.method.name != "trust_region":  # it answers with the run at which its search has ended
            assert sign * value <= min(sign * run["merit"] for run in allowed) + 1e-7
        if study.baseline and summary["baseline"]["case"]:
            gain = sign * (self.truth(study.baseline)[0] - value)
            assert summary["baseline"]["gain"]["merit"]["value"] == pytest.approx(gain, abs=1e-7)


@contextmanager
def killed_at_write(count):
    """Raise Killed in place of that write of this process. Every file of a results folder is written by a rename."""
    replace, process = Path.replace, os.getpid()

    def counted(source, target):
        nonlocal count
        if os.getpid() == process and not (count := count - 1):
            raise Killed
        return replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", counted)
        yield
