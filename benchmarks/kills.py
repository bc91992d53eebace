"""Stop an OpenFOAM study at seeded moments, and compare it with an undisturbed one: python -m benchmarks.kills

The case is the dam break of OpenFOAM's examples, with its own Allrun. It is tried as it comes, and set to restart
from its latest time. A third of the stops are Ctrl-C, a third SIGKILL to the whole process group, and a third SIGKILL
to Snakemake alone, which leaves its jobs running.
"""

import os
import random
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

MFSTUDY = Path(sys.executable).with_name("mfstudy")
OPENFOAM = Path("/usr/share/openfoam")
EXAMPLE = Path("/usr/share/doc/openfoam-examples/examples/multiphase/interFoam/laminar/damBreak/damBreak")
STUDY = """
name: kills
variables: {height: {bounds: [0.2, 0.35]}}
fidelities:
  solver:
    template: case/
    command: |
      exec 9> .mfstudy/busy
      flock -n 9 || echo shared >> ../../../../../ledger
      WM_PROJECT_DIR=$PWD/../../../../../openfoam ./Allrun
      basename "$PWD" >> ../../../../../ledger
    outputs:
      last: {file: postProcessing/flow/*/volFieldValue.dat, column: volAverage(p_rgh)}
      least: {file: postProcessing/flow/*/volFieldValue.dat, column: volAverage(p_rgh), reduce: min}
objectives: {last: minimise}
method: {name: bayesian, initial: {solver: 6}, batch: 4}
budget: 22
"""
AVERAGE = """
functions { flow {
    type volFieldValue; libs (fieldFunctionObjects); operation volAverage; fields (p_rgh); writeFields no; log no;
} }
"""
RUN_FUNCTIONS = """
# Debian leaves OpenFOAM's own out. Like that, this skips a program that has a log, and goes on after one that fails.
getApplication() { sed -n 's/^application *\\(.*\\);/\\1/p' system/controlDict; }
runApplication() { if [ -f "log.$1" ]; then echo "$1 has run already"; else "$@" > "log.$1" 2>&1; fi; }
"""
STOPS = [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGKILL), (os.kill, signal.SIGKILL)]


@dataclass(frozen=True)
class Survival:
    stops: int
    """That met a running study."""
    calm: pd.DataFrame
    stormy: pd.DataFrame
    endings: Counter[str]
    """How often each case's command ran to its end. `shared` counts the solvers that met another in their folder."""
    resumed: int
    afresh: int


def write_study(folder: Path, restarts: bool) -> None:
    case = shutil.copytree(EXAMPLE, folder / "case")
    fields, control = case / "system/setFieldsDict", case / "system/controlDict"
    fields.with_suffix(".j2").write_text(fields.read_text().replace("0.292", "{{ height }}"))
    fields.unlink()
    settings = {"endTime": "0.4"} | ({"startFrom": "latestTime", "writeFormat": "binary"} if restarts else {})
    text = control.read_text()
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key} .*", f"{key} {value};", text)
    control.write_text(re.sub(r"(?m)^#sinclude.*", AVERAGE, text))
    (case / "Allrun").chmod(0o755)
    (folder / "openfoam/bin/tools").mkdir(parents=True)
    (folder / "openfoam/bin/tools/RunFunctions").write_text(RUN_FUNCTIONS)
    (folder / "openfoam/etc").symlink_to(OPENFOAM / "etc")
    (folder / "study.yaml").write_text(STUDY)


def start(folder: Path, cores: int = 2) -> subprocess.Popen[bytes]:
    with (folder / "log").open("a") as log:
        return subprocess.Popen(
            [MFSTUDY, "run", "study.yaml", "--cores", str(cores)],
            cwd=folder,
            stdout=log,
            stderr=log,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore it
        )


def survive(scratch: Path, restarts: bool, stops: int = 20) -> Survival:
    """Each stop comes soon after a solver has started, or else at any moment of the workflow."""
    calm, stormy, moments, landed = scratch / "calm", scratch / "stormy", random.Random(0), 0
    for folder in (calm, stormy):
        write_study(folder, restarts)
    assert start(calm).wait() == 0, f"see {calm / 'log'}"
    undisturbed = pd.read_parquet(calm / "results/kills/observations.parquet")
    for i in range(stops):
        process, began = start(stormy), time.time()
        while i % 4 and process.poll() is None and not _has_started(stormy, since=began):
            time.sleep(0.02)
        try:
            pause = undisturbed.seconds.median() * moments.uniform(0, 1.2) if i % 4 else moments.uniform(0.5, 6)
            assert process.wait(pause) == 0, f"see {stormy / 'log'}"
        except subprocess.TimeoutExpired:
            send, number = STOPS[i % 3]
            send(process.pid, number)
            process.wait()
            landed += 1
    assert start(stormy).wait() == 0, f"see {stormy / 'log'}"
    disturbed = pd.read_parquet(stormy / "results/kills/observations.parquet")
    resumed, afresh = (
        len(list(stormy.glob(f"results/*/cases/*/*/.mfstudy/{n}"))) for n in ("interrupted", "abandoned")
    )
    tables = (table.drop(columns="seconds") for table in (undisturbed, disturbed))
    return Survival(landed, *tables, Counter((stormy / "ledger").read_text().split()), resumed, afresh)


def _has_started(folder: Path, since: float) -> bool:
    try:
        return any(path.stat().st_mtime > since for path in folder.glob("results/*/cases/*/*/.mfstudy/busy"))
    except OSError:
        return False


if __name__ == "__main__":
    for restarts in (False, True):
        seen = survive(scratch := Path(tempfile.mkdtemp()), restarts)
        first = seen.calm["round"] == 0  # later designs follow from the results, and need not be the same
        gap = (seen.stormy[["last", "least"]][first] / seen.calm[["last", "least"]][first] - 1).abs().max(axis=None)
        print(f"startFrom {'latestTime' if restarts else 'startTime'}, in {scratch}")
        print(f"  stops that met a running study: {seen.stops}; cases resumed: {seen.resumed}, afresh: {seen.afresh}")
        print(f"  the same observations: {seen.stormy.equals(seen.calm)}; largest gap in the first round: {gap:.2g}")
        print(f"  solvers that shared a case folder: {seen.endings.pop('shared', 0)}")
        print(f"  cases that finished twice: {sum(count > 1 for count in seen.endings.values())}")
