"""Snakemake's executors for Slurm and for other schedulers, adapted to solve jobs. Other jobs pass through unchanged.

A plugin starts Snakemake again in each job. That would read the study file as it is by then, and under Slurm would hide
the allocation from mpirun and srun. A solve job does not need Snakemake, so its command is submitted directly.
"""

import os
import re
import shlex
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.common.tbdstring import TBDString  # type: ignore[import-untyped]
from snakemake.deployment.conda import Conda  # type: ignore[import-untyped]
from snakemake.settings.types import DeploymentMethod  # type: ignore[import-untyped]
from snakemake_executor_plugin_cluster_generic import Executor as GenericExecutor  # type: ignore[import-untyped]
from snakemake_executor_plugin_slurm import Executor as SlurmExecutor  # type: ignore[import-untyped]
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor  # type: ignore[import-untyped]

from mfstudy.cases.solving import squeue
from mfstudy.cases.solving.environment import RESUBMITTED

LONGEST_POLL = 30
"""The most seconds between two calls of squeue."""
_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "GOTO_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
    *("NUMEXPR_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
)
_TRANSIENT = re.compile(r"timed out|temporarily|unable to contact|cannot connect|not responding", re.IGNORECASE)
_CLUSTER_KEYS = ("cluster", "clusters", "slurm_cluster")
_NEVER_STARTS = ("PartitionTimeLimit", "PartitionNodeLimit", "PartitionConfig", "BadConstraints", "PerJob")
"""Parts of the reasons that Slurm gives for a job that it accepted but cannot start."""


def _is_solve(job: Any) -> bool:
    return not job.is_group() and "mfstudy.step" in str(job.params.get("script"))


class _DirectCommand(RemoteExecutor):
    """Submits a solve job's command directly, and stops the study at the first job that the scheduler refuses."""

    def __post_init__(self) -> None:
        self.submitted: dict[Any, Any] = {}
        self.resubmitted: set[Any] = set()
        self.refused = False
        self.last_submission = time.monotonic()
        super().__post_init__()

    def run_jobs(self, jobs: list[Any]) -> None:
        if others := [job for job in jobs if not _is_solve(job)]:
            super().run_jobs(others)
        for job in filter(_is_solve, jobs):
            if self.refused:
                self._give_up(job)
                continue
            self.run_job_pre(job)
            Path(job.output.record).unlink(missing_ok=True)
            Path(job.log[0]).parent.mkdir(parents=True, exist_ok=True)
            self.resubmitted.discard(job)
            self.run_job(job)

    def format_job_exec(self, job: Any) -> str:
        if not _is_solve(job):
            return super().format_job_exec(job)
        command = job.shellcmd
        if job.conda_env and DeploymentMethod.CONDA in self.workflow.deployment_settings.deployment_method:
            activated = Conda(prefix_path=self.workflow.conda_base_path).shellcmd(job.conda_env.address, command)
            command = f"exec bash -c {shlex.quote(activated)}"
        variables = dict.fromkeys(_THREAD_LIMITS, job.threads) | self.envvars()
        variables[RESUBMITTED] = "true" if job in self.resubmitted else ""
        if (scratch := job.resources.get("tmpdir")) and not isinstance(scratch, TBDString):
            variables |= dict.fromkeys(("TMPDIR", "TMP", "TEMP", "TEMPDIR"), scratch)
        exports = shlex.join(f"{name}={value}" for name, value in variables.items())
        command = f"cd {shlex.quote(str(Path.cwd()))} && export {exports} && {command}"
        suffix = self.get_job_exec_suffix(job)
        return f"({command}) && {suffix}" if suffix else command

    def report_job_submission(self, job_info: Any, register_job: bool = True) -> None:
        self.submitted[job_info.job] = job_info
        self.last_submission = time.monotonic()
        super().report_job_submission(job_info, register_job)

    def report_job_success(self, job_info: Any) -> None:
        self.submitted.pop(job_info.job, None)
        super().report_job_success(job_info)

    def report_job_error(self, job_info: Any, msg: str | None = None, **details: Any) -> None:
        job, was_submitted = job_info.job, self.submitted.pop(job_info.job, None)
        if was_submitted or not _is_solve(job):
            super().report_job_error(job_info, msg, **details)
            return
        reason = (msg or "").strip()
        if _TRANSIENT.search(reason) and job.attempt <= job.restart_times:
            self.logger.warning(f"The scheduler did not answer, and is asked again in 10 s. {reason.splitlines()[0]}")
            time.sleep(10)
            self.workflow.scheduler.error_callback(job)
            return
        self.refused = True
        self.logger.error(
            f"\nThe scheduler refused a job of {job.wildcards.fidelity}. {reason.partition('    sbatch script:')[0]}\n"
            "Correct its `resources` or the profile, then run again. If it limits how many jobs may wait, lower "
            "--jobs. The study stops when the jobs already submitted have ended. Finished runs are kept.\n"
        )
        self._give_up(job)

    def cancel(self) -> None:
        """Cancel all submitted jobs. Snakemake's list is empty while it polls them, so Ctrl-C could miss some."""
        self.cancel_jobs(list(self.submitted.values()))
        self.shutdown()

    def _give_up(self, job: Any) -> None:
        job.attempt = job.restart_times + 1
        self.workflow.scheduler.error_callback(job)


class Generic(_DirectCommand, GenericExecutor):
    """For PBS, LSF and SGE."""

    def get_jobscript(self, job: Any) -> str:
        """The script's relative path, since the plugin lets the shell expand a `$` in a folder's name."""
        return os.path.relpath(super().get_jobscript(job))

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        if active_jobs:  # the plugin divides by their number
            super().cancel_jobs(active_jobs)


class Slurm(_DirectCommand, SlurmExecutor):
    """Polls solve jobs with squeue. The plugin would wait for ever on a job that Slurm has preempted or forgotten."""

    def __post_init__(self) -> None:
        self.warnings: set[str] = set()
        self.workflow.executor_settings.pass_command_as_script = True  # or a `$` in a path would be expanded
        super().__post_init__()

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        if others := [info for info in active_jobs if not _is_solve(info.job)]:
            async for info in super().check_active_jobs(others):
                yield info
        solves = [info for info in active_jobs if _is_solve(info.job)]
        queue = self._queue(solves) if solves else {}
        for info in solves:
            if queue is None or self._is_active(info, queue.get(info.external_jobid)):
                yield info
        shortest = self.workflow.executor_settings.init_seconds_before_status_checks
        waited = time.monotonic() - self.last_submission if active_jobs else 0
        self.next_seconds_between_status_checks = max(shortest, min(waited / 10, LONGEST_POLL))

    def _queue(self, jobs: list[Any]) -> dict[str, squeue.Job] | None:
        names_cluster = any(info.job.resources.get(key) for info in jobs for key in _CLUSTER_KEYS)
        options = ["--clusters=all", f"--name={self.run_uuid}"] if names_cluster else []  # ids repeat between clusters
        queue = squeue.jobs(f"--jobs={','.join(info.external_jobid for info in jobs)}", *options)
        if queue is None:
            self._warn_once("squeue gives no answer. The jobs are left as they are until it does.")
        return queue

    def _is_active(self, info: Any, state: squeue.Job | None) -> bool:
        """Whether a job is still in the queue. If not, tell Snakemake how it ended, or submit it again."""
        job, log = info.job, info.aux["slurm_logfile"]
        name = f"job {info.external_jobid} of {job.wildcards.fidelity}"
        if state and not state.has_ended:
            if state.state == "PENDING" and any(part in state.reason for part in _NEVER_STARTS):
                self._warn_once(
                    f"Slurm holds the jobs of {job.wildcards.fidelity} for the reason {state.reason}, and may never "
                    "start them. If so, press Ctrl-C, correct their `resources` and run again."
                )
            return True
        if (state and state.state == "COMPLETED") or Path(job.output.record).exists():
            if not self.workflow.executor_settings.keep_successful_logs:
                with suppress(OSError):
                    log.unlink()
            self.report_job_success(info)
        elif state and state.preempted and state.state != "CANCELLED":
            self.logger.warning(f"Slurm preempted {name}. It is submitted again.")
            del self.submitted[job]
            self.resubmitted.add(job)
            self.run_job(job)
        else:
            ending = f"Slurm's {name} ended{f' as {state.state}' if state else ''} before its runs did. See {log}."
            self.logger.warning(ending)
            self.report_job_error(info, msg=f"{ending} ")
        return False

    def _warn_once(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.add(message)
            self.logger.warning(message)
