"""Which runs count, given what they returned."""

import shutil

import pytest
from solver import F, G, solver_study
from studies import in_memory, observations, snakemake, write_study

import mfstudy

LINE = 'def dear(case):\n    return {{"f": {f}, {more}}}\n'


def runs(folder, f='case["x"]', more="", **keys):
    results = in_memory(folder, LINE.format(f=f, more=more), **keys)
    return results.observations.sort_values("x"), " ".join(results.summary["warnings"]), results


def test_what_the_study_does_not_use_fails_no_run(tmp_path):
    more = '"g": float("nan"), "history": [1, 2], "status": "converged", "none": None'
    table, warnings, _ = runs(tmp_path, more=more, derived={"h": "sqrt(f - 0.5)"})
    assert set(table.status) == {"ok"}
    assert table.h.isna().tolist() == [True] * 3 + [False] * 3
    assert table.g.isna().all()
    assert not warnings


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ('float("nan")', "f is nan, which is not a finite number"),
        ('"oops"', "f is oops, which is not a finite number"),
        ("[1, 2]", "f is [1, 2], which is not a finite number"),
        ("-1e300", "f is -1e+300, which is too large to be a result"),
    ],
)
def test_what_it_uses_must_be_a_number(tmp_path, value, cause):
    keys = {"derived": {"h": "min(f, 1)"}, "objectives": {"h": "minimise"}}
    table, _, _ = runs(tmp_path, f'{value} if case["x"] < 1 / 6 else case["x"]', '"g": 1', **keys)
    assert table.message.tolist() == [cause] + [""] * 5


def test_a_huge_value_in_data_is_set_aside(tmp_path):
    data = "x,f\n" + "".join(f"{x / 5},{1 + (x / 5 - 0.4) ** 2}\n" for x in range(5)) + "1,1e160\n"
    keys = {"variables": {"x": {"bounds": [0, 1]}}, "fidelities": {"cfd": {}}, "data": "d.csv", "budget": 0}
    results = mfstudy.run_in_memory(mfstudy.load_study(write_study(tmp_path, {"d.csv": data}, **keys)))
    assert results.observations.status.tolist() == ["ok"] * 5 + ["failed"]
    assert results.best.x[0] == pytest.approx(0.4, abs=0.02)


def test_valid_fails_runs_outside_its_range(tmp_path):
    table, warnings, _ = runs(tmp_path, derived={"h": "6 * f"}, valid={"h": {"min": 1, "max": 5}, "q": {"min": 0}})
    assert table.status.tolist() == ["failed"] + ["ok"] * 4 + ["failed"]
    assert table.message.iloc[-1].endswith("above its valid maximum of 5")
    assert "No run has given q" in warnings


def test_exclude_takes_a_false_run_out_of_the_answer(tmp_path):
    f = '-5 if 1 / 6 < case["x"] < 2 / 6 else (case["x"] - 0.7) ** 2'
    keys = {"variables": {"x": {"bounds": [0, 1]}}}
    false = runs(tmp_path, f, **keys)[0].case.iloc[1]
    table, warnings, results = runs(tmp_path, f, exclude=[false, "0123456789abcdef"], **keys)
    assert table.message.iloc[1] == "the study excludes it"
    assert results.best.f[0] == table.f.min() > 0
    assert results.summary["result"]["model_optimum"]["x"] == pytest.approx(0.7, abs=0.02)
    assert "exclude names no run of this study with 0123456789abcdef" in warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"valid": {"x": {"min": 0}}}, "x is known before any run"),
        ({"valid": {"ff": {"min": 0}}}, "Did you mean 'f'"),
        ({"valid": {"f": {"min": 1, "max": 0}}}, "has a min above its max"),
        ({"exclude": ["3fa1"]}, "Give the 16 characters"),
        ({"fidelity": {"completed": {"file": "log", "regex": "("}}}, "is not a regular expression"),
        ({"fidelity": {"link": ["solver"]}}, "link names solver, which is not in the template"),
        ({"fidelity": {"link": ["input.j2"]}}, "link covers input.j2, which is rendered"),
    ],
)
def test_a_faulty_check_is_refused(tmp_path, keys, message):
    with pytest.raises(ValueError, match=message):
        mfstudy.load_study(solver_study(tmp_path, **keys))


def test_one_value_from_every_design_is_warned_of(tmp_path):
    assert "All 6 runs of dear give the same value: f = 1.5" in runs(tmp_path, "1.5")[1]


@pytest.mark.slow
@pytest.mark.parametrize("has_readings", [True, False], ids=["with readings", "as format 1 left it"])
def test_results_outlive_their_case_files(tmp_path, ledger, has_readings):
    snakemake(study := solver_study(tmp_path, budget=4))
    before, results = observations(study), tmp_path / "results/test"
    emptied, gone = (results / "cases/dear" / case for case in before.case[:2])
    for path in emptied.glob("[!.]*"):
        path.unlink()
    shutil.rmtree(gone)
    if not has_readings:
        (results / "rounds/0000/readings.json").unlink()
    keys = {"budget": 4, "derived": {"h": "2 * f"}, "fidelity": {"outputs": {"f": F, "g": G}}}
    said = snakemake(solver_study(tmp_path, exclude=[before.case[0]], **keys))
    assert "g could not be read" in said
    assert observations(study).status.tolist() == ["failed", "ok", "ok", "ok"]
    snakemake(solver_study(tmp_path, **keys))
    assert observations(study).h.tolist() == (2 * before.f).tolist()
    assert observations(study).g.isna().tolist() == [True, True, False, False]
    assert ledger.total() == 4
