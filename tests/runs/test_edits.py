"""No edit of a study undoes a finished case, and no answer outlives what it rests on."""

import pandas as pd
import pytest
from calls import Call, Turns, carry_on
from searches import model
from studies import write_study

import mfstudy
from mfstudy import cli

MODELS = {
    "models.py": model("{'f': 1 + (x - 0.7) ** 2 + 0.1 * case.get('load', 0) * x}")
    + model("{'f': 5 + (x - 0.2) ** 2}", name="other")
    + model("{'f': 1 + x + 4 / case['cells'] ** 2 + 1 / case['layers']}", name="meshed")
}
QUICK = {"python": "models.py:dear", "cases_per_job": 100}
RIG = {"rig": {"manual": True, "outputs": ["f"]}}
ONE_CHECK = {"designs": 1, "runs": 1}


def study(folder, x=None, **keys):
    variables = {"x": x or {"bounds": [0, 1]}, "y": {"value": 0}}
    return write_study(folder, MODELS, **{"variables": variables, "fidelities": {"dear": QUICK}} | keys)


def at_conditions(*names):
    loads = {"lo": 0, "hi": 2, "climb": 2}
    return {
        "conditions": {name: {"load": loads[name]} for name in names},
        "derived": {"total": " + ".join(f"f_{name}" for name in names)},
        "objectives": {"total": "minimise"},
        "budget": 8,
    }


def results_of(path):
    return mfstudy.open_results(Call(path).finish().folder.root)


def tell(path, change=lambda requests: requests, requests=None, replace=False):
    results = path.parent / "results/test"
    requests = pd.read_csv(results / "requests.csv") if requests is None else requests
    requests = requests.assign(f=1 + (requests.x - 0.7) ** 2)
    change(requests).to_csv(path.parent / "filled.csv", index=False)
    cli.tell(results, path.parent / "filled.csv", replace)
    return requests


def test_a_validated_answer_is_replaced_when_another_fidelity_becomes_the_highest(tmp_path):
    def with_cost(cost):
        fidelities = {"other": QUICK | {"python": "models.py:other", "cost": cost}, "dear": QUICK | {"cost": 2}}
        keys = {"baseline": {"x": 0.5}, "method": {"name": "sample", "grid": {"x": 5}}, "validate": ONE_CHECK}
        return results_of(study(tmp_path, fidelities=fidelities, budget=8, **keys))

    assert with_cost(1).best.x[0] == 0.75
    results = with_cost(4)
    assert results.best.x[0] == 0.25
    assert results.summary["baseline"]["gain"]["f"]["relative"] == pytest.approx(0.0875 / 5.09)


def test_a_validated_answer_follows_a_corrected_setting(tmp_path):
    path = study(tmp_path, fidelities=RIG, method={"name": "sample", "grid": {"x": 5}}, validate=ONE_CHECK)
    Call(path).finish()
    told = tell(path)
    assert results_of(path).best.x[0] == 0.75
    tell(path, lambda requests: requests.query("x == 0.75").assign(x=0.72), told, replace=True)
    assert results_of(path).best.x[0] == 0.72


def test_narrowed_bounds_keep_and_count_the_finished_cases_of_an_open_round(tmp_path):
    keys = at_conditions("lo", "hi") | {"fidelities": {"dear": {"python": "models.py:dear"}}, "workers": 3}
    turns = Turns(study(tmp_path, **keys))
    for _ in range(5):
        turns.end()
    finished = {path.parents[1].name for path in tmp_path.glob("results/test/cases/dear/*/.mfstudy/run.json")}
    results = results_of(study(tmp_path, {"bounds": [0.9, 1]}, **keys))
    good = results.ledger.cases.query("status == 'ok'")
    assert len(finished) == 5
    assert finished <= set(good.case)
    assert len(good.query("x < 0.9")) >= 3
    assert len(list(tmp_path.glob("results/test/cases/dear/*/.mfstudy/run.json"))) == results.summary["spent"] <= 8


def test_narrowed_bounds_keep_the_tests_that_were_told(tmp_path):
    Call(path := study(tmp_path, fidelities=RIG, budget=5)).finish()
    told = tell(path, lambda requests: requests.sort_values("x")[:4]).sort_values("x")[:4]
    runs = results_of(study(tmp_path, {"bounds": [0.5, 1]}, fidelities=RIG, budget=5)).observations
    assert set(runs.query("status == 'ok'").case) == set(told.case)


@pytest.mark.parametrize("fidelities", [{"dear": QUICK}, RIG], ids=["solver", "by hand"])
def test_a_renamed_condition_keeps_its_cases_and_the_answer(tmp_path, fidelities):
    keys = {"fidelities": fidelities, "method": {"name": "sample", "grid": {"x": 3}}}
    Call(path := study(tmp_path, **at_conditions("lo", "hi") | keys)).finish()
    if fidelities is RIG:
        tell(path)
    before, after = results_of(path), results_of(study(tmp_path, **at_conditions("lo", "climb") | keys))
    assert after.ledger.cases.case.tolist() == before.ledger.cases.case.tolist()
    assert after.summary["result"] == before.summary["result"]


def test_a_study_carries_on_when_a_condition_is_dropped_from_an_open_round(tmp_path):
    keys = {"fidelities": {"dear": {"python": "models.py:dear"}}, "workers": 3}
    turns = Turns(study(tmp_path, **at_conditions("lo", "hi") | keys))
    for _ in range(3):
        turns.end()
    results = results_of(study(tmp_path, **at_conditions("lo") | keys))
    assert results.ledger.cases.query("condition == 'hi'").status.tolist() == ["ok", "invalid", "invalid", "invalid"]
    assert results.best.total[0] == pytest.approx(1 + (results.best.x[0] - 0.7) ** 2)


@pytest.mark.parametrize("change", [{"x": 0.9}, {"k": "q"}])
def test_tests_that_were_set_differently_at_two_conditions_are_not_joined(tmp_path, change):
    variables = {"x": {"bounds": [0, 1]}, "k": {"choices": ["p", "q"]}}
    keys = at_conditions("lo", "hi") | {"method": {"name": "sample", "grid": {"x": [0.2, 0.7], "k": ["p"]}}}
    Call(path := study(tmp_path, variables=variables, fidelities=RIG, **keys)).finish()
    tell(path, lambda requests: pd.concat([requests[:3], requests[3:].assign(**change)]))
    results = results_of(path)
    assert (results.observations.status.tolist(), results.best.x[0]) == (["ok", "partial"], 0.2)
    assert any("were set differently" in warning for warning in results.summary["warnings"])


def test_runs_at_zero_are_kept_and_left_out_when_the_scale_becomes_logarithmic(tmp_path):
    results_of(study(tmp_path, method={"name": "sample", "grid": {"x": 5}}))
    results = results_of(study(tmp_path, {"bounds": [0.25, 1], "scale": "log"}, budget=8))
    assert (results.observations.query("x == 0").status.tolist(), results.summary["spent"]) == (["ok"], 8)
    assert results.best.x[0] == pytest.approx(0.7, abs=0.03)
    assert any("cannot be placed" in warning for warning in results.summary["warnings"])


def test_a_mesh_study_never_takes_the_cases_of_another_for_its_own(tmp_path):
    def with_meshes(parameter=None, values=(10, 20, 40)):
        solver = QUICK | {"python": "models.py:meshed", "parameters": {"cells": 10, "layers": 10}}
        meshes = parameter and {"parameter": parameter, "values": list(values), "size": f"1 / {parameter}"}
        keys = {"method": {"name": "sample", "grid": {"x": 3}}, "mesh_study": meshes}
        folder = carry_on(study(tmp_path, fidelities={"dear": solver}, **keys)).folder
        return mfstudy.open_results(folder.root).summary.get("mesh_study", {}).get("f", {}).get("values")

    assert with_meshes("cells") == pytest.approx([1.14, 1.11, 1.1025])
    assert with_meshes("cells", (5, 10, 80)) == pytest.approx([1.26, 1.14, 1.100625])
    assert with_meshes("layers") == pytest.approx([1.14, 1.09, 1.065])
    assert with_meshes("cells") == pytest.approx([1.14, 1.11, 1.1025])
    assert with_meshes() is None
    cli.export(tmp_path / "results/test", tmp_path / "export")
    assert pd.read_json(tmp_path / "export/design-1/outputs.json", typ="series").f == pytest.approx(1.14)


def test_a_doubled_budget_brings_new_designs_though_the_first_round_was_as_large(tmp_path):
    """Beside a baseline, the first two rounds have the same random numbers."""
    results_of(study(tmp_path, baseline={"x": 0.5}, budget=6))
    assert carry_on(study(tmp_path, baseline={"x": 0.5}, budget=12), rounds=5).folder.concluded.exists()
    assert results_of(tmp_path / "study.yaml").observations.x.nunique() == 12


def test_a_search_ends_if_the_design_that_it_wants_cannot_be_set(tmp_path):
    planner = mfstudy.Planner(study(tmp_path, fidelities=RIG, method="bayesian", budget=30))
    while len(asked := planner.ask(4)):
        planner.tell(asked.assign(x=asked.x.clip(upper=0.9), f=-asked.x.clip(upper=0.9)))
    assert planner.results().best.x[0] == 0.9


def test_a_test_outside_the_narrowed_bounds_can_be_corrected(tmp_path):
    keys = {"fidelities": RIG, "method": {"name": "sample", "grid": {"x": [0.1, 0.6]}}}
    Call(path := study(tmp_path, **keys)).finish()
    told = tell(path)
    Call(study(tmp_path, {"bounds": [0.5, 1]}, fidelities=RIG, budget=2)).finish()
    tell(path, lambda requests: requests.assign(f=[7, 8]), told, replace=True)
    assert results_of(path).observations.f.tolist() == [7, 8]


def test_a_request_that_was_out_while_its_condition_was_renamed_is_still_taken(tmp_path):
    Call(path := study(tmp_path, fidelities=RIG, **at_conditions("lo", "hi"))).finish()
    requests = pd.read_csv(tmp_path / "results/test/requests.csv")
    Call(study(tmp_path, fidelities=RIG, **at_conditions("lo", "climb"))).finish()
    tell(path, requests=requests)
    assert results_of(path).observations.status.tolist() == ["ok"] * 4


def test_a_kill_while_a_round_is_prepared_again_does_not_make_its_finished_cases_look_untried(tmp_path):
    rules = Call(study(tmp_path)).rules()
    assert [next(rules) for _ in range(4)] == ["begin", "propose", "prepare", "solve"]
    call = Call(study(tmp_path, budget=7))
    assert next(call.rules()) == "begin"
    call.folder.round(0).cases.unlink()  # as Snakemake does before `prepare`
    runs = results_of(study(tmp_path, {"bounds": [0.5, 1]}, budget=7)).observations
    assert runs.query("round == 0").status.tolist() == ["ok"] * 6
    assert runs.x.min() < 0.5
