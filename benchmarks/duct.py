"""The solver of config/ribbed-duct on a smooth duct: python -m benchmarks.duct [--meshes coarse fine] [--corners]

Each row is one run of the study's own template, read by its own readers. `--corners` runs the 16 corners of the solver
bounds instead. A mesh that checkMesh rejects fails its run.
"""

import argparse
import resource
import tempfile
from itertools import product
from pathlib import Path

import yaml

from mfstudy import load_study
from mfstudy.cases.prepare import launch
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Renderer
from mfstudy.cases.solving.execute import run_cases
from mfstudy.pipeline import STUDIES
from mfstudy.store.layout import CaseFolder
from mfstudy.study.schema import Study

SOURCE = STUDIES / "ribbed-duct/study.yaml"
MESHES = {"coarse": 3, "fine": 5, "finer": 7}
"""The refinement of each."""
CHECK = "WM_PROJECT_DIR=${WM_PROJECT_DIR:-/usr/share/openfoam} checkMesh | grep -q 'Mesh OK'"
DIAGNOSTICS = {
    "cells": {"file": "log.blockMesh", "regex": r"nCells: (\d+)"},
    "y_plus": {"file": "postProcessing/yPlus/*/yPlus.dat", "column": "average"},
}
COLUMNS = {"cells": ",.0f", "y_plus": ".0f", "friction_ratio": ".3f", "nusselt_ratio": ".3f"}


def widened_study() -> Study:
    """The shipped study with a third mesh, more outputs, and ribs that may have no height."""
    document = yaml.safe_load(SOURCE.read_text(encoding="utf-8"))
    variables, fine = document["variables"], document["fidelities"]["fine"]
    variables["height"]["solver_bounds"][0] = 0
    checked = fine | {"command": f"{fine['command']} && {CHECK}", "outputs": fine["outputs"] | DIAGNOSTICS}
    fidelities = {mesh: checked | {"cost": own, "parameters": {"refinement": own}} for mesh, own in MESHES.items()}
    return load_study(SOURCE, variables=variables, fidelities=fidelities, method="sample")


def designs(corners: bool) -> list[dict[str, float]]:
    study = load_study(SOURCE)
    if corners:
        ends = (study.variables[name].solver_bounds or bounds for name, bounds in study.bounds.items())
        return [dict(zip(study.bounds, corner, strict=True)) for corner in product(*ends)]
    middle = {name: (low + high) / 2 for name, (low, high) in study.bounds.items()}
    return [middle | {"height": 0}]


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(study: Study, mesh: str, design: dict[str, float]) -> list[str]:
    """The columns and the CPU seconds of one run, or why it failed."""
    renderer = Renderer(study, mesh)
    case = renderer.case(design | {"role": "search"})
    with tempfile.TemporaryDirectory() as scratch:
        folder = CaseFolder(Path(scratch, mesh))
        renderer.write(case, folder)
        start = cpu_seconds()
        run_cases([folder], launch(study, mesh), round=0)
        seconds = cpu_seconds() - start
        outcome = Reader(study).read(mesh, folder, case.values)
    if outcome.status != "ok":
        return [f"{outcome.status}: {outcome.message}"]
    return [*(format(outcome.values[name], style) for name, style in COLUMNS.items()), f"{seconds:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--meshes", nargs="+", choices=MESHES, default=list(MESHES))
    parser.add_argument("--corners", action="store_true")
    arguments = parser.parse_args()
    study = widened_study()
    print(*study.bounds, "mesh", *COLUMNS, "CPU s", sep=" | ")
    for design, mesh in product(designs(arguments.corners), arguments.meshes):
        print(*(f"{value:g}" for value in design.values()), mesh, *measure(study, mesh, design), sep=" | ", flush=True)
