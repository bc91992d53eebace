"""What the workflow costs beyond solver and model time: python -m benchmarks.workflow_cost

The solver is one `echo`, and the objective is a variable, so no model is fitted.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from mfstudy import load_study
from mfstudy.cases.prepare import prepare
from mfstudy.runs.observations import tabulate
from mfstudy.store.layout import Folder
from mfstudy.store.records import RunRecord
from mfstudy.store.tables import write_table

MFSTUDY = Path(sys.executable).with_name("mfstudy")


def write_study(folder: Path, cases_per_job: int, **keys: object) -> Path:
    solver = {"command": "echo {{ x }}", "cases_per_job": cases_per_job}
    study = {
        "name": "cost",
        "variables": {"x": {"bounds": [0, 1]}},
        "fidelities": {"echo": solver | {"outputs": {"f": {"file": "stdout", "regex": "(.+)"}}}},
        "objectives": {"x": "minimise"},
        "method": {"name": "sample"},
        "budget": 1,
    }
    folder.mkdir()
    (folder / "study.yaml").write_text(yaml.safe_dump(study | keys))
    return folder / "study.yaml"


def run(study: Path, budget: int) -> tuple[float, float]:
    """Seconds, and the megabytes of the largest process."""
    command = [MFSTUDY, "run", study, "--cores", "2", "--config", f"budget={budget}"]
    start = time.perf_counter()
    process = subprocess.Popen(command, cwd=study.parent, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"{command} failed"
    return time.perf_counter() - start, usage.ru_maxrss / 1000


def stamp(study: Path, pattern: str) -> list[float]:
    return sorted(path.stat().st_mtime for path in (study.parent / "results/cost").glob(pattern))


def seconds_a_case(folder: Path, cases: int, cases_per_job: int) -> tuple[float, float]:
    """A round of one case, from its proposal to the next, and what each further case adds to it."""
    durations = []
    for count in (1, cases):
        study = write_study(folder.with_name(f"{folder.name}-{count}"), cases_per_job)
        run(study, count)
        first, second = stamp(study, "rounds/*/proposals.parquet")
        durations.append(second - first)
    return durations[0], (durations[1] - durations[0]) / (cases - 1)


def lay_down_history(path: Path, rounds: int, cases: int) -> None:
    """Finished rounds, written by the workflow's own functions but with no process for each."""
    run(path, 1)
    study, folder, rng = load_study(path), Folder(path.parent / "results/cost"), np.random.default_rng(0)
    for index, designs in enumerate(np.array_split(rng.random(cases - 1), rounds - 1), start=1):
        proposals = pd.DataFrame({"fidelity": "echo", "role": "search", "x": designs})
        write_table(folder.round(index).proposals, proposals, {})
        listed = prepare(study, folder, index)
        listed.save(folder.round(index))
        for case, x in zip(listed.cases, designs, strict=True):
            place = folder.case("echo", case["case"])
            place.stdout.write_text(f"{x}\n")
            RunRecord("ok", "", 0.0, index).save(place)
        finished = [{"case": own["case"], "x": x, "f": x} for own, x in zip(listed.cases, designs, strict=True)]
        ending = {"fidelity": "echo", "role": "search", "round": index, "status": "ok", "message": "", "seconds": 0}
        write_table(folder.round(index).observations, tabulate(study, [run | ending for run in finished]))


def resume(folder: Path, rounds: int, cases: int, **keys: object) -> tuple[float, float, float, float]:
    """Seconds until a larger budget's first new case has run, seconds to the end, megabytes, and an idle call."""
    study = write_study(folder, 50, **keys)
    lay_down_history(study, rounds, cases)
    start = time.time()
    seconds, megabytes = run(study, cases + 1)
    assert json.loads((folder / "results/cost/summary.json").read_text())["spent"] == cases + 1
    return stamp(study, "rounds/*/jobs/*")[-1] - start, seconds, megabytes, run(study, cases + 1)[0]


def read_log(folder: Path, output: dict[str, object]) -> tuple[float, float]:
    code = (
        "import pathlib; from mfstudy.cases.reading.readers import Output, read_output; here = pathlib.Path.cwd();"
        f"assert read_output(Output(file='log', **{output}), here, here).value == 0.25;"
        "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    )
    start = time.perf_counter()
    kilobytes = int(subprocess.check_output([sys.executable, "-c", code], cwd=folder))
    return time.perf_counter() - start, kilobytes / 1000


if __name__ == "__main__":
    scratch = Path(tempfile.mkdtemp())
    a_round, alone = seconds_a_case(scratch / "alone", 100, cases_per_job=1)
    packed = seconds_a_case(scratch / "packed", 1000, cases_per_job=100)[1]
    print(f"a round: {a_round:.1f} s; a case in its own job: {alone:.3f} s; a packed case: {1000 * packed:.1f} ms")
    small, large = resume(scratch / "small", 30, 1000), resume(scratch / "large", 300, 10_000)
    for name, (first, whole, megabytes, idle) in {"30 rounds, 1,000": small, "300 rounds, 10,000": large}.items():
        print(f"{name} cases: next run {first:.1f} s, report {whole:.1f} s, {megabytes:.0f} MB; idle {idle:.1f} s")
    print(f"ten times the rounds and cases: {large[1] / small[1]:.1f} times as long")
    row = "1\t" + "\t".join(["2.50000000e-01"] * 12) + "\n"
    with (scratch / "log").open("w") as log:
        log.write("# Time " + " ".join(f"c{i}" for i in range(12)) + "\n")
        log.writelines([row] * (500_000_000 // len(row)))
    for kind, output in {"table": {"column": "c3", "reduce": "mean"}, "regex": {"regex": r"\n1\t(\S+)"}}.items():
        print("a 500 MB log as a {}: {:.0f} s, {:.0f} MB".format(kind, *read_log(scratch, output)))
    shutil.rmtree(scratch)
