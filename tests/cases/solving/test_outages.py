"""An outage stops a study and leaves no mark on it. A region of failing designs does neither."""

import pandas as pd
import pytest
from bench import Bench
from solver import solver_study
from studies import in_memory, observations, snakemake

DESIGNS = [i / 20 for i in range(20)]
RESULT = r"""echo >> "$STEPS" {{ x }}; printf 'f\n{{ x }}\n' > result"""
AFTER_THREE = '[ "$(cat "$STEPS" | wc -l)" -ge 3 ]'


@pytest.mark.parametrize(
    ("failure", "failed", "words"),
    [
        ("echo 'Cannot reach the license server' >&2; exit 1", 1, "Cannot reach the license server"),
        ("echo 'Error: licence expired'; exit 0", 1, "The solver said: Error: licence expired"),
        ("gone-solver; exit", 1, "gone-solver: command not found"),
        ('echo "daemon $$ is away, in $PWD" >&2; exit 9', 4, "is away"),
    ],
)
def test_an_outage_stops_the_job_and_shows_why(tmp_path, failure, failed, words):
    bench = Bench(tmp_path, f"if {AFTER_THREE}; then {failure}; fi; {RESULT}")
    statuses = [outcome and outcome.status for outcome in bench.solve(*DESIGNS)]
    assert statuses == ["ok"] * 3 + ["failed"] * failed + [None] * (17 - failed)
    assert words in bench.obstacle
    assert [bench.case(x).outage.exists() for x in DESIGNS] == [status == "failed" for status in statuses]


@pytest.mark.parametrize(
    ("failure", "controls"), [("exit 3", 3), ("exit 127", 5), ("echo 'it diverged' >&2; exit 1", 0)]
)
def test_a_failing_region_is_run_through_with_few_control_runs(tmp_path, failure, controls):
    bench = Bench(tmp_path, f"{{% if 0.1 < x < 0.95 %}}{failure}; {{% endif %}}{RESULT}")
    assert [outcome.status for outcome in bench.solve(*DESIGNS)] == ["ok"] * 3 + ["failed"] * 16 + ["ok"]
    assert not bench.obstacle
    assert bench.steps.count("0.0") == 1 + controls
    assert len(list((tmp_path / "results/cases/rans").iterdir())) == 20


def test_an_outage_stops_a_study_in_memory(tmp_path):
    models = """
    calls = []
    def dear(case):
        calls.append(1)
        if len(calls) > 3:
            raise RuntimeError("the queue is shut")
        return {"f": case["x"]}
    """
    with pytest.raises(ValueError, match="dear has stopped working: RuntimeError: the queue is shut"):
        in_memory(tmp_path, models, budget=12)


def stormy(folder, message, **keys):
    down = f'[ -n "$DOWN" ] && [ "$(grep -c end "$LEDGER")" -ge 4 ] && {{ echo "{message}" >&2; exit 1; }}'
    return solver_study(folder, down, {"cases_per_job": 4}, **keys)


@pytest.mark.slow
def test_after_an_outage_the_same_command_gives_the_undisturbed_study(tmp_path, ledger):
    keys = {"method": {"name": "bayesian", "initial": {"dear": 4}, "batch": 2}, "budget": 8}
    study, calm = (stormy(tmp_path / name, "no license server", **keys) for name in ("stormy", "calm"))
    for _ in range(2):
        assert "dear has stopped working: exit code 1: no license server" in snakemake(
            study, succeeds=False, env={"DOWN": "yes"}
        )
        assert observations(study).status.tolist() == ["ok"] * 4
    snakemake(study)
    assert ledger.count("end").tolist() == [1] * 8
    snakemake(calm)
    pd.testing.assert_frame_equal(observations(study), observations(calm), check_exact=True)


@pytest.mark.slow
def test_runs_of_earlier_rounds_that_an_outage_struck_are_made_again(tmp_path, ledger):
    study = stormy(tmp_path, "shut", method={"name": "bayesian", "initial": {"dear": 4}, "batch": 2}, budget=8)
    assert "4 runs in a row failed like that" in snakemake(study, succeeds=False, env={"DOWN": "yes"})
    assert "Spent 8 of 8" in snakemake(study)
    assert observations(study).status.tolist() == ["ok"] * 8
