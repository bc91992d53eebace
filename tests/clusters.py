"""The Slurm of .ci/slurm, and stand-ins for other schedulers that pass their jobs on to it."""

import fcntl
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from mfstudy.pipeline import ROOT

ON_SLURM = ["--profile", ROOT / "workflow/profiles/slurm"]


def slurm(*words):
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.strip()


@contextmanager
def slurm_to_itself():
    """Tests take turns, as they count on which nodes are free. Jobs that one leaves behind are cancelled."""
    configuration = Path("/etc/slurm/slurm.conf")
    if not (shutil.which("sbatch") and configuration.exists() and "ClusterName=tests\n" in configuration.read_text()):
        pytest.skip("needs the Slurm of .ci/slurm")
    with configuration.open() as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        earlier = set(queued())
        try:
            yield
        finally:
            if left := set(queued()) - earlier:
                slurm("scancel", *left)


def queued():
    return slurm("squeue", "--noheader", "--format=%i").split()


STAND_IN = r"""
import os, subprocess, sys

dialect, program, words = os.environ["DIALECT"], os.path.basename(sys.argv[0]), sys.argv[1:]
job = words[-1].partition(".")[0]
if program in ("qsub", "bsub"):
    with open(os.environ["LEDGER"] + ".submitted", "a") as file:
        print(*words, file=file)
    queue = ["--partition", words[words.index("-q") + 1]] if "-q" in words else []
    sbatch = ["sbatch", "--parsable", "--chdir=/", "--output", os.path.abspath(words[words.index("-o") + 1]), *queue]
    done = subprocess.run(sbatch, stdout=subprocess.PIPE, text=True)
    forms = {"pbs": "{}.server", "lsf": "Job <{}> is submitted to default queue <normal>.", "sge": "{}"}
    sys.exit(done.returncode or print(forms[dialect].format(done.stdout.strip())))
if program in ("qdel", "bkill"):
    os.execvp("scancel", ["scancel", *(word.partition(".")[0] for word in words)])
state = subprocess.check_output(["squeue", "-h", "-t", "all", "-o", "%T", "-j", job], text=True).strip()
if state in ("PENDING", "RUNNING", "COMPLETING"):
    print({"pbs": "Job Id: 1.server\n    job_state = R", "lsf": "RUN", "sge": "job_number: 1"}[dialect])
elif dialect == "lsf":
    print("DONE" if state == "COMPLETED" else "EXIT")
else:
    sys.exit({"pbs": f"qstat: Unknown Job Id {job}.server", "sge": f"Following jobs do not exist: \n{job}"}[dialect])
"""


def stand_ins(folder):
    """Programs with the commands' names and answers of the scheduler that $DIALECT names."""
    folder.mkdir()
    for name in ("qsub", "qstat", "qdel", "bsub", "bjobs", "bkill"):
        (folder / name).write_text(f"#!{sys.executable}{STAND_IN}")
        (folder / name).chmod(0o755)
    return folder
