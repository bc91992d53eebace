"""Small studies for the tests, and ways to run them."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from textwrap import dedent

import pandas as pd
import psutil
import yaml

import mfstudy
from mfstudy.pipeline import ROOT

BIN = Path(sys.executable).parent

BOWL = """
from math import sin

def dear(case):
    return {"f": (case["x"] - 0.3) ** 2 + (case["y"] - 0.6) ** 2 + 0.05 * sin(7 * case["x"])}

def cheap(case):
    return {"f": 0.8 * dear(case)["f"] + 0.1 * case["x"]}
"""


def write_study(folder, files=None, **keys):
    """A study of two variables and the function `dear` of models.py. Keys replace its own, and None removes one."""
    document = {
        "name": "test",
        "variables": {"x": {"bounds": [0, 1]}, "y": {"bounds": [0, 1]}},
        "fidelities": {"dear": {"python": "models.py:dear"}},
        "objectives": {"f": "minimise"},
        "method": {"name": "sample"},
        "budget": 6,
    } | keys
    document = {key: value for key, value in document.items() if value is not None}
    for name, text in {
        "models.py": BOWL,
        "study.yaml": yaml.safe_dump(document, sort_keys=False),
        **(files or {}),
    }.items():
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else dedent(text).lstrip("\n").encode())
        if b"#!" in path.read_bytes()[:5]:
            path.chmod(0o755)
    return folder / "study.yaml"


def examples(page, language):
    """The blocks of one language on a page of the manual."""
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def in_memory(folder, models=BOWL, **keys):
    return mfstudy.run_in_memory(mfstudy.load_study(write_study(folder, {"models.py": models}, **keys)))


def snakemake_command(study, *arguments, cores=2):
    return [
        *(BIN / "snakemake", "--snakefile", ROOT / "Snakefile", "--directory", study.parent),
        *("--configfile", study, "--cores", str(cores), *arguments),
    ]


def snakemake(study, *arguments, cores=2, succeeds=True, env=None):
    """Run the real workflow beside the study file, and give all that it printed."""
    return run(snakemake_command(study, *arguments, cores=cores), succeeds=succeeds, env=env)


def run(command, succeeds=True, env=None, cwd=None, timeout=900):
    done = subprocess.run(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=os.environ | (env or {}),
        cwd=cwd,
        timeout=timeout,
    )
    assert (done.returncode == 0) == succeeds, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def observations(study, name="test"):
    """What must be the same however a study is run: all but the timings."""
    return pd.read_parquet(study.parent / "results" / name / "observations.parquet").drop(columns="seconds")


@contextmanager
def in_background(command, log):
    """A process that leads a group of its own, as a terminal's job does. None of it outlives the block."""
    with log.open("a") as output:
        process = subprocess.Popen(
            command,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


def processes_in(folder):
    """The live processes that work in a folder or below it."""
    listed = psutil.process_iter(["cwd"])
    return [process for process in listed if process.info["cwd"] and Path(process.info["cwd"]).is_relative_to(folder)]
