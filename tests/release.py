"""The folders that the releases wrote, and changes that a later version might bring."""

import io
import json
import lzma
import os
import tarfile
from functools import cache
from pathlib import Path

from mfstudy.store.tables import read_state

STUDIES = (
    *("sample", "bayesian", "subset", "trust_region", "pattern_search", "evolutionary"),
    *("reliability", "egra", "chaos", "evidence", "calibration"),
)
"""Of release 7bffdba, one for each method. `reliability` is by Monte Carlo, and `egra` is its other search."""
FEATURES = ("conditions", "workers", "manual", "choices", "validation", "mesh")
"""Of release 38f3ff6. Most have a baseline too."""
ANSWER = ("summary.json", "best.parquet", "best.csv", "validation.parquet", "samples.parquet", "model.json")


class Released:
    """A copy of one study, `half` or `finished`. `expected` has what the release's `open_results` gave."""

    def __init__(self, place, name, stage):
        archive = _archive("38f3ff6" if name in FEATURES else "0.1.0")
        archive.extractall(place, [member for member in archive if member.name.startswith(f"{name}/{stage}/")])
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
def _archive(release):
    path = Path(__file__).parent / f"fixtures/release-{release}.tar.xz"
    archive = tarfile.TarFile(fileobj=io.BytesIO(lzma.decompress(path.read_bytes())))
    archive.extraction_filter = getattr(tarfile, "data_filter", None)
    return archive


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
