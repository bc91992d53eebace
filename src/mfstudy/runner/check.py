"""`mfstudy check`: try a study without starting it."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from mfstudy.cases.outcome import Reader
from mfstudy.cases.prepare import launch
from mfstudy.cases.render import Case, Renderer
from mfstudy.cases.rows import earlier_runs
from mfstudy.cases.solving.execute import run_cases
from mfstudy.errors import StudyError, listed
from mfstudy.modelling import cautions
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study
from mfstudy.study.space import Space


def check_study(study: Study, run: bool) -> None:
    """Read the data and render a case of each fidelity; with `run`, solve them. Raises StudyError on any fault."""
    data = earlier_runs(study)
    cases = {name: _first_valid_case(study, name) for name in study.levels if study.fidelities[name].runnable}
    print(f"{study.source} is a valid study.")
    print(f"  variables: {listed(study.inputs)}")
    print(f"  fidelities: {listed(f'{name} (cost {study.cost(name):.3g})' for name in study.levels)}")
    if study.objectives and not study.is_analysis:
        print(f"  objectives: {listed(f'{own.goal} {name}' for name, own in study.objectives.items())}")
    print(f"  method: {study.method.name}, with a budget of {study.budget:g} runs of {study.top}")
    for (fidelity, status), count in data.value_counts(["fidelity", "status"], sort=False).items():
        print(f"  data: {count} {status} runs of {fidelity}")
    for warning in cautions.noted(data):
        print(f"Warning: {warning}")
    if failed := [name for name, case in cases.items() if run and not _solve(study, name, case)]:
        raise StudyError(f"The trial of {listed(failed)} failed.")


def _first_valid_case(study: Study, fidelity: str) -> Case:
    """At the middle of the bounds if that is a valid design, and else anywhere."""
    space, renderer = Space(study), Renderer(study, fidelity)
    points = np.vstack([np.full(len(space), 0.5), np.random.default_rng(study.seed).random((2000, len(space)))])
    for design in zip(*space.inside(points).values(), strict=True):
        case = renderer.case({**dict(zip(space.names, design, strict=True)), "role": "search"})
        if not case.invalid:
            return case
    raise StudyError(f"{study.source}: fidelities.{fidelity}: no design tried is valid: {case.invalid}.")


def _solve(study: Study, fidelity: str, case: Case) -> bool:
    """Run in a scratch folder, which is kept if the run fails."""
    scratch = Path(tempfile.mkdtemp(prefix="mfstudy-check-"))
    folder = Folder(scratch).case(fidelity, case.name)
    Renderer(study, fidelity).write(case, folder)
    print(f"\n{fidelity}, at {listed(f'{name} = {value:g}' for name, value in case.values.items())}", flush=True)
    try:
        run_cases([folder], launch(study, fidelity), round=0)
    except StudyError as obstacle:
        print(f"  {obstacle}")
        return False
    outcome = Reader(study).read(fidelity, folder, case.values)
    assert outcome
    if outcome.status != "ok":
        print(f"  {outcome.status}: {outcome.message}\n  Its files are in {folder.root}")
        return False
    print(f"  ran in {outcome.seconds:.3g} s")
    for name, value in outcome.values.items():
        print(f"  {name} = {value:.10g}")
    if outcome.message:
        print(f"  Warning: {outcome.message}.")
    shutil.rmtree(scratch, ignore_errors=True)
    return True
