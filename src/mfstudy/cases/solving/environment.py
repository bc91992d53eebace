"""A solver's environment variables, shell, modules and container, and the scheduler's job that it runs in."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

from mfstudy.cases.solving import processes, squeue
from mfstudy.errors import StudyError
from mfstudy.store.records import Launch

RESUBMITTED = "MFSTUDY_RESUBMITTED"
"""Set in a job that takes the place of a preempted one."""
_JOB_IDS = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_JOB_SPOOL_DIR")
_DEFINE_MODULE = """
for init in "$MODULESHOME/init/bash" /etc/profile.d/{modules,lmod,z00_lmod}.sh /usr/share/{m,M}odules/init/bash; do
    if ! type module > /dev/null 2>&1 && [ -r "$init" ]; then . "$init"; fi
done"""
_FIND_RUNTIME = """
runtime=$(command -v apptainer || command -v singularity) ||
    { echo "neither apptainer nor singularity is on the PATH" >&2; exit 127; }"""
_BEST_SHELL = 'command -v bash > /dev/null && exec bash -c "$1"; exec sh -c "$1"'


def variables(launch: Launch) -> dict[str, str]:
    """The environment variables that a job adds. Raises StudyError if its modules or container cannot be used."""
    _try_software(launch)
    added = {
        "MFSTUDY_THREADS": str(launch.threads),
        "MFSTUDY_TASKS": str(launch.tasks),
        "OMP_NUM_THREADS": str(launch.threads),
        "PATH": f"{os.environ.get('PATH', os.defpath)}{os.pathsep}{Path(sys.executable).parent}",
    }
    if (granted := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():  # Slurm 22.05's srun does not inherit it
        added["SRUN_CPUS_PER_TASK"] = os.environ.get("SRUN_CPUS_PER_TASK", str(min(launch.threads, int(granted))))
    return added


def run_script(script: str, launch: Launch) -> int:
    """Replace this process, which is in the case folder, with a shell that runs the script."""
    if launch.driver:  # Dakota looks for programs first in the work directory, and then where it was started
        folders = [".", *([launch.study_folder] if os.pathsep not in launch.study_folder else [])]
        script = f'export PATH={shlex.quote(os.pathsep.join(folders))}:"$PATH"; {script}'
    if launch.modules or launch.container:
        script = _with_software(script, launch, quiet=True)
    os.execv(_shell(), [Path(_shell()).name, "-c", script])


def raise_if_stopping(code: int) -> None:
    """Raise KeyboardInterrupt if the job is being stopped. Call this whenever a solver ends, with its exit code."""
    # A scheduler may signal the solver some time before the job, and a script may go on and exit with 0.
    number = -code if code < 0 else code - 128
    if number in (*processes.STOPS, signal.SIGKILL) or (code and is_scheduled()):
        time.sleep(1)  # wait for this process's signal to arrive
    if job_is_ending():
        raise KeyboardInterrupt


def is_scheduled() -> bool:
    return bool(os.environ.keys() & _JOB_IDS)


def job_is_ending() -> bool:
    """Whether Slurm has begun to end the job that this process is in. In a grace time it signals only srun's tasks."""
    job_id = os.environ.get("SLURM_JOB_ID")
    job = (squeue.jobs(f"--jobs={job_id}") or {}).get(job_id) if job_id else None
    return job is not None and (job.state == "COMPLETING" or (job.state == "RUNNING" and job.preempted))


def follows_preemption() -> bool:
    """Whether this job runs again because the scheduler took its nodes away, which says nothing of its cases."""
    return bool(os.environ.get(RESUBMITTED)) or os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


def _shell() -> str:
    return shutil.which("bash") or "/bin/sh"


def _with_software(script: str, launch: Launch, quiet: bool) -> str:
    """A script that loads the modules, and then runs `script` in a new shell, which is in the container if any."""
    lines = [_DEFINE_MODULE] if launch.modules else []
    for module in launch.modules or []:
        failure = f"echo {shlex.quote(f'the module {module} cannot be loaded')} >&2; exit 127"
        lines.append(f"module load {shlex.quote(module)}{' > /dev/null 2>&1' * quiet} || {{ {failure}; }}")
    if not launch.container:
        return "\n".join([*lines, shlex.join(["exec", _shell(), "-c", script])])
    here = str(Path.cwd())
    folders = [folder for folder in (launch.study_folder, here) if not {",", ":"} & set(folder)]  # --bind splits there
    binds = [word for folder in dict.fromkeys(folders) for word in ("--bind", folder)]
    words = ["exec", *binds, "--pwd", here, _image(launch), "sh", "-c", _BEST_SHELL, "sh", script]
    return "\n".join([*lines, _FIND_RUNTIME, f'exec "$runtime" {shlex.join(words)}'])


def _image(launch: Launch) -> str:
    assert launch.container
    if "://" in launch.container:
        return launch.container
    image = Path(launch.study_folder, os.path.expanduser(launch.container))  # noqa: PTH111, as Path's may raise
    if not image.exists():
        raise StudyError(f"container: there is no image {image}. Paths are relative to the study file.")
    return str(image)


def _try_software(launch: Launch) -> None:
    """Load the modules and enter the container once, so that a fault in them is not blamed on a design."""
    if not (launch.modules or launch.container):
        return
    command = [_shell(), "-c", _with_software(":", launch, quiet=False)]
    test = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    if test.returncode or ":ERROR:" in test.stderr:  # Environment Modules 3 gives status 0 after an error
        raise_if_stopping(test.returncode)
        keys = " and ".join(f"`{key}`" for key in ("modules", "container") if getattr(launch, key))
        cause = "; ".join(line.strip() for line in test.stderr.splitlines() if line.strip())[-1000:]
        raise StudyError(
            f"The solver's {keys} cannot be used on {os.uname().nodename}: {cause or f'exit code {test.returncode}'}. "
            "Correct the name or install what is missing, then run again."
        )
