"""Studies under a real Slurm, by its own profile and by those of other schedulers."""

import os
import signal

import pandas as pd
import pytest
from clusters import ON_SLURM, queued, slurm, slurm_to_itself, stand_ins
from solver import between, solver_study
from studies import BIN, in_background, observations, run, snakemake, snakemake_command, wait_until, write_study

from mfstudy.cases.solving import squeue

pytestmark = [pytest.mark.slow, pytest.mark.needs("sbatch")]

CANCELS_ITSELF_ONCE = f"""
[ -n "$SLURM_JOB_ID" ] && {between(0, 0.5)} && [ ! -e restart ] &&
    touch restart && scancel $SLURM_JOB_ID && sleep 60"""


@pytest.fixture(autouse=True)
def turn():
    with slurm_to_itself():
        yield


@pytest.fixture
def other_scheduler(tmp_path, monkeypatch, ledger):
    monkeypatch.setenv("PATH", f"{stand_ins(tmp_path / 'bin')}:{os.environ['PATH']}")
    return lambda name: monkeypatch.setenv("DIALECT", name)


def mfstudy_run(study, profile, *words):
    return [BIN / "mfstudy", "run", study, "--directory", study.parent, f"--profile={profile}", *words]


def test_slurm_gives_the_observations_of_a_local_run(tmp_path, ledger):
    granted = 'echo $MFSTUDY_TASKS $([ -z "$SLURM_JOB_ID" ] || squeue -h -j $SLURM_JOB_ID -o "%C %m %l") > granted'
    keys = {
        "before": granted + CANCELS_ITSELF_ONCE,
        "fidelity": {"cases_per_job": 2, "resources": {"tasks": 2, "mem_mb": 500, "runtime": 2}},
        "method": {"name": "bayesian", "initial": {"dear": 2}, "batch": 1},
        "budget": 3,
    }
    local, cluster = solver_study(tmp_path / "local", **keys), solver_study(tmp_path / "cluster", **keys)
    snakemake(local)
    ledger.path.unlink()
    said = snakemake(cluster, *ON_SLURM, "--slurm-no-account", "--slurm-status-command", "squeue")
    pd.testing.assert_frame_equal(observations(cluster), observations(local), check_exact=True)
    assert {path.read_text() for path in cluster.parent.rglob("granted")} == {"2 2 500M 4:00\n"}
    assert ledger.count("end").tolist() == [1] * 3
    assert ledger.total() > 3
    assert said.count("has been submitted") == 2 + ledger.total() - 3
    assert "ended as CANCELLED" in said


def test_srun_starts_the_ranks_that_each_fidelity_asks_for(tmp_path):
    def fidelity(cost, **keys):
        command = """
        srun sh -c 'echo $SLURMD_NODENAME $SLURM_CPUS_PER_TASK' | sort > ranks
        squeue -h -j $SLURM_JOB_ID -o "%m %l" > granted; echo {{ x }}"""
        return {"cost": cost, "command": command, "outputs": {"f": {"file": "stdout", "regex": "(.+)"}}} | keys

    fidelities = {
        "plain": fidelity(1),
        "threaded": fidelity(2, resources={"threads": 2, "runtime": "2:00:00"}),
        "pair": fidelity(3, resources={"tasks": 2}, timeout=4 * 3600),
        "spread": fidelity(4, resources={"tasks": 2, "tasks_per_node": 1, "slurm_partition": "both", "mem_mb": 300}),
    }
    method = {"name": "sample", "initial": dict.fromkeys(fidelities, 1)}
    name = "wing 'A' $(touch hacked) `touch hacked` \"é\""
    study = write_study(tmp_path / "mes $études", fidelities=fidelities, method=method, name=name, budget=2.5)
    run(mfstudy_run(study, "slurm"), timeout=200)
    host, cases = os.uname().nodename.partition(".")[0], study.parent / "results" / name / "cases"
    ranks, granted = (
        {path.parts[-3]: path.read_text().strip().split("\n") for path in cases.glob(f"*/*/{file}")}
        for file in ("ranks", "granted")
    )
    assert ranks == {
        "plain": [f"{host} 1"],
        "threaded": [f"{host} 2"],
        "pair": [f"{host} 1"] * 2,
        "spread": sorted([f"{host} 1", "second 1"]),
    }
    assert granted == {
        "plain": ["2000M 1:00:00"],
        "threaded": ["2000M 2:00:00"],
        "pair": ["1000M 4:05:00"],
        "spread": ["300M 1:00:00"],
    }
    assert not list(tmp_path.rglob("hacked"))


@pytest.mark.parametrize(("partition", "times"), [("grace", 3), ("cancel", 1), ("requeue", 1)])
def test_a_preempted_run_is_no_result_though_its_script_goes_on(tmp_path, ledger, partition, times):
    """Three kills for any other reason would make the run a failure."""
    command = f"""
    echo start case >> $LEDGER; echo 99 > result
    if [ $(wc -l < $LEDGER) -le {times} ]; then
        srun sh -c 'echo $SLURM_JOB_ID >> $LEDGER.jobs; exec sleep 100' 2> /dev/null
    else
        echo {{{{ x }}}} > result
    fi
    true"""
    fidelity = {"command": command, "outputs": {"f": {"file": "result", "regex": "(.+)"}}}
    study = write_study(
        tmp_path, fidelities={"dear": fidelity | {"resources": {"slurm_partition": partition}}}, budget=1
    )
    jobs, log = tmp_path / "ledger.jobs", tmp_path / "log"
    with in_background(mfstudy_run(study, "slurm"), log) as process:
        for count in range(1, times + 1):
            wait_until(lambda count=count: jobs.exists() and len(jobs.read_text().split()) == count, 90)
            slurm("sbatch", "--partition=urgent", "--ntasks=2", "--output=/dev/null", "--wrap=true")
        assert process.wait(180) == 0, log.read_text()
    (made,) = observations(study).itertuples()
    assert (made.status, made.f) == ("ok", pytest.approx(made.x))
    assert ledger.total() == times + 1
    assert log.read_text().count("Slurm preempted job") == times * (partition != "requeue")


@pytest.mark.parametrize("profile", ["slurm", "pbs"])
def test_a_refused_job_shows_why_and_is_not_tried_again(tmp_path, other_scheduler, profile):
    other_scheduler(profile)
    study = solver_study(tmp_path, fidelity={"resources": {"slurm_partition": "nowhere", "queue": "nowhere"}})
    said = run(mfstudy_run(study, profile), succeeds=False)
    assert said.count("invalid partition specified: nowhere") == 1
    assert said.count("The scheduler refused a job of dear") == 1


def test_a_job_that_cannot_start_is_named_and_ctrl_c_cancels_it(tmp_path, ledger):
    study = solver_study(tmp_path, fidelity={"resources": {"slurm_partition": "short"}}, budget=2)
    log = tmp_path / "log"
    with in_background(mfstudy_run(study, "slurm"), log) as process:
        wait_until(lambda: "for the reason PartitionTimeLimit" in log.read_text() and len(queued()) == 2, 90)
        os.killpg(process.pid, signal.SIGINT)
        process.wait(60)
    assert not queued()


@pytest.mark.parametrize(
    ("started_by", "mischief"),
    [("mfstudy", "edited"), ("--configfile", "deleted"), ("--config", "broken")],
)
def test_queued_jobs_do_not_depend_on_the_study_file(tmp_path, ledger, started_by, mischief):
    resources = {"slurm_extra": "--hold"}
    study, log = solver_study(tmp_path, fidelity={"resources": resources}, budget=2), tmp_path / "log"
    command = mfstudy_run(study, "slurm") if started_by == "mfstudy" else snakemake_command(study, *ON_SLURM)
    if started_by == "--config":
        at = command.index("--configfile")
        command[at : at + 2] = ["--config", f"study={study}"]
    with in_background(command, log) as process:
        wait_until(lambda: log.read_text().count("has been submitted") == 2, 90)
        if mischief == "deleted":
            study.unlink()
        else:
            study.write_text(study.read_text().replace("dear", "fine") if mischief == "edited" else "budget: [")
        slurm("scontrol", "release", ",".join(queued()))
        assert process.wait(120) == 0, log.read_text()
    assert observations(study).status.tolist() == ["ok"] * 2
    assert log.read_text().count("has been submitted") == 2


@pytest.mark.parametrize("profile", ["pbs", "lsf", "sge"])
def test_another_schedulers_profile_runs_a_study_and_survives_a_kill(tmp_path, ledger, other_scheduler, profile):
    other_scheduler(profile)
    study = solver_study(tmp_path / "my $study", CANCELS_ITSELF_ONCE, {"resources": {"runtime": "1:30:00"}}, budget=2)
    run(mfstudy_run(study, profile, "--seconds-between-status-checks", "1", "--latency-wait", "1"), timeout=200)
    assert observations(study).status.tolist() == ["ok"] * 2
    assert sorted(ledger.count()) == [1, 2]
    asked = {"pbs": "walltime=1:30:00", "lsf": "-W 90", "sge": "h_rt=5400"}[profile]
    assert (tmp_path / "ledger.submitted").read_text().count(asked) == 3


def test_a_job_that_reads_the_snakefile_again_still_runs(tmp_path, ledger):
    """A group does, as does any job under an executor that has no profile here."""
    study = solver_study(tmp_path, budget=1)
    run(snakemake_command(study, *ON_SLURM, "--groups", "solve=one", "--slurm-status-command", "squeue"), timeout=120)
    assert observations(study).status.tolist() == ["ok"]


def test_squeue_tells_a_forgotten_job_from_no_answer():
    assert squeue.jobs("--jobs=9999999") == {}
    assert squeue.jobs("--no-such-option") is None
