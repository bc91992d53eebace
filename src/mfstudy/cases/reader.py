"""Reading the outcome of a finished case."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

from mfstudy.cases.extract import Extractor, Stored
from mfstudy.cases.reading.table import MissingName
from mfstudy.errors import RunFailed, listed
from mfstudy.runs.outcome import Outcome, OutputChecker
from mfstudy.runs.state import Status
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import RunRecord
from mfstudy.study.code import usercode, usersource
from mfstudy.study.schema import Study
from mfstudy.text import digest


class Reader(OutputChecker):
    """Reads finished cases as the study asks."""

    def __init__(self, study: Study) -> None:
        super().__init__(study)
        self.extractors = {name: Extractor(study, name) for name in study.fidelities}

    def read(
        self, fidelity: str, case: CaseFolder, design: Mapping[str, Any], stored: Stored | None = None
    ) -> Outcome | None:
        """A case's outcome, or None if it has not finished. `stored` has earlier readings, and gains the new ones."""
        stored = {} if stored is None else stored
        run = RunRecord.load(case)
        if not run and not stored:
            return None
        if run and run.status != Status.OK:
            return Outcome(Status(run.status), run.message, run.seconds)
        outcome = Outcome(Status.OK, "", run.seconds if run else 0.0)
        skipped = _logs_from_template(run.stale if run else [])
        try:
            outputs, warning = self.extractors[fidelity].outputs(case, run.stale if run else [], stored)
        except RunFailed as failure:
            remark = f". The solver said: {run.message}" if run and run.message else ""
            cause = "; ".join(filter(None, [f"{failure}{remark}", skipped]))
            return outcome.failed(cause, isinstance(failure, MissingName))
        outcome = replace(outcome, message="; ".join(filter(None, [warning, skipped])))
        return self.complete(fidelity, outcome, outputs, design)


def _logs_from_template(stale: list[str]) -> str:
    """Warn of logs in the template. OpenFOAM skips their programs, so every design might get the same mesh."""
    names = [name for name in stale if PurePath(name).name.startswith("log.")]
    return f"the template holds {listed(names, 5)}, and runApplication skips a program that has a log" if names else ""


def reading(study: Study, fingerprint: Callable[[Path, list[str]], str] | None = None) -> str:
    """A hash of all that decides which numbers are taken from a finished case."""
    dump = study.dump()
    outputs = {name: [f.get("outputs"), f.get("responses")] for name, f in dump["fidelities"].items()}
    readers = [o.python for f in study.fidelities.values() for o in f.outputs.values() if o.python]
    sources = [(path, [name]) for path, name in (usercode.locate(study.folder, r) for r in readers)]
    if study.helpers:
        sources.append((study.folder / study.helpers, [call for f in study.formulas.values() for call in f.calls]))
    code = [(fingerprint or usersource.whole_fingerprint)(path, names) for path, names in sources]
    completed = {name: f["completed"] for name, f in dump["fidelities"].items() if "completed" in f}
    checks = {"completed": completed, "valid": dump.get("valid"), "exclude": study.exclude}
    given: list[Any] = [checks] if any(checks.values()) else []  # a study with none has the hash that it always had
    given += [study.setting_values, list(study.conditions)] if study.setting_values or study.conditions else []
    given += [dump["mesh_study"]["parameter"]] if study.mesh_study else []
    return digest([outputs, code, study.derived, sorted(study.modelled), study.fixed, study.top, *given])
