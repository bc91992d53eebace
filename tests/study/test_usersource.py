import pytest
from solver import solver_study
from studies import observations, snakemake, write_study

from mfstudy import load_study
from mfstudy.cases.reader import reading
from mfstudy.study.code.usersource import fingerprint, whole_fingerprint
from mfstudy.workflow.migrations import reads_as_recorded

SOURCE = """
from types import SimpleNamespace
cfg = SimpleNamespace(re=1, flow={{}})
other = {{}}
def configure(value):
    cfg.re = value
def reset(value):
    global cfg
    cfg = value
def dear(case):
    return {{"f": cfg.re}}
{line}
"""


def prints(tmp_path, line, how=whole_fingerprint):
    (path := tmp_path / "models.py").write_text(SOURCE.format(line=line))
    return how(path, ["dear"])


@pytest.mark.parametrize(
    "line",
    [
        "cfg.re = @",
        "cfg.re *= @",
        "cfg.flow.update(re=@)",
        "cfg.flow['a']['b'] = @",
        "setattr(cfg, 're', @)",
        "configure(@)",
        "reset(@)",
        "RE = @\ncfg.re = RE",
        "flow = cfg.flow\nflow['re'] = @",
        "for part in [cfg]:\n    part.re = @",
        "if other is not None:\n    cfg.re = @",
    ],
)
def test_a_change_to_an_object_that_the_function_reads_is_seen(tmp_path, line):
    assert prints(tmp_path, line.replace("@", "3e6")) != prints(tmp_path, line.replace("@", "6e6"))


@pytest.mark.parametrize(
    "line",
    [
        "other['re'] = cfg.re",
        "other.update(re=2)",
        "print(cfg)",
        "def unused():\n    cfg.re = 2",
        "if __name__ == '__main__':\n    cfg.re = 2",
    ],
)
def test_other_statements_leave_the_names_of_cases_alone(tmp_path, line):
    assert prints(tmp_path, line) == prints(tmp_path, "", fingerprint)


@pytest.mark.slow
def test_a_function_that_is_edited_during_a_round_stops_it(tmp_path):
    models = """
    from pathlib import Path
    SCALE = 1
    def dear(case):
        Path(__file__).write_text(Path(__file__).read_text().replace("SCALE" + " = 1", "SCALE = 2"))
        return {"f": SCALE * case["x"]}
    """
    study = write_study(tmp_path, {"models.py": models}, budget=3)
    assert "models.py:dear has changed while the study was running" in snakemake(study, cores=1, succeeds=False)
    assert observations(study).f.tolist() == observations(study).x.tolist() != []


@pytest.mark.slow
def test_an_accepted_change_repeats_no_run_of_an_open_round(tmp_path, ledger):
    before = '[ -n "$FULL" ] && case $(grep -c start "$LEDGER") in 2) exit 3;; 3) cat input > /dev/full; exit;; esac'
    snakemake(solver_study(tmp_path, before, {"cases_per_job": 4}, budget=4), succeeds=False, env={"FULL": "yes"})
    study = solver_study(tmp_path, before, {"cases_per_job": 4, "command": "sh solve"}, budget=4)
    first = observations(study).case[0]
    snakemake(study, "--config", "accept=true")
    assert observations(study).case[0] == first
    assert ledger.total("end") == len(observations(study)) == 4


def test_a_helper_with_such_statements_is_no_change_to_a_folder_of_the_first_release(tmp_path):
    def study(factor):
        helpers = f"scale = dict()\nscale.update(k={factor})\ndef scaled(x):\n    return scale['k'] * x\n"
        return load_study(write_study(tmp_path, {"h.py": helpers}, helpers="h.py", derived={"h": "scaled(f)"}))

    released, recorded = {"reading": reading(study(2), fingerprint)}, {"reading": reading(study(2)), "files": {}}
    assert reads_as_recorded(study(2), released)
    assert reads_as_recorded(study(2), recorded)
    assert not reads_as_recorded(study(3), recorded)
