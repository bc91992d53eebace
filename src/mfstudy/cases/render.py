"""From a proposed run to the inputs of its case."""

import json
import os
import re
import shutil
import traceback
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse
from pathlib import Path
from typing import Any

import jinja2

from mfstudy.cases.solvers import dakota
from mfstudy.errors import StudyError
from mfstudy.store.layout import CaseFolder
from mfstudy.study.code import usercode, usersource
from mfstudy.study.code.quantities import Quantities
from mfstudy.study.code.template import COMMAND, SUFFIX, Template
from mfstudy.study.given import Design, baseline
from mfstudy.study.schema import Study
from mfstudy.text import digest

WIDTH = 20
"""The most characters in a rendered number. Fixed-width readers, such as CalculiX's, drop the rest."""
_LONG_NUMBER = re.compile(rf"[\d.e+-]{{{WIDTH + 1}}}")


@dataclass(frozen=True)
class Case:
    """A run's inputs. `name` is their hash; `invalid` says why the run must not be made, if so."""

    name: str
    values: dict[str, float | str]
    command: str | None = None
    texts: dict[str, str] = field(default_factory=dict)
    invalid: str = ""
    derived: dict[str, float] = field(default_factory=dict)
    """What a Python function may look up beside the values."""


class _InvalidDesign(Exception):
    """A helper refused a design, or the design breaks a bound or an exact constraint."""


class Renderer:
    """Makes the cases of one fidelity."""

    def __init__(self, study: Study, fidelity: str) -> None:
        self.study, self.name, self.fidelity = study, fidelity, study.fidelities[fidelity]
        self.template, self.quantities = Template(study, fidelity), Quantities(study)

    def case(self, proposal: Mapping[str, Any]) -> Case:
        study, settings = self.study, self.study.settings_of(self.name, proposal)
        design = {name: study.variables[name].typed(proposal[name]) for name in study.inputs}
        values = {name: design.get(name, study.fixed.get(name, 0)) for name in study.variables} | settings
        condition = {"condition": proposal["condition"]} if study.conditions else {}
        try:
            # A part as built may well break a limit, and so may the baseline.
            is_exempt = proposal["role"] != "search" or design == self._baseline
            self._check(design, with_constraints=not is_exempt)
            if self.fidelity.manual:  # a letter comes first, so that no spreadsheet takes the name for a number
                return Case("c" + digest([self.name, _as_floats(values), condition])[1:], values)
            if self.fidelity.python:
                values |= _as_floats(study.fixed)
                derived = self._derived(values) if self.template.derived_for_function else {}
                derived = {name: derived[name] for name in self.template.derived_for_function}
                name = digest([self.name, _as_floats(values), self._function_hash, *([derived] if derived else [])])
                return Case(name, values, derived=derived)
            texts = in_full = self._render(values, condition, self.template.environment)
            if any(map(_LONG_NUMBER.search, in_full.values())):
                texts = self._render(values, condition, self._shortening)
        except _InvalidDesign as reason:
            return Case(digest([self.name, _as_floats(design | settings)]), values, invalid=str(reason))
        surroundings = [self.template.surroundings] if self.template.surroundings else []
        name = digest([self.name, _as_floats(design), in_full, self.template.copied, *surroundings])
        return Case(name, values, texts.pop(COMMAND), texts)

    def write(self, case: Case, folder: CaseFolder) -> None:
        """Put the inputs in a new folder, which appears whole or not at all."""
        draft = CaseFolder(folder.root.with_name(f".{folder.root.name}.draft"))
        shutil.rmtree(draft.root, ignore_errors=True)
        template = self.template
        files = {name: source for name, source in template.files.items() if not template.is_linked(name)}
        for empty in filterfalse(template.is_linked, template.empty_folders):
            (draft.root / empty).mkdir(parents=True, exist_ok=True)
        for name, source in files.items():
            target = draft.root / name.removesuffix(SUFFIX)
            target.parent.mkdir(parents=True, exist_ok=True)
            if name.endswith(SUFFIX):
                target.write_text(case.texts[name], encoding="utf-8", errors="surrogateescape")
            else:
                _copy(source, target)
        draft.inputs.parent.mkdir(parents=True, exist_ok=True)
        if self.fidelity.driver:
            (draft.root / dakota.PARAMETERS).write_text(case.texts[dakota.PARAMETERS], encoding="utf-8")
        names = {
            "files": [name.removesuffix(SUFFIX) for name in template.files],
            "copied": list(template.copied),
            "linked": [name for name in template.files if name not in files],
        }
        content = {"values": case.values, "derived": case.derived, "command": case.command}
        draft.inputs.write_text(json.dumps(content | names))
        self.mend(draft)
        draft.root.rename(folder.root)

    def mend(self, folder: CaseFolder) -> None:
        """Give a case the template's file modes, and renew its links to the template. Neither affects its hash."""
        for root in filter(Path.is_dir, [folder.root, folder.pristine]):
            for name, source in self.template.linked.items():
                if (link := root / name).is_symlink() or not link.exists():
                    link.parent.mkdir(parents=True, exist_ok=True)
                    link.unlink(missing_ok=True)
                    link.symlink_to(os.path.relpath(source.resolve(), (folder.root / name).parent.resolve()))
            for name in filterfalse(self.template.is_linked, self.template.files):
                with suppress(FileNotFoundError):
                    (root / name.removesuffix(SUFFIX)).chmod(self.template.files[name].stat().st_mode | 0o200)

    def _check(self, design: Design, with_constraints: bool) -> None:
        for name, bounds in self.study.bounds.items():
            low, high = self.study.variables[name].solver_bounds or bounds
            if not low <= float(design[name]) <= high:
                raise _InvalidDesign(f"{name} is outside its bounds")
        exact = self.quantities.exact_constraints if with_constraints else []
        for name, amount in self.quantities.violations(design, exact).items():
            if amount > 0:
                raise _InvalidDesign(f"{name} breaks its constraint")

    def _derived(self, values: Design) -> dict[str, float]:
        floats = {name: float(value) for name, value in self.quantities.derive(values).items()}
        return {name: int(x) if name in self.study.whole and x.is_integer() else x for name, x in floats.items()}

    def _render(self, values: Design, condition: dict[str, str], environment: jinja2.Environment) -> dict[str, str]:
        context = {**self._helpers, "fidelity": self.name, **condition, **values, **self._derived(values)}
        texts = {}
        for source in self.template.sources:
            try:
                texts[source] = environment.get_template(source).render(context)
            except Exception as error:
                raise self._render_error(source, error) from error
        if self.fidelity.responses:
            texts[dakota.PARAMETERS] = dakota.parameters(values, self.fidelity.responses, self.study.fixed)
        return texts

    def _render_error(self, source: str, error: Exception) -> Exception:
        """The error to raise: a helper's ValueError means an invalid design, and any other a faulty template."""
        files = {frame.filename for frame in traceback.extract_tb(error.__traceback__)}
        helper_files = {helper.__code__.co_filename for helper in self._helpers.values() if hasattr(helper, "__code__")}
        if isinstance(error, ValueError) and files & helper_files:
            return _InvalidDesign(" ".join(str(error).split())[:300] or "a helper refused it")
        cause = error.message if isinstance(error, jinja2.TemplateError) else usercode.describe(error)
        return StudyError(f"fidelities.{self.name}: {source} cannot be rendered: {cause}. Fix it and run again.")

    @cached_property
    def _baseline(self) -> Design | None:
        return baseline(self.study)

    @cached_property
    def _shortening(self) -> jinja2.Environment:
        return self.template.environment.overlay(finalize=_shortened, cache_size=400)

    @cached_property
    def _function_hash(self) -> str:
        return usersource.function_fingerprint(self.study.folder, str(self.fidelity.python))

    @cached_property
    def _helpers(self) -> dict[str, Any]:
        files = self.study.helpers_of(self.name)
        return {name: helper for file in files for name, helper in usercode.public_functions(file).items()}


def _as_floats(values: Mapping[str, float | str]) -> dict[str, float | str]:
    """Numbers as floats, so that a case's hash is the same for 2 and 2.0."""
    return {name: value if isinstance(value, str) else float(value) for name, value in values.items()}


def _shortened(value: Any) -> Any:
    """A number with as many digits as fit. Anything else, and a number that fits already, is left alone."""
    if not isinstance(value, float) or len(repr(float(value))) <= WIDTH:
        return value
    forms = (f"{value:.{digits}{style}}" for digits in range(15, 11, -1) for style in "ge")
    text = next(form for form in forms if len(form) <= WIDTH)
    return text if "." in text else text.replace("e", ".0e")  # without a point, Fortran would imply one


def _copy(source: Path, target: Path) -> None:
    """Copy a file. A script loses its byte-order mark and Windows line ends, with which it could not run."""
    with source.open("rb") as file:
        is_script = source.suffix == ".sh" or re.match(rb"(\xef\xbb\xbf)?#!", file.read(5))
    if is_script and b"\0" not in (content := source.read_bytes()):
        target.write_bytes(content.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n"))
    else:
        shutil.copyfile(source, target)
    earlier = target.stat().st_mtime - 2  # so that a solver's writing shows, however coarse the file system's clock
    os.utime(target, (earlier, earlier))
