"""Keeping two solvers out of one case, even on different nodes."""

import os
from functools import partial
from typing import IO, Literal

from mfstudy.cases.solving import squeue
from mfstudy.step import say
from mfstudy.store.files import lock
from mfstudy.store.layout import CaseFolder
from mfstudy.store.lease import Owner


def claim(case: CaseFolder) -> IO[bytes]:
    """Wait until no other job has the case, then lock it until the returned file is closed."""
    return lock(case.lock, partial(say, f"Waiting for an earlier job that is still running {case.root}"), _job_state)


def _job_state(owner: Owner) -> Literal["ended", "suspended"] | None:
    """The state of the Slurm job that owns a lock, if it is on this cluster and has ended or is suspended."""
    if not owner.get("job") or owner["cluster"] != os.environ.get("SLURM_CLUSTER_NAME"):
        return None
    if (jobs := squeue.jobs(f"--jobs={owner['job']}")) is None:
        return None
    if all(job.has_ended for job in jobs.values()):
        return "ended"
    return "suspended" if any(job.state in ("SUSPENDED", "STOPPED") for job in jobs.values()) else None
