"""What a later version, or a changed study, may do to a search and to an answer."""

import json
import os
import signal
import sys

import numpy as np
import pytest
from calls import carry_on
from release import NEW_KEYS, NEW_STREAM, STUDIES, Released, could_not_replay, upgraded
from studies import in_background, run, snakemake, snakemake_command, wait_until

import mfstudy
from mfstudy.commands import report, status
from mfstudy.store.layout import Folder
from mfstudy.study.code.template import Template


@pytest.fixture
def new_stream(monkeypatch):
    monkeypatch.setattr(np.random, "default_rng", np.random.default_rng)  # so that it is put back
    exec(NEW_STREAM, {})


@pytest.mark.slow
def test_new_keys_with_defaults_change_no_hash_and_so_repeat_no_search_and_no_validation(tmp_path, ledger):
    copies = {name: Released(tmp_path, name, "finished") for name in STUDIES}
    recorded = {name: json.loads((old.results / "study.json").read_text()) for name, old in copies.items()}
    script = f"""
import json, pathlib, mfstudy
from mfstudy.cases.reader import reading
from calls import carry_on

for name in {STUDIES}:
    study = mfstudy.load_study(path := pathlib.Path(name, "finished/study.yaml").resolve())
    assert study.new_number == study.method.new_number == study.model.new_number == 3
    path.with_name("now.json").write_text(json.dumps([study.dump(), reading(study)]))
    if name == "trust_region":
        carry_on(path, budget=31)
        changed = mfstudy.load_study(path, model={{"new_number": 4}})
        assert changed.excerpt("model") != study.excerpt("model")
"""
    run([sys.executable, "-c", script], cwd=tmp_path, env=upgraded(tmp_path / "upgrade", NEW_KEYS))
    for name, old in copies.items():
        dump, reading = json.loads(old.study.with_name("now.json").read_text())
        assert dump | {"source": ""} == recorded[name]["study"] | {"source": ""}
        assert reading == recorded[name]["reading"]
    old = copies["trust_region"]
    summary = json.loads((old.results / "summary.json").read_text())
    assert summary["budget"] == 31
    assert "new_number" not in (old.results / "study.json").read_text()
    assert (ledger.total(), len(old.states())) == (0, 8) or "could not be replayed" in str(summary["warnings"])


def test_a_new_stream_leaves_a_finished_estimate_alone(tmp_path, ledger, new_stream):
    old = Released(tmp_path, "reliability", "finished")
    answer = old.answer()
    os.truncate(old.results / "best.csv", 3)
    solver = {"cost": 8, "python": "models.py:dear", "timeout": 60}
    carry_on(old.study, retry=True, fidelities={"dear": solver})
    assert (ledger.total(), old.answer()) == (0, answer)


def test_a_search_that_a_new_stream_sends_astray_says_so_and_keeps_its_runs(tmp_path, ledger, new_stream, capsys):
    old = Released(tmp_path, "reliability", "half")
    listed, finished = old.listed_cases(), old.finished_cases()
    carry_on(old.study)
    results = mfstudy.open_results(old.results)
    assert capsys.readouterr().out.count("Warning: The search could not be replayed from its 30 runs") == 1
    assert could_not_replay(results)
    assert results.observations.case[:30].tolist() == listed
    assert not finished & set(ledger.count().index)


@pytest.mark.parametrize(
    ("name", "file", "before", "after"),
    [
        ("calibration", "measured.csv", "0.1,0.31", "0.1,0.35"),
        ("evolutionary", "earlier.csv", "0.1448", "0.0001"),
        ("evolutionary", "study.yaml", "max: 0.8", "max: 0.5"),
        ("sample", "study.yaml", "column: f", "column: g"),
        ("evolutionary", "study.yaml", "budget: 11", "budget: 11\nretry: true"),
    ],
    ids=["measurements", "data", "constraint", "output", "retry"],
)
def test_a_change_that_matters_outdates_the_answer_and_removes_nothing(tmp_path, name, file, before, after):
    old = Released(tmp_path, name, "finished")
    answer, path = old.answer(), old.study.with_name(file)
    path.write_text(path.read_text().replace(before, after))
    carry_on(old.study, rounds=0)
    results = mfstudy.open_results(old.results)
    assert old.answer() == answer
    assert (results.summary["stopped"], len(results.best), len(results.samples)) == (None, 0, 0)


def test_an_outdated_answer_is_shown_as_such_until_it_is_replaced(tmp_path, ledger):
    old = Released(tmp_path, "chaos", "finished")
    folder = Folder(old.results)
    old.study.write_text(old.study.read_text().partition("method:")[0] + "method: {name: sample}\n")
    for _ in range(2):  # the second call finds no change, but must not forget the first
        carry_on(old.study, rounds=0, budget=34)
    assert folder.outdated.exists()
    for shown in str(status.FolderStatus(folder)), report.write([folder.root]).read_text():
        assert "report.html is outdated" in shown
        assert old.expected["summary"]["stopped"] not in shown
    carry_on(old.study, report=True, budget=34)
    assert mfstudy.open_results(folder.root).summary["method"] == "sample"
    assert "has finished" in str(status.FolderStatus(folder))
    assert not folder.outdated.exists()
    assert not folder.samples.exists()


def test_a_restart_given_again_carries_on_though_the_snapshots_name_has_changed(tmp_path, ledger, monkeypatch):
    old, recipe = Released(tmp_path, "reliability", "finished"), Template.recipe
    carry_on(old.study, rounds=1, restart=True)
    monkeypatch.setattr(Template, "recipe", lambda self: recipe(self) | {"the fixed value of a later part": "1"})
    carry_on(old.study, rounds=0, restart=True)
    assert len(list(old.results.glob("set-aside/rounds*"))) == 1


FAULT = """
import sys

if any(word.endswith("{}.py") for word in sys.orig_argv):
    from mfstudy.store import files

    files.write_json = files.write_text = None
"""


@pytest.mark.slow
def test_snakemake_removes_no_answer_before_its_replacement_exists(tmp_path, ledger, monkeypatch):
    old = Released(tmp_path, "evidence", "finished")
    answer, folder, more = old.answer(), Folder(old.results), ("--config", "budget=12")
    report = folder.report.read_text()

    def stopped():
        return mfstudy.open_results(old.results).summary["stopped"]

    def fail_in(script):
        command = snakemake_command(old.study, *more)
        with monkeypatch.context() as patch:
            patch.setenv("PYTHONPATH", upgraded(tmp_path / "upgrade", FAULT.format(script))["PYTHONPATH"])
            with in_background(command, tmp_path / "log") as process:
                assert process.wait(300)
        assert f"Error in rule {script}" in (tmp_path / "log").read_text()

    with monkeypatch.context() as patch:
        patch.setenv("HOLD_AT", "1")
        with in_background(snakemake_command(old.study, *more), tmp_path / "log") as process:
            wait_until(ledger.total)
            assert (old.answer(), stopped()) == (answer, None)
            os.killpg(process.pid, signal.SIGKILL)
    fail_in("conclude")
    assert (old.answer(), stopped(), folder.report.read_text()) == (answer, None, report)
    fail_in("report")
    assert (mfstudy.open_results(old.results).summary["budget"], folder.report.read_text()) == (12, report)
    assert stopped()
    snakemake(old.study, *more)
    assert "plotly" in folder.report.read_text()
    assert "Nothing to be done" in snakemake(old.study, *more)

    answer, upgrade = old.answer(), upgraded(tmp_path / "upgrade", NEW_STREAM)
    snakemake(old.study, "--forceall", *more, env=upgrade)
    assert old.answer() == answer
    folder.summary.unlink()
    snakemake(old.study, *more)
    assert stopped()
