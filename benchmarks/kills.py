"""Stop a study at seeded random moments, and compare it with an undisturbed one: python -m benchmarks.kills [KILLS]

A third of the stops are Ctrl-C, a third SIGKILL to the whole process group, and a third SIGKILL to Snakemake alone,
which leaves its jobs running.
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pandas as pd

MFSTUDY = Path(sys.executable).with_name("mfstudy")
STUDY = """
name: kills
variables: {x: {bounds: [0, 1]}, y: {bounds: [0, 1]}}
fidelities:
  solver:
    command: |
      exec 9> busy
      flock -n 9 || echo shared >> ../../../../../ledger
      sleep 1
      awk 'BEGIN { print sin(9 * {{ x }}) * cos(7 * {{ y }}) }'
      basename "$PWD" >> ../../../../../ledger
    outputs: {f: {file: stdout, regex: '(.+)'}}
objectives: {f: minimise}
method: {name: bayesian, initial: {solver: 8}, batch: 4}
budget: 32
"""
STOPS = [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGKILL), (os.kill, signal.SIGKILL)]


def start(folder: Path) -> subprocess.Popen[bytes]:
    folder.mkdir(exist_ok=True)
    if not (folder / "study.yaml").exists():
        (folder / "study.yaml").write_text(STUDY)
    with (folder / "log").open("a") as log:
        command = [MFSTUDY, "run", "study.yaml", "--cores", "2"]
        return subprocess.Popen(command, cwd=folder, stdout=log, stderr=log, start_new_session=True)


def observations(folder: Path) -> pd.DataFrame:
    return pd.read_parquet(folder / "results/kills/observations.parquet").drop(columns="seconds")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background jobs would ignore it
    kills, moments, landed = int(sys.argv[1]) if len(sys.argv) > 1 else 20, random.Random(0), 0
    scratch = Path(tempfile.mkdtemp())
    calm, stormy, began = scratch / "calm", scratch / "stormy", time.monotonic()
    assert start(calm).wait() == 0
    duration = time.monotonic() - began
    for i in range(kills):
        process = start(stormy)
        try:
            assert process.wait(duration * moments.uniform(0.04, 0.13)) == 0, f"see {stormy / 'log'}"
        except subprocess.TimeoutExpired:
            send, number = STOPS[i % 3]
            send(process.pid, number)
            process.wait()
            landed += 1
    assert start(stormy).wait() == 0, f"see {stormy / 'log'}"
    ledger = Counter((stormy / "ledger").read_text().split())
    print(f"stops that met a running study: {landed} of {kills}, in {scratch}")
    print(f"the same observations: {observations(stormy).equals(observations(calm))}")
    print(f"solvers that shared a case folder: {ledger.pop('shared', 0)}")
    print(f"cases that finished twice: {sum(count > 1 for count in ledger.values())} of {len(ledger)}")
