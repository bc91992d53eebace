"""The folders that release 0.1.0 wrote, and the workflow's scripts in order without Snakemake's start-up time."""

import io
import json
import lzma
import os
import runpy
import sys
import tarfile
from collections import Counter
from contextlib import chdir
from functools import cache
from pathlib import Path

from studies import run
from threadpoolctl import threadpool_limits

from mfstudy.pipeline import ROOT
from mfstudy.store.tables import read_rows, read_state
from mfstudy.workflow.configuration import interpret

ARCHIVE = Path(__file__).parent / "fixtures/release-0.1.0.tar.xz"
STUDIES = (
    *("sample", "bayesian", "subset", "trust_region", "pattern_search", "evolutionary"),
    *("reliability", "egra", "chaos", "evidence", "calibration"),
)
"""One for each method. `reliability` is by Monte Carlo, and `egra` is that method's other kind of search."""
ANSWER = ("summary.json", "best.parquet", "best.csv", "validation.parquet", "samples.parquet", "model.json")


class Released:
    """A copy of one study, `half` or `finished`. `expected` has what the release's `open_results` gave."""

    def __init__(self, place, name, stage):
        _archive().extractall(place, [member for member in _archive() if member.name.startswith(f"{name}/{stage}/")])
        self.study = place / name / stage / "study.yaml"
        self.results = self.study.parent / "results/test"
        self.expected = json.loads((self.study.parent / "expected.json").read_text())

    def answer(self):
        return {name: (self.results / name).read_bytes() for name in ANSWER if (self.results / name).exists()}

    def states(self):
        """What each round was proposed with."""
        return [read_state(path) for path in sorted(self.results.glob("rounds/*/proposals.parquet"))]

    def listed_cases(self):
        lists = sorted(self.results.glob("rounds/*/cases.json"))
        return [case["case"] for path in lists for case in json.loads(path.read_text())["cases"]]

    def finished_cases(self):
        return {path.parents[1].name for path in self.results.glob("cases/*/*/.mfstudy/run.json")}


@cache
def _archive():
    archive = tarfile.TarFile(fileobj=io.BytesIO(lzma.decompress(ARCHIVE.read_bytes())))
    archive.extraction_filter = getattr(tarfile, "data_filter", None)
    return archive


def carry_on(study, rounds=100, report=False, **config):
    """Do as `snakemake --config ...` does when the settings have changed: to the end, or for so many rounds."""
    with chdir(study.parent), threadpool_limits(1):
        invocation = interpret(config, [study], config)
        planned, index, snapshot = invocation.standing()
        folder, snapshot = invocation.folder, str(snapshot)
        script("begin")(invocation.as_text(), snapshot)
        for _ in range(rounds):
            round = folder.round(index)
            if index >= planned and index:
                script("fit")(snapshot, folder.round(index - 1).root.name)
            if index >= planned:
                script("propose")(snapshot, round.root.name)
            if not (runs := Counter(row["fidelity"] for row in read_rows(round.proposals))):
                script("conclude")(snapshot)
                folder.concluded.touch()
                if report:
                    script("report")(snapshot)
                return
            script("prepare")(snapshot, round.root.name)
            for name, count in runs.items():
                for job, _ in enumerate(range(0, count, invocation.study.fidelities[name].cases_per_job)):
                    solve = [sys.executable, "-P", "-m", "mfstudy.step", ROOT / "scripts/solve.py"]
                    run([*solve, folder.root, round.root.name, name, str(job), "1", snapshot])
            script("collect")(snapshot, round.root.name)
            index += 1


@cache
def script(name):
    return runpy.run_path(str(ROOT / "scripts" / f"{name}.py"))["main"]


def could_not_replay(results):
    return any("could not be replayed" in warning for warning in results.summary["warnings"])


def upgraded(folder, *changes):
    """An environment in which every Python process makes these changes first."""
    folder.mkdir(exist_ok=True)
    (folder / "sitecustomize.py").write_text("\n".join(changes))
    paths = [str(folder), str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
    return {"PYTHONPATH": os.pathsep.join(filter(None, paths))}


NEW_KEYS = """
from mfstudy.study import fields

class Section(fields.Section):
    new_number: float = 3.0
    new_list: list[str] = []

fields.Section = Section
"""
"""Gives every mapping of the study file two more keys with defaults."""

NEW_STREAM = """
import numpy as np

def default_rng(seed=None, usual=np.random.default_rng):
    return usual([1, *np.ravel(seed).tolist()] if isinstance(seed, int | list) else seed)

np.random.default_rng = default_rng
"""
"""Makes every seed give other random numbers."""
