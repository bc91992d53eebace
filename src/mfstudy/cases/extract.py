"""A fidelity's outputs, from a finished case or from what was read from it before.

Each reading is stored under a hash of its output's settings. So it outlives the case's files, and is not reused once
those settings have changed.
"""

from collections.abc import Container, Mapping
from functools import cached_property
from typing import Any

from mfstudy.cases.matching import matches, require_match
from mfstudy.cases.reading.readers import read_output
from mfstudy.cases.solvers import dakota
from mfstudy.errors import RunFailed
from mfstudy.store.files import read_json_if_whole
from mfstudy.store.layout import CaseFolder
from mfstudy.study.code import usercode, usersource
from mfstudy.study.schema import Study
from mfstudy.text import digest

Stored = dict[str, dict[str, Any]]
"""By the hash of a source: the `values` that it gave, and any `warning`."""
_COMPLETED, _RETURNED, _RESPONSES = "(completed)", "(returned)", "(responses)"


class Extractor:
    """Reads a fidelity's sources: each of its outputs, and its function, its driver or its test of completion."""

    def __init__(self, study: Study, fidelity: str) -> None:
        self.folder, self.fidelity = study.folder, study.fidelities[fidelity]

    def outputs(self, case: CaseFolder, stale: Container[str], stored: Stored) -> tuple[dict[str, float | str], str]:
        """The outputs and any warning. `stored` gains what is newly read. Raises RunFailed if there is no result."""
        was_read, new_readings, warnings = bool(stored), Stored(), []
        for source, key in self._keys.items():
            if key in stored:
                continue
            if was_read and self._is_gone(source, case):
                warnings.append(f"{source.strip('()')} could not be read, as the case has no such file now")
            else:
                new_readings[key] = self._read(source, case, stale)
        stored |= new_readings
        readings = [stored[key] for key in self._keys.values() if key in stored]
        warnings += [reading["warning"] for reading in readings if "warning" in reading]
        return {name: value for reading in readings for name, value in reading["values"].items()}, "; ".join(warnings)

    def as_stored(self, values: Mapping[str, float], with_code: bool) -> Stored:
        """The outputs of an observation as readings. `with_code` says that the Python readers are still the same."""
        stored: Stored = {"observed": {"values": {}}}
        for source, key in self._keys.items():
            output = self.fidelity.outputs.get(source)
            names = {_RETURNED: list(values), _RESPONSES: self.fidelity.responses or []}.get(source, [source])
            if set(names) <= values.keys() and (with_code or not (output and output.python)):
                stored[key] = {"values": {name: values[name] for name in names}}
        return stored

    @cached_property
    def _keys(self) -> dict[str, str]:
        """For each source, the hash of how it is read."""
        fidelity, settings = self.fidelity, dict[str, Any]()
        if fidelity.completed:
            settings[_COMPLETED] = fidelity.completed.model_dump()
        if fidelity.python or fidelity.manual:
            settings[_RETURNED] = None
        if fidelity.driver:
            settings[_RESPONSES] = fidelity.responses
        for name, output in fidelity.outputs.items():
            code = ""
            if output.python:
                path, function = usercode.locate(self.folder, output.python)
                code = usersource.whole_fingerprint(path, [function]) if path.is_file() else "gone"
            settings[name] = [output.model_dump(exclude_none=True), code]
        return {source: digest([source, setting]) for source, setting in settings.items()}

    def _read(self, source: str, case: CaseFolder, stale: Container[str]) -> dict[str, Any]:
        fidelity = self.fidelity
        if source == _RETURNED:
            if (returned := read_json_if_whole(case.returned)) is None:
                raise RunFailed("the function ended without a result")
            return {"values": returned}
        if source == _RESPONSES:
            return {"values": dakota.results(matches(case.root, dakota.RESULTS, stale)[-1], fidelity.responses or [])}
        try:
            if source == _COMPLETED and (completed := fidelity.completed):
                require_match(matches(case.root, completed.file, stale)[-1], completed.regex)
                return {"values": {}}
            reading = read_output(fidelity.outputs[source], case.root, self.folder, stale)
        except RunFailed as failure:
            raise type(failure)(f"{'it did not complete' if source == _COMPLETED else source}: {failure}") from None
        return {"values": {source: reading.value}} | ({"warning": reading.warning} if reading.warning else {})

    def _is_gone(self, source: str, case: CaseFolder) -> bool:
        """Whether a source's file is missing from a case that has been emptied or thinned out."""
        wanted = self.fidelity.completed if source == _COMPLETED else self.fidelity.outputs.get(source)
        pattern = wanted.file if wanted else {_RETURNED: case.returned.name, _RESPONSES: dakota.RESULTS}[source]
        if not pattern:
            return not case.stdout.exists()
        is_missing = not (case.root / pattern).exists() and not any(case.root.glob(pattern))
        is_thinned = bool(self.fidelity.discard) or not case.stdout.exists()
        return is_missing and (is_thinned or source != _COMPLETED)
