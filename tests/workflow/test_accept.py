"""`--config accept=true`: a changed solver that gives the same results keeps its runs."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from calls import carry_on
from pages import Page
from release import Released
from studies import observations, snakemake

import mfstudy
from mfstudy.report.sections import tables
from mfstudy.store import manifest
from mfstudy.store.layout import Folder


def edit(old, file, before, after):
    path = old.study.parent / file
    assert before in path.read_text()
    path.write_text(path.read_text().replace(before, after))


@pytest.mark.parametrize(
    ("file", "before", "after", "change"),
    [
        ("study.yaml", "./solve", "sh solve", "for dear, the command has changed"),
        ("case/input.j2", "{{ x }} ", "{{ x }}  ", "for dear, input.j2 has changed"),
        ("helpers.py", "value / 2", "value / 2 + 1e-12", "for dear, the helper half has changed"),
        ("models.py", "0.8 * bowl", "4 / 5 * bowl", "for cheap, the Python function has changed"),
    ],
    ids=["command", "template", "helper", "function"],
)
def test_a_change_is_kept_out_until_it_is_accepted_and_is_then_recorded_once(tmp_path, file, before, after, change):
    old = Released(tmp_path, "sample", "finished")
    answer = old.answer()
    edit(old, file, before, after)
    with pytest.raises(ValueError, match=f"{change}.*restart=true.*accept=true"):
        carry_on(old.study, rounds=0)
    for flag in (True, False, True):
        carry_on(old.study, rounds=0, accept=flag)
    results, (record,) = mfstudy.open_results(old.results), manifest.accepted(Folder(old.results))
    assert (record["change"], record["runs"]) == (change, 16)
    assert datetime.now(UTC) - datetime.fromisoformat(record["time"]) < timedelta(minutes=10)
    assert (old.answer(), results.summary) == (answer, old.expected["summary"])
    assert [change, record["time"], 16] in next(tables.set_up(results, [record])).tables[-1].rows


def test_a_change_that_makes_the_very_same_cases_needs_no_accepting(tmp_path):
    old = Released(tmp_path, "sample", "finished")
    answer = old.answer()
    edit(old, "helpers.py", "value / 2", "0.5 * value")
    carry_on(old.study, rounds=0)
    assert (old.answer(), manifest.accepted(Folder(old.results))) == (answer, [])


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ({"seed": 1}, "the seed has changed"),
        ({"variables": {"z": {"bounds": [0, 1]}}}, "the variables that vary have changed"),
        ({"variables": {"width": {"value": 0.7}}}, "the fixed value of width"),
    ],
)
def test_what_cannot_be_harmless_is_neither_offered_nor_accepted(tmp_path, config, cause):
    old = Released(tmp_path, "sample", "finished")
    edit(old, "study.yaml", "./solve", "sh solve")
    recorded = (old.results / "study.json").read_text()
    with pytest.raises(ValueError, match=cause) as refusal:
        carry_on(old.study, **config)
    assert "accept=true" not in str(refusal.value)
    with pytest.raises(ValueError, match=f"{cause}.*cannot be harmless"):
        carry_on(old.study, accept=True, **config)
    assert (old.results / "study.json").read_text() == recorded


def test_a_restart_is_not_given_with_it_and_forgets_what_was_accepted(tmp_path):
    old = Released(tmp_path, "sample", "finished")
    edit(old, "study.yaml", "./solve", "sh solve")
    with pytest.raises(ValueError, match="Give only one"):
        carry_on(old.study, accept=True, restart=True)
    carry_on(old.study, rounds=0, accept=True)
    carry_on(old.study, rounds=0, restart=True)
    assert json.loads((old.results / "study.json").read_text())["accepted"] == []


@pytest.mark.slow
def test_a_search_goes_on_with_the_new_command_and_the_report_tells_of_it(tmp_path, ledger):
    old = Released(tmp_path, "trust_region", "half")
    before = observations(old.study).case.tolist()
    edit(old, "study.yaml", "./solve", "sh solve")
    assert "accept=true" in snakemake(old.study, succeeds=False)
    assert "Accepted as harmless" in snakemake(old.study, "--config", "accept=true", "budget=7")
    assert "Nothing to be done" in snakemake(old.study, "--config", "budget=7")
    after = observations(old.study).case.tolist()
    assert after[:6] == before
    assert sorted(ledger.count().index) == sorted(after[6:]) != []
    provenance = Page((old.results / "report.html").read_text()).sections["How the study was set up"]
    assert "for dear, the command has changed" in provenance
