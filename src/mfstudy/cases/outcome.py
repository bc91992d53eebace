"""What a run gave, in the form that the observations hold."""

import math
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from mfstudy import usercode
from mfstudy.cases import dakota
from mfstudy.cases.matching import matches
from mfstudy.cases.readers import read_output
from mfstudy.cases.table import MissingName, open_text
from mfstudy.errors import RunFailed, listed
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import Run
from mfstudy.study.fields import RUN_COLUMNS
from mfstudy.study.quantities import Quantities
from mfstudy.study.schema import Study
from mfstudy.text import digest

_BANNER = re.compile(r"[\w ]*\b(version|release):? +v?\d[\w.-]*|^Build +: .+", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    """A run's status and, if that is `ok`, its outputs and what is derived from them."""

    status: str
    message: str = ""
    seconds: float = 0.0
    values: dict[str, float] = field(default_factory=dict)
    misnamed: bool = False
    """The solver gave results, and the study asks for them by the wrong name."""

    def failed(self, message: str, misnamed: bool = False) -> Self:
        return replace(self, status="failed", message=message, values={}, misnamed=misnamed)


class Reader:
    """Reads finished cases as the study asks."""

    def __init__(self, study: Study) -> None:
        self.study, self.quantities = study, Quantities(study)

    def read(self, fidelity: str, case: CaseFolder, design: Mapping[str, float]) -> Outcome | None:
        """None if the case has not finished."""
        if not (run := Run.load(case)):
            return None
        outcome = Outcome(run.status, run.message, run.seconds)
        if run.status != "ok":
            return outcome
        try:
            return self.complete(fidelity, replace(outcome, values=self._outputs(fidelity, case)), design)
        except RunFailed as failure:
            return outcome.failed(str(failure), isinstance(failure, MissingName))

    def complete(self, fidelity: str, outcome: Outcome, design: Mapping[str, float], is_data: bool = False) -> Outcome:
        """Add the derived quantities, and fail a run that lacks what the study needs.

        Data may state a derived quantity. That value stands only if the formula's inputs are missing.
        """
        study, outputs = self.study, outcome.values
        if not is_data and (taken := sorted(outputs.keys() & {*RUN_COLUMNS, *study.derived})):
            return outcome.failed(f"its output '{taken[0]}' has a name that is already in use", misnamed=True)
        derived = self.quantities.derive({**design, **outputs})
        values = outputs | {name: float(value) for name, value in derived.items() if name not in study.exact}
        for name, value in values.items():
            if not math.isfinite(value):
                return outcome.failed(f"{name} is {value}, which is not a finite number")
        missing = [name for name in study.modelled if name not in values]
        if missing and fidelity == study.top:
            return outcome.failed(f"it gave no {missing[0]}. Its outputs are: {listed(outputs)}", misnamed=True)
        return replace(outcome, values=values)

    def discard(self, fidelity: str, case: CaseFolder) -> None:
        """Remove a case's bulky files, but never one that an output is read from."""
        settings = self.study.fidelities[fidelity]
        doomed = [path for pattern in settings.discard for path in case.root.glob(pattern)]
        files = [dakota.RESULTS, *(output.file for output in settings.outputs.values() if output.file)]
        kept = [case.record.parent, case.returned, *(case.root / file for file in files)]
        kept += [path for file in files for path in case.root.glob(file)]
        while doomed:
            path = doomed.pop()
            if not path.parent.resolve().is_relative_to(case.root.resolve()):
                continue  # reached through a link, so not ours
            if any(path.is_relative_to(keep) for keep in kept):
                continue
            if any(keep.is_relative_to(path) and keep.exists() for keep in kept):
                doomed += path.iterdir()
            elif path.is_dir() and not path.is_symlink():
                shutil.rmtree(path, ignore_errors=True)
            else:
                with suppress(OSError):
                    path.unlink()

    def _outputs(self, fidelity: str, case: CaseFolder) -> dict[str, float]:
        settings = self.study.fidelities[fidelity]
        if settings.python:
            if (returned := read_json_if_whole(case.returned)) is None:
                raise RunFailed("the function ended without a result")
            return returned
        values = {}
        if settings.responses:
            values = dakota.results(matches(case.root, dakota.RESULTS)[-1], settings.responses)
        for name, output in settings.outputs.items():
            try:
                values[name] = read_output(output, case.root, self.study.folder).value
            except RunFailed as failure:
                raise type(failure)(f"{name}: {failure}") from None
        return values


def reading(study: Study) -> str:
    """A hash of all that decides which numbers are taken from a finished case."""
    outputs = {name: [f.get("outputs"), f.get("responses")] for name, f in study.dump()["fidelities"].items()}
    readers = [o.python for f in study.fidelities.values() for o in f.outputs.values() if o.python]
    code = [usercode.fingerprint(path, [name]) for path, name in (usercode.locate(study.folder, r) for r in readers)]
    if study.helpers:
        calls = {call for formula in study.formulas.values() for call in formula.calls}
        code.append(usercode.fingerprint(study.folder / study.helpers, calls))
    return digest([outputs, code, study.derived, sorted(study.modelled), study.fixed, study.top])


def version_banner(case: CaseFolder) -> str:
    """The line in which a solver gives its version, as most do at the top of their log."""
    for log in filter(Path.is_file, [case.stdout, *sorted(case.root.glob("log*"))]):
        with open_text(log) as file:
            if found := _BANNER.search(file.read(4000)):
                return " ".join(found[0].split())
    return ""
