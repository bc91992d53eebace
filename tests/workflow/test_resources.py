"""What a job asks of each scheduler, and what is made of the answers."""

import json
from types import SimpleNamespace

import pytest
from snakemake_executor_plugin_slurm.submit_string import get_submit_command
from snakemake_executor_plugin_slurm.utils import set_gres_string

from mfstudy.cases.cluster import schedulers
from mfstudy.study.fidelities import Fidelity
from mfstudy.workflow.resources import job_resources


class Resources(dict):
    __getattr__ = dict.get


def resources(keys, **fidelity):
    return {"mem_mb": 2000, "runtime": 60} | job_resources(Fidelity(python="a.py:f", resources=keys, **fidelity))


@pytest.mark.parametrize(
    ("keys", "options"),
    [
        ({"tasks": 32}, "-t 60 --mem-per-cpu 1000 --ntasks=32 --cpus-per-task=1"),
        ({"tasks": 1, "mpi": "srun"}, "-t 60 --mem 2000 --ntasks=1 --cpus-per-task=1"),
        ({"tasks": 8, "gpu": 2, "mem_mb": 9}, "-t 60 --mem 9 --ntasks=8 --cpus-per-task=1 --gpus=2"),
        ({"gpu": 2}, "-t 60 --mem 2000 --cpus-per-task=1 --gpus=2"),
        ({"tasks": 4, "gres": "gpu:2", "mem_mb": 9}, "-t 60 --mem 9 --ntasks=4 --cpus-per-task=1 --gres=gpu:2"),
        (
            {"gpu": 2, "tasks_per_gpu": 3, "mem_mb": 9},
            "-t 60 --mem 9 --ntasks-per-gpu=3 --ntasks=6 --cpus-per-task=1 --gpus=2",
        ),
        (
            {"nodes": 2, "tasks_per_node": 4, "mem_mb": 9, "slurm_extra": "--exclusive"},
            "-t 60 --mem 9 --nodes=2 --ntasks=8 --cpus-per-task=1 --ntasks-per-node=4 --exclusive",
        ),
    ],
)
def test_slurms_plugin_asks_for_what_the_study_says(keys, options):
    job = SimpleNamespace(resources=Resources(resources(keys)), threads=1)
    names = dict.fromkeys(("run_uuid", "slurm_logfile", "account", "partition", "workdir"), "")
    command = get_submit_command(job, names | {"comment_str": "END"}) + set_gres_string(job)
    assert command.partition("END")[2].split() == options.split()


def test_a_job_has_time_for_all_its_cases():
    assert resources({}, timeout=4 * 3600, cases_per_job=2)["runtime"] == 485
    assert resources({"runtime": 30}, timeout=4 * 3600, cases_per_job=2)["runtime"] == 60


@pytest.fixture
def program(tmp_path, monkeypatch):
    """Makes a program that keeps its arguments, and gives a set answer."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def make(name, answer, code=0):
        keep = f'printf "%s|" "$@" > {tmp_path}/arguments'
        (tmp_path / name).write_text(f"#!/bin/sh\n{keep}\necho '{answer}' >&{2 if code else 1}\nexit {code}\n")
        (tmp_path / name).chmod(0o755)

    return make


SPREAD = {"tasks": 8, "tasks_per_node": 4, "mem_mb": 8000, "runtime": 90, "gpu": 2, "queue": "a b"}


@pytest.mark.parametrize(
    ("name", "answer", "keys", "expected"),
    [
        ("pbs", "7.head", {"tasks": 8}, "select=8:ncpus=2:mpiprocs=1:ompthreads=2:mem=2000mb|-l|walltime=1:00:00|"),
        (
            "pbs",
            "7.head",
            SPREAD,
            "select=2:ncpus=8:mpiprocs=4:ompthreads=2:mem=8000mb:ngpus=1|-l|walltime=1:30:00|-l|place=scatter|-q|a b|",
        ),
        ("lsf", "Job <7> is submitted.", {}, "-n|2|-W|60|-R|rusage[mem=1000MB]|-R|span[ptile=2]|"),
        (
            "lsf",
            "Job <7> is submitted.",
            SPREAD,
            "-n|16|-W|90|-R|rusage[mem=1000MB]|-R|span[ptile=8]|-gpu|num=1|-q|a b|",
        ),
        ("sge", "7", {}, "h_rt=3600,h_vmem=1000M|-pe|smp|2|"),
        ("sge", "7", {"tasks": 8, "sge_pe": "orte", "sge_extra": "-l 'x y'"}, "-pe|orte|16|-l|x y|"),
    ],
)
def test_other_schedulers_are_asked_in_their_own_words(tmp_path, program, name, answer, keys, expected):
    program("bsub" if name == "lsf" else "qsub", answer)
    properties = {"rule": "solve", "log": ["log"], "threads": 2, "resources": resources(keys)}
    (tmp_path / "job").write_text(f"#!/bin/sh\n# properties = {json.dumps(properties)}\ntrue\n")
    assert schedulers.submit(name, str(tmp_path / "job")) == ("7.head" if name == "pbs" else "7")
    assert (tmp_path / "arguments").read_text().endswith(expected)


@pytest.mark.parametrize(
    ("name", "answer", "code", "verdict"),
    [
        ("pbs", "qstat: cannot connect to server head (errno=111)", 1, "running"),
        ("pbs", "qstat: 7.head Job has finished, use -x or -H to obtain historical job information", 35, "success"),
        ("lsf", "LSF is down. Please wait ...", 255, "running"),
        ("lsf", "Job <7> is not found", 255, "success"),
        ("sge", "error: failed receiving gdi request", 1, "running"),
        ("sge", "job_number: 7\nerror reason 1: cannot open the output file", 0, "failed"),
    ],
)
def test_a_scheduler_that_is_down_ends_no_job(program, name, answer, code, verdict):
    program("bjobs" if name == "lsf" else "qstat", answer, code)
    assert schedulers.status(name, "7") == verdict
