"""`mfstudy check`: try a study without starting it."""

import shutil
import tempfile
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from mfstudy.answer import cautions
from mfstudy.cases.prepare import launch
from mfstudy.cases.reader import Reader
from mfstudy.cases.render import Case, Renderer
from mfstudy.cases.solving.execute import run_cases
from mfstudy.errors import StudyError, listed
from mfstudy.modelling import exact
from mfstudy.runs.data import earlier_runs
from mfstudy.store.layout import Folder
from mfstudy.study import given
from mfstudy.study.schema import Study
from mfstudy.study.space import Space
from mfstudy.text import shown


def check_study(study: Study, run: bool) -> None:
    """Read the data and render a case of each fidelity; with `run`, solve them. Raises StudyError on any fault."""
    data = earlier_runs(study)
    solvers = [name for name in study.levels if study.fidelities[name].runnable and not study.fidelities[name].manual]
    trials = [_first_valid_case(study, name, condition) for name in solvers for condition in study.conditions or [None]]
    print(f"{study.source} is a valid study.")
    print(f"  variables: {listed(study.inputs)}")
    print(f"  fidelities: {listed(f'{name} (cost {study.cost(name):.3g})' for name in study.levels)}")
    if study.objectives and not study.is_analysis:
        print(f"  objectives: {listed(f'{objective.goal} {name}' for name, objective in study.objectives.items())}")
    print(f"  method: {study.method.name}, with a budget of {study.budget:g} runs of {study.top}")
    if study.conditions:
        print(f"  conditions: {listed(study.conditions)}, so the budget pays for {int(study.allowance)} designs")
    for (fidelity, status), count in data.value_counts(["fidelity", "status"], sort=False).items():
        print(f"  data: {count} {status} runs of {fidelity}")
    for warning in (*cautions.of_study(study), *cautions.noted(data)):
        print(f"Warning: {warning}")
    if run and (failed := [proposal["fidelity"] for proposal, case in trials if not _solve(study, proposal, case)]):
        raise StudyError(f"The trial of {listed(dict.fromkeys(failed))} failed.")


def _first_valid_case(study: Study, fidelity: str, condition: str | None) -> tuple[dict[str, Any], Case]:
    """A proposal and its case, at the first valid design of: the baseline, the middle of the bounds, random ones."""
    space, renderer, rng = Space(study), Renderer(study, fidelity), np.random.default_rng(study.seed)
    points = np.vstack([np.full(len(space), 0.5), rng.random((2000, len(space)))])
    if (region := exact.region(space, renderer.quantities)) and region.is_thin:
        points = region.repair(space.snap(points[:200]), rng)
    designs = (dict(zip(space.names, row, strict=True)) for row in zip(*space.inside(points).values(), strict=True))
    for design in chain(filter(None, [given.baseline(study)]), designs):
        proposal = {**design, "fidelity": fidelity, "role": "search", "condition": condition}
        if not (case := renderer.case(proposal)).invalid:
            return proposal, case
    raise StudyError(f"{study.source}: fidelities.{fidelity}: no design tried is valid: {case.invalid}.")


def _solve(study: Study, proposal: dict[str, Any], case: Case) -> bool:
    """Run a case, print its outcome, and return whether it succeeded. Its scratch folder is kept if it failed."""
    fidelity, scratch = proposal["fidelity"], Path(tempfile.mkdtemp(prefix="mfstudy-check-"))
    folder = Folder(scratch).case(fidelity, case.name)
    Renderer(study, fidelity).write(case, folder)
    print(f"\n{fidelity}, at {listed(f'{name} = {shown(value)}' for name, value in case.values.items())}", flush=True)
    try:
        run_cases([folder], launch(study, fidelity), round=0)
    except StudyError as error:
        print(f"  {error}")
        return False
    outcome = Reader(study).read(fidelity, folder, proposal)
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
