"""What Slurm says of jobs. It needs no accounting database, and uses the standard library only."""

import os
import subprocess
from typing import Literal, NamedTuple

from mfstudy.store.lease import Owner

_END_STATES = (
    *("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT", "DEADLINE", "OUT_OF_MEMORY"),
    *("PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "REVOKED"),
)


class Job(NamedTuple):
    state: str
    preempted: bool
    """True from the start of the grace time, during which the state is still RUNNING."""
    reason: str

    @property
    def has_ended(self) -> bool:
        return self.state in _END_STATES


def jobs(*selection: str) -> dict[str, Job] | None:
    """The jobs that these options of squeue select, by id, or None if Slurm gives no answer."""
    fields = "--Format=JobID:|,State:|,PreemptTime:|,StartTime:|,Reason:|"
    variables = {name: value for name, value in os.environ.items() if not name.startswith("SQUEUE_")}  # they filter
    try:
        reply = subprocess.run(
            ["squeue", "--noheader", "--all", "--states=all", fields, *selection],
            capture_output=True,
            text=True,
            errors="replace",
            env=variables | {"SLURM_TIME_FORMAT": "%s"},
            timeout=60,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    if reply.returncode:  # Slurm forgets a job some minutes after it has ended
        return {} if "Invalid job id" in reply.stderr else None
    by_id = {}
    for line in reply.stdout.splitlines():
        if line.count("|") >= 4:
            id, state, preempt_time, start_time, reason = (field.strip() for field in line.split("|")[:5])
            # A job that was requeued may still bear the time at which its last start was preempted.
            since_start = preempt_time.isdecimal() and start_time.isdecimal() and int(preempt_time) >= int(start_time)
            by_id[id] = Job(state, since_start or state == "PREEMPTED", reason)
    return by_id


def state_of_owner(owner: Owner) -> Literal["ended", "suspended"] | None:
    """The state of the Slurm job that owns a lock, if it is on this cluster and has ended or is suspended."""
    if not owner.get("job") or owner["cluster"] != os.environ.get("SLURM_CLUSTER_NAME"):
        return None
    if (listed := jobs(f"--jobs={owner['job']}")) is None:
        return None
    if all(job.has_ended for job in listed.values()):
        return "ended"
    return "suspended" if any(job.state in ("SUSPENDED", "STOPPED") for job in listed.values()) else None
