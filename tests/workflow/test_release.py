"""The releases' folders, for each method and feature. Every later version must open, keep and resume them."""

import json

import pandas as pd
import pytest
from calls import carry_on
from release import FEATURES, NEW_KEYS, NEW_STREAM, STUDIES, Released, could_not_replay, upgraded
from studies import snakemake

import mfstudy
from mfstudy import cli
from mfstudy.cases.render import Renderer

EACH_WAY = [
    *(("scripts", name) for name in (*STUDIES, *FEATURES)),
    # A search that saves its state, one that is replayed, one that reads a table, and one whose rounds overlap.
    *(
        pytest.param("snakemake", name, marks=pytest.mark.slow)
        for name in ("bayesian", "subset", "calibration", "workers")
    ),
]


@pytest.fixture
def resume(request, tmp_path):
    """Runs a study to its end. Through Snakemake it does so as a later version, with the given changes."""
    if request.param == "scripts":
        return lambda study, *_: carry_on(study)
    return lambda study, *changes: snakemake(study, env=upgraded(tmp_path / "upgrade", *changes))


def assert_begins_with(table, expected, **tolerances):
    """A later version may add columns."""
    expected = pd.DataFrame(expected)
    found = table[: len(expected)][list(expected)].reset_index(drop=True)
    same_kind = {"check_dtype": False, "check_index_type": False, "check_column_type": False}
    pd.testing.assert_frame_equal(found, expected, **same_kind, **(tolerances or {"check_exact": True}))


@pytest.mark.parametrize("stage", ["half", "finished"])
@pytest.mark.parametrize("name", [*STUDIES, *FEATURES])
def test_it_opens_whole_and_its_cases_keep_their_names(tmp_path, name, stage):
    old = Released(tmp_path, name, stage)
    results, expected = mfstudy.open_results(old.results), old.expected
    for table in ("observations", "best", "samples"):
        assert_begins_with(getattr(results, table), expected[table])
    assert len(results.observations) == len(expected["observations"]["case"])
    assert (len(results.best), len(results.samples)) == (len(pd.DataFrame(expected["best"])), expected["draws"])
    assert {key: results.summary[key] for key in expected["summary"]} == expected["summary"]
    assert bool(results.summary["stopped"]) == (stage == "finished")

    if "predicted" in expected:
        designs = pd.DataFrame(expected["predicted"])[results.study.inputs]
        predicted = designs.join(results.predict(designs))
        if stage == "finished" and json.loads((old.results / "model.json").read_text()):
            assert_begins_with(predicted, expected["predicted"], rtol=1e-4, atol=1e-6)
        else:  # no model is stored, so this version fits its own
            f = "total" if results.study.conditions else "f"
            gap = (predicted[f] - expected["predicted"][f]).abs()
            assert (gap <= 3 * (predicted[f"{f}_se"] + expected["predicted"][f"{f}_se"]) + 1e-3).all()

    study = mfstudy.load_study(old.study)
    renderers = {name: Renderer(study, name) for name in study.fidelities}
    made = [run for run in results.ledger.cases.to_dict("records") if run["role"] != "data"]
    made = [] if name == "manual" else made  # some came back with other settings than they are named for
    assert [renderers[run["fidelity"]].case(run).name for run in made] == [run["case"] for run in made]


@pytest.mark.parametrize(("resume", "name"), EACH_WAY, indirect=["resume"])
def test_a_finished_study_makes_no_run_and_keeps_its_answer(tmp_path, ledger, name, resume):
    old = Released(tmp_path, name, "finished")
    answer = old.answer()
    resume(old.study, NEW_KEYS, NEW_STREAM)
    results = mfstudy.open_results(old.results)
    assert ledger.total() == 0
    assert old.answer() == answer
    assert results.summary == old.expected["summary"]
    assert_begins_with(results.observations, old.expected["observations"])


@pytest.mark.parametrize(
    ("resume", "name"), [way for way in EACH_WAY if way != ("scripts", "manual")], indirect=["resume"]
)
def test_a_killed_study_resumes_with_no_case_repeated(tmp_path, ledger, name, resume):
    old = Released(tmp_path, name, "half")
    listed, finished = list(dict.fromkeys(old.listed_cases())), old.finished_cases()
    resume(old.study, NEW_KEYS)
    results, started = mfstudy.open_results(old.results), ledger.count()
    made = results.ledger.cases.query("role != 'data'")
    assert results.summary["stopped"]
    assert made.case[: len(listed)].tolist() == listed
    assert set(started) == {1}
    assert set(started.index) == set(made.case[made.status != "invalid"]) - finished
    restarts = {state.get("saved", {}).get("start") for state in old.states()} - {None}
    assert len(restarts) <= 1 or could_not_replay(results)
    assert_begins_with(results.observations, old.expected["observations"])


def test_a_study_that_waits_for_tests_takes_the_rest_and_ends_as_the_release_did(tmp_path):
    old, finished = (Released(tmp_path, "manual", stage) for stage in ("half", "finished"))
    requests = (old.results / "requests.csv").read_text()
    carry_on(old.study)
    assert (old.results / "requests.csv").read_text() == requests
    table = pd.read_csv(old.results / "requests.csv")
    table.loc[table.x == table.x[0], "x"] *= 0.99
    table.assign(f=(table.x - table.width / 2) ** 2 + (table.y - 0.6) ** 2).to_csv(tmp_path / "filled.csv", index=False)
    cli.tell(old.results, tmp_path / "filled.csv", False)
    carry_on(old.study)
    results = mfstudy.open_results(old.results)
    assert_begins_with(results.observations, finished.expected["observations"])
    assert results.summary["result"] == finished.expected["summary"]["result"]


@pytest.mark.parametrize("name", ["validation", "mesh"])
def test_last_checks_that_the_release_began_are_finished_and_not_planned_again(tmp_path, ledger, name):
    old, finished = (Released(tmp_path, name, stage) for stage in ("half", "finished"))
    carry_on(old.study)
    summary, expected = mfstudy.open_results(old.results).summary, finished.expected["summary"]
    assert old.listed_cases() == finished.listed_cases()
    assert [summary.get(key) for key in ("validation", "mesh_study")] == [
        expected.get(key) for key in ("validation", "mesh_study")
    ]
