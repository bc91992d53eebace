import shutil

import numpy as np
import pandas as pd
import pytest
from pages import FIXTURE, Page, front_study, save, trace
from scipy import stats
from studies import in_memory

import mfstudy
from mfstudy.answer.results import Results
from mfstudy.commands.report import write
from mfstudy.report import validated
from mfstudy.runs.ledger import Ledger
from mfstudy.store.files import lock
from mfstudy.store.layout import Folder
from mfstudy.store.tables import write_table


def contents(folder):
    return {path: path.stat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def measured(means, luck=(0.01, 0.01), **changes):
    """The front study, as if the two validation runs of each design had come out `luck` to either side of these."""
    results = front_study()
    designs = results.validation.drop_duplicates("run").groupby("design").case.apply(list)
    runs = results.observations.set_index("case")
    for cases, mean in zip(designs, means, strict=True):
        runs.loc[cases, ["f", "g"]] = mean + np.outer([-1, 1], luck)
    study = type(results.study).model_validate(results.study.dump() | changes)
    return Results(
        Ledger(study, runs.reset_index()), results.best, results.summary, results.fitted, None, results.validation
    )


def test_a_running_study_gets_a_page_and_its_folder_is_untouched(tmp_path):
    folder = Folder(shutil.copytree(FIXTURE, tmp_path / "wing"))
    for path in folder.conclusions:
        path.unlink(missing_ok=True)
    with lock(folder.lock, pytest.fail):
        before = contents(folder.root)
        assert write([folder.root]) == tmp_path / "wing.html"
        assert contents(folder.root) == before
    page, runs = Page((tmp_path / "wing.html").read_text()), mfstudy.open_results(folder.root).observations
    assert "test is running" in page.opening
    searched = runs[(runs.fidelity == "dear") & (runs.role != "validation")]
    assert f"How good it is f {searched.f.min():.4g}" in page.opening


@pytest.mark.parametrize("kept", ["none yet", "round < 0", "fidelity == 'cheap'", "status != 'ok'"])
def test_there_is_a_page_before_any_good_run(tmp_path, kept):
    results = mfstudy.open_results(FIXTURE)
    folder = Folder(save(results, tmp_path / "wing", finished=False))
    folder.observations.unlink()
    if kept != "none yet":
        write_table(folder.observations, results.observations.query(kept))
    page = Page(write([folder.root]).read_text())
    assert "no run of dear has given a result" in page.opening
    assert ("Failures" in page.sections) == (kept == "status != 'ok'")


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("wing/report.html", "written by the workflow"),
        ("wing/summary.json", "not an HTML file"),
        ("wing/study.json/a.html", "cannot be written"),
    ],
)
def test_it_writes_over_nothing_of_the_workflows(tmp_path, output, words):
    folder = save(mfstudy.open_results(FIXTURE), tmp_path / "wing")
    before = contents(folder)
    with pytest.raises(ValueError, match=words):
        write([folder], tmp_path / output)
    assert contents(folder) == before


def test_hypervolumes_come_from_the_validation_runs_and_share_a_reference():
    studies = [measured([(1, 3), (2, 2), (3, 1)]), measured([(0, 10), (5, 5), (10, 0)])]
    near, far = validated.compare(studies)
    assert near.reference == far.reference == pytest.approx({"f": 11, "g": 11})
    assert (near.score, far.score) == pytest.approx((8 + 9 + 8 * 10, 5 + 5 * 6 + 11))
    assert near.designs.f_se.tolist() == pytest.approx([0.01] * 3)
    assert near.se == pytest.approx(0.01 * np.hypot(8 + 1, np.hypot(1 + 1, 1 + 8)), rel=0.1)  # by each design's edges
    assert near.predicted_score == far.predicted_score > near.score


def test_maximised_objectives_and_broken_constraints_are_allowed_for():
    changes = {"objectives": {"g": "maximise", "f": "minimise"}, "constraints": {"f": {"min": 0.5}}}
    (scored,) = validated.compare([measured([(0, 9), (1, 2), (11, 12)], **changes)])
    assert scored.designs.feasible.tolist() == [False, True, True]
    assert scored.reference == pytest.approx({"g": 1, "f": 12})
    assert scored.score == pytest.approx(10 * 1 + 1 * 11)


def test_the_comparison_ranks_by_validation_and_tells_equal_names_apart(tmp_path):
    worse = save(measured([(0, 10), (5, 5), (10, 0)]), tmp_path / "old/wing")
    better = save(measured([(1, 3), (2, 2), (3, 1)]), tmp_path / "<b>new/wing")
    page = Page(write([worse, better, save(front_study(), tmp_path / "third/wing", finished=False)]).read_text())
    assert (
        "<b>new/wing does best in validation, ahead of old/wing: hypervolume 97 against 46, a lead of 51 ±"
        in page.opening
    )
    assert "third/wing has not finished" in page.opening
    tested, predicted = page.figures["The fronts"]
    assert trace(tested, "&lt;b&gt;new")["y"] == pytest.approx([1, 2, 3])
    assert len(predicted["data"]) == len(page.figures["Progress against cost"][0]["data"]) == 3


def test_the_comparison_puts_the_first_studys_labels_on_its_axes(tmp_path):
    labelled = front_study()
    labelled.study = labelled.study.model_copy(update={"labels": {"f": "Drag [N]", "g": "Mass [kg]"}})
    page = Page(write([save(labelled, tmp_path / "a"), save(front_study(), tmp_path / "b")]).read_text())
    layout = page.figures["The fronts"][0]["layout"]
    assert {layout[axis]["title"]["text"] for axis in ("xaxis", "yaxis")} == {"Drag [N]", "Mass [kg]"}


def test_a_difference_within_the_noise_is_no_ranking(tmp_path):
    studies = {
        "best": measured([(1, 3), (2, 2), (3, 1)]),
        "unlucky": measured([(1, 3), (2, 2.005), (3, 1)], luck=(-0.01, -0.01)),
        "worse": measured([(1, 3), (2, 2.5), (3, 1)], luck=(-0.01, -0.01)),
    }
    opening = Page(write([save(results, tmp_path / name) for name, results in studies.items()]).read_text()).opening
    assert "Validation cannot tell best from unlucky" in opening
    assert "best is ahead of worse." in opening


def test_luck_that_two_studies_share_does_not_hide_a_lead():
    first, second = validated.compare([measured([(1, 3), (2, 2 + gap), (3, 1)]) for gap in (0, 0.005)])
    lead, error = first.lead(second)
    assert lead == pytest.approx(0.005)
    assert error < lead / 10 < first.se


def test_the_lead_in_one_objective_has_the_error_of_a_paired_t_test(tmp_path):
    keys = {"variables": {name: {"bounds": [0, 1], "scatter": {"normal": 0.05}} for name in "xy"}}
    studies = [in_memory(tmp_path, budget=budget, validate={"runs": 12}, **keys) for budget in (20, 4)]
    good, poor = validated.compare(studies)
    paired = stats.ttest_rel(*(results.validation.value for results in studies[::-1]))
    lead, error = good.lead(poor)
    assert lead / error == pytest.approx(paired.statistic, rel=0.1)


def test_studies_that_cannot_be_compared_get_the_reason(tmp_path):
    front, aimless = save(front_study(), tmp_path / "front"), mfstudy.open_results(FIXTURE)
    aimless.study, aimless.best = aimless.study.model_copy(update={"objectives": {}}), pd.DataFrame({"x": []})
    for other, words in {
        FIXTURE: "front is to minimise f and g, and test to minimise f",
        save(aimless, tmp_path / "aimless"): "test has no objectives",
        tmp_path / "front/../front": "is given twice",
        tmp_path: "is not a results folder",
    }.items():
        with pytest.raises(ValueError, match=words):
            write([front, other])


def test_an_objective_that_needs_no_solver_counts_with_its_exact_mean_under_the_scatter_that_was_run(tmp_path):
    variables = {"x": {"bounds": [0, 1], "scatter": {"normal": 0.1}}, "y": {"bounds": [0, 1]}}
    results = in_memory(tmp_path, variables=variables, objectives={"x": "minimise"}, validate={"runs": 3})
    (scored,) = validated.compare([results])
    assert scored.score == pytest.approx(0.1 * stats.norm.pdf(0), rel=0.01)  # half of it is held at the bound
    assert scored.se == pytest.approx(0, abs=1e-12)
