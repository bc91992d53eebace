"""Keeping two solvers out of one case, even on different nodes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Literal

from mfstudy.cases.solving import squeue
from mfstudy.step import say
from mfstudy.store.files import lock
from mfstudy.store.layout import CaseFolder
from mfstudy.store.lease import Owner


@contextmanager
def claim(case: CaseFolder) -> Iterator[None]:
    """Wait until no other job has the case, and keep it for the block."""
    with lock(case.lock, partial(say, f"Waiting for an earlier job that is still running {case.root}"), _job_state):
        yield


def _job_state(owner: Owner) -> Literal["ended", "suspended"] | None:
    """The state of the Slurm job that owns a lock, if it is on this cluster and has ended or is suspended."""
    if not owner.get("job") or owner["cluster"] != os.environ.get("SLURM_CLUSTER_NAME"):
        return None
    if (jobs := squeue.jobs(f"--jobs={owner['job']}")) is None:
        return None
    if all(job.has_ended for job in jobs.values()):
        return "ended"
    return "suspended" if any(job.state in ("SUSPENDED", "STOPPED") for job in jobs.values()) else None
