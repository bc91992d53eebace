"""The commands of the profiles for PBS, LSF and SGE, in the form that Snakemake's cluster-generic executor calls.

python -m mfstudy.cases.cluster.schedulers submit pbs|lsf|sge JOBSCRIPT   prints the job's id, or why it was refused
python -m mfstudy.cases.cluster.schedulers status pbs|lsf|sge ID          prints running, success or failed
"""

import json
import math
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any


class Request:
    """What a job asks for, from the properties that Snakemake writes in its script."""

    def __init__(self, properties: dict[str, Any]) -> None:
        self.resources = resources = properties["resources"]
        self.name: str = properties.get("rule", "group")
        self.log = f"{properties['log'][0]}.job" if properties.get("log") else "/dev/null"
        self.minutes = int(resources.get("runtime", 60))
        self.threads, self.ranks = int(properties["threads"]), int(resources.get("tasks", 1))
        self.cores = self.ranks * self.threads
        self.nodes = int(resources.get("nodes", 0))
        """Zero leaves the layout to the scheduler. Memory and GPUs are then divided as if there were one node."""
        self.ranks_per_node = int(resources.get("ranks_per_node", math.ceil(self.ranks / (self.nodes or 1))))
        self.cores_per_node = self.ranks_per_node * self.threads
        default_mb = math.ceil(int(resources.get("mem_mb", 2000)) / self.cores_per_node)
        self.mb_per_core = int(resources.get("mem_mb_per_cpu", default_mb))
        self.gpus_per_node = math.ceil(int(resources.get("gpu", 0)) / (self.nodes or 1))

    def options(self, **flags: str) -> Iterator[str]:
        """Options for the resources that the job has: `queue="-q"` gives `-q` and the queue's name."""
        for key, flag in flags.items():
            if key in self.resources:
                yield from (flag, str(self.resources[key]))


def _pbs(job: Request) -> Iterator[str]:
    """A PBS chunk is one node if the job asks for nodes or GPUs, and otherwise one rank."""
    chunks, ranks = (job.nodes or 1, job.ranks_per_node) if job.nodes or job.gpus_per_node else (job.ranks, 1)
    cores = ranks * job.threads
    select = f"select={chunks}:ncpus={cores}:mpiprocs={ranks}:ompthreads={job.threads}:mem={cores * job.mb_per_core}mb"
    yield from ("qsub", "-V", "-N", job.name, "-j", "oe", "-o", job.log)
    yield from ("-l", select + (f":ngpus={job.gpus_per_node}" if job.gpus_per_node else ""))
    yield from ("-l", f"walltime={job.minutes // 60}:{job.minutes % 60:02d}:00")
    yield from ("-l", "place=scatter") if job.nodes > 1 else ()
    yield from job.options(queue="-q", account="-A")


def _lsf(job: Request) -> Iterator[str]:
    yield from ("bsub", "-J", job.name, "-o", job.log, "-n", str(job.cores), "-W", str(job.minutes))
    yield from ("-R", f"rusage[mem={job.mb_per_core}MB]")
    if job.nodes or job.ranks == 1 or job.gpus_per_node:
        yield from ("-R", f"span[ptile={job.cores_per_node}]")
    elif job.threads > 1:
        yield from ("-R", f"span[block={job.threads}]")
    yield from ("-gpu", f"num={job.gpus_per_node}") if job.gpus_per_node else ()
    yield from job.options(queue="-q", account="-P")


def _sge(job: Request) -> Iterator[str]:
    """The parallel environment decides the layout of the ranks. Each site chooses its name."""
    memory = f"{job.resources.get('sge_memory', 'h_vmem')}={job.mb_per_core}M"
    yield from ("qsub", "-terse", "-V", "-cwd", "-S", "/bin/sh", "-N", job.name, "-j", "y", "-o", job.log)
    yield from ("-l", f"h_rt={60 * job.minutes},{memory}")
    if job.cores > 1:
        yield from ("-pe", job.resources.get("sge_pe", "mpi" if job.ranks > 1 else "smp"), str(job.cores))
    yield from ("-l", f"gpu={job.gpus_per_node}") if job.gpus_per_node else ()
    yield from job.options(queue="-q", account="-P")


@dataclass(frozen=True)
class Scheduler:
    """The commands that submit and query a job, and regular expressions for their output."""

    submit: Callable[[Request], Iterator[str]]
    job_id: str
    query: str
    ended: str
    failed: str


SCHEDULERS = {
    "pbs": Scheduler(
        _pbs, r"^(\d+(?:\.\S+)?)$", "qstat -f", "Unknown Job Id|Job has finished|job_state = [CF]", "Exit_status = [^0]"
    ),
    "lsf": Scheduler(_lsf, r"^Job <(\d+)>", "bjobs -noheader -o stat", "^DONE|is not found", "^(EXIT|ZOMBI)"),
    "sge": Scheduler(_sge, r"^(\d+)$", "qstat -j", "jobs do not exist", "^error reason"),
}


def submit(name: str, jobscript: str) -> str:
    """Submit a job, and return its id. The script goes on standard input, which every scheduler copies."""
    script = Path(jobscript).read_text()
    properties = re.search(r"^# properties = (.*)", script, re.MULTILINE)
    if not properties:
        raise ValueError("The job script has no line `# properties = {properties}`. Add it.")
    job = Request(json.loads(properties[1]))
    words = [*SCHEDULERS[name].submit(job), *shlex.split(str(job.resources.get(f"{name}_extra", "")))]
    done = subprocess.run(words, input=script, capture_output=True, text=True, errors="replace")
    if done.returncode or not (job_id := re.search(SCHEDULERS[name].job_id, done.stdout, re.MULTILINE)):
        raise ValueError(f"{(done.stderr + done.stdout).strip()}\n    The command was: {shlex.join(words)}")
    return job_id[1]


def status(name: str, job_id: str) -> str:
    """A job that has left the queue counts as a success, since Snakemake then looks for its output.

    An unclear reply, as from a scheduler that is down, counts as running.
    """
    scheduler = SCHEDULERS[name]
    done = subprocess.run([*scheduler.query.split(), job_id], capture_output=True, text=True, errors="replace")
    for verdict, pattern in (("failed", scheduler.failed), ("success", scheduler.ended)):
        if re.search(pattern, f"{done.stdout}\n{done.stderr}", re.MULTILINE):
            return verdict
    return "running"


if __name__ == "__main__":
    try:
        print({"submit": submit, "status": status}[sys.argv[1]](*sys.argv[2:]))
    except (ValueError, OSError) as error:
        print(error)  # the executor passes on standard output only
        sys.exit(1)
