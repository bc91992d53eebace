"""What surrounds a solver: its environment, its shell, and the job that it runs in."""

import os
import shutil
import signal
import sys
import time
from pathlib import Path

from mfstudy.cases import processes
from mfstudy.store.records import Launch


def variables(launch: Launch) -> dict[str, str]:
    """What a job adds to its environment."""
    return {
        "MFSTUDY_THREADS": str(launch.threads),
        "MFSTUDY_TASKS": str(launch.tasks),
        "OMP_NUM_THREADS": str(launch.threads),
        "PATH": f"{os.environ.get('PATH', os.defpath)}{os.pathsep}{Path(sys.executable).parent}",
    }


def run_script(script: str, launch: Launch) -> int:
    """Replace this process, which is in the case folder, with a shell that runs the script."""
    shell = shutil.which("bash") or "/bin/sh"
    os.execv(shell, [Path(shell).name, "-c", script])


def yield_to_stop(code: int) -> None:
    """Called when a solver has ended, with any code. Raises KeyboardInterrupt if its job is being stopped."""
    number = -code if code < 0 else code - 128
    if number in (*processes.STOPS, signal.SIGKILL) or (code and "SLURM_JOB_ID" in os.environ):
        time.sleep(1)  # our own signal comes now
