"""A fidelity's template: the files and the command that make up each of its cases."""

import hashlib
import re
import shlex
from collections.abc import Iterator
from functools import cached_property
from itertools import filterfalse
from os import walk
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import meta

from mfstudy.errors import StudyError, listed, suggest
from mfstudy.study.code import usercode, usersource
from mfstudy.study.schema import Study
from mfstudy.text import decode, digest

SUFFIX = ".j2"
COMMAND = "the command"
MAX_FILES = 10_000
MAX_TEMPLATE_BYTES = 50_000_000
_LITTER = re.compile(r"\.git|__pycache__|\.DS_Store|Thumbs\.db|\..*\.sw[a-p]|\.#.*|#.*#|.*~")
"""Files that editors and file managers leave behind. They are neither copied nor hashed."""
_FOAM_DIRECTIVE = re.compile(
    r'(s?include|includeIfPresent|calc|eval|remove)\s*["{(<]|includeEtc|includeFunc|codeStream|\w.*#\{', re.DOTALL
)
_GZIP = b"\x1f\x8b"
_HASH_REMEDY = "Jinja takes {# for the start of a comment. Write {{ '{#' }} in its place or, for OpenFOAM, { #."
FIXED, _SETUP, _PASSED = "the fixed value of ", "the set-up of ", "in what the function is given, "


class Template:
    """The files and the command of one fidelity. This class runs none of the user's code."""

    def __init__(self, study: Study, name: str) -> None:
        self.study, self.name, self.fidelity = study, name, study.fidelities[name]

    @cached_property
    def files(self) -> dict[str, Path]:
        """Every file, by its path in the template."""
        paths: dict[str, Path] = {}
        for folder, names in self._folders.items():
            paths |= {(folder / name).as_posix(): self._root / folder / name for name in names}
        try:
            driver_words = shlex.split(self.fidelity.driver or "")
        except ValueError as error:
            raise StudyError(f"The driver of {self.name} is not a shell command: {error}.") from None
        for word in map(Path, driver_words):
            if not word.is_absolute() and ".." not in word.parts and (self.study.folder / word).is_file():
                paths.setdefault(word.as_posix(), self.study.folder / word)
        for path in paths.values():
            if not path.is_file():
                raise StudyError(f"{path} is a broken link, or no ordinary file. Remove or mend it.")
        return dict(sorted(paths.items()))

    @cached_property
    def empty_folders(self) -> list[Path]:
        return [folder for folder, names in self._folders.items() if not names]

    @cached_property
    def sources(self) -> dict[str, str]:
        """The Jinja texts: each *.j2 file, and the command."""
        command = self.fidelity.command or f"{self.fidelity.driver} params.in results.out"
        names = [name for name in self.files if name.endswith(SUFFIX)]
        return {COMMAND: decode(command.encode())} | {name: self._read(name) for name in names}

    @cached_property
    def copied(self) -> dict[str, str]:
        """The hash of each file that is copied as it is."""
        return {name: _hash(path) for name, path in self.files.items() if not name.endswith(SUFFIX)}

    @cached_property
    def linked(self) -> dict[str, Path]:
        """The files and folders that cases link to, by path in the template. A path inside another needs no link."""
        paths = {Path(name) for name in self.fidelity.link or []}
        return {path.as_posix(): self._root / path for path in sorted(paths) if not paths & set(path.parents)}

    @cached_property
    def known(self) -> list[str]:
        """The names of the quantities that are known before a case runs."""
        settings = next(iter(self.study.conditions.values()), {})
        return self.study.known_from([*self.study.variables, *settings, *self.fidelity.parameters])

    @cached_property
    def derived_for_function(self) -> list[str]:
        """The derived quantities that a Python function's file mentions. No others can change its result."""
        names = [name for name in self.known if name in self.study.derived]
        if not (self.fidelity.python and names):
            return []
        return usersource.names_in_strings(usercode.locate(self.study.folder, self.fidelity.python)[0], names)

    @cached_property
    def includes(self) -> bool:
        """Whether a Jinja text includes or imports a file that may not be among `sources`."""
        parsed = map(self.environment.parse, self.sources.values())
        return any(name not in self.sources for tree in parsed for name in meta.find_referenced_templates(tree))

    @cached_property
    def used_inputs(self) -> set[str]:
        """The variables and settings that can reach the solver, directly or through formulas."""
        names = self.known if self.includes else set().union(*map(self._names, self.sources))
        return set().union(*map(self.study.rests_on, names))

    def is_linked(self, name: str | Path) -> bool:
        return any(Path(name).is_relative_to(link) for link in self.linked)

    @property
    def surroundings(self) -> dict[str, Any]:
        """The modules and the container, if there are any. They choose the solver's version."""
        return self.fidelity.model_dump(include={"modules", "container"}, exclude_none=True)

    @cached_property
    def environment(self) -> jinja2.Environment:
        def load(name: str) -> str | None:
            return self.sources.get(name, self._read(name) if name in self.files else None)

        loader = jinja2.FunctionLoader(load)
        environment = jinja2.Environment(loader=loader, undefined=jinja2.StrictUndefined, keep_trailing_newline=True)
        environment.filters["quote"] = lambda value: value if isinstance(value, float) else shlex.quote(str(value))
        return environment

    def faults(self) -> Iterator[str]:
        """Bad syntax and undefined names, found before any run."""
        known = [*self.known, "fidelity", *(["condition"] if self.study.conditions else [])]
        for name, path in self.linked.items():
            if not path.exists():
                yield f"link names {name}, which is not in the template. {suggest(name, self.files)}"
        for name in self.sources:
            if self.is_linked(name):
                yield f"link covers {name}, which is rendered for each case. Link the files beside it one by one."
            if name.removesuffix(SUFFIX) in self.files.keys() - {name}:
                yield f"{name} would overwrite {name.removesuffix(SUFFIX)}. Remove one of them."
            try:
                for word in sorted(self._names(name) - set(known)):
                    if not any(usersource.may_define(file, word) for file in self.study.helpers_of(self.name)):
                        yield f"{name} uses '{word}', which is undefined. {suggest(word, known)}"
                yield from self._false_comments(name)
            except jinja2.TemplateSyntaxError as error:
                remedy = f". {_HASH_REMEDY}" if "comment" in str(error.message) else ""
                yield f"{name}, line {error.lineno}, is not valid Jinja: {error.message}{remedy}"

    def recipe(self) -> dict[str, str]:
        """A hash of each thing that decides a run's result. The keys are stored, and are also shown to the user."""
        parts = {f"{FIXED}{name}": _as_text(value) for name, value in self.study.fixed.items()}
        parts |= {f"the parameter {name}": _as_text(value) for name, value in self.fidelity.parameters.items()}
        if self.fidelity.python:
            path, function = usercode.locate(self.study.folder, self.fidelity.python)
            inputs = self._formulas_and_helpers(set(self.derived_for_function))
            return parts | _code("the Python function", path, function) | {_PASSED + k: v for k, v in inputs.items()}
        if not (self.fidelity.command or self.fidelity.driver):
            return parts
        parts |= self.copied | {name: digest(text) for name, text in self.sources.items()}
        parts |= self._formulas_and_helpers(set().union(*map(self._names, self.sources)))
        return parts | {f"the {key}": digest(value) for key, value in self.surroundings.items()}

    def _formulas_and_helpers(self, used: set[str]) -> dict[str, str]:
        parts = {}
        for name, formula in reversed(self.study.formulas.items()):
            if name in used:
                parts[f"the formula for {name}"] = digest("".join(self.study.derived[name].split()))
                used |= formula.names | formula.calls
        for file in self.study.helpers_of(self.name):
            for name in used - set(self.known):
                if usersource.may_define(file, name):
                    parts |= _code(f"the helper {name}", file, name)
        return parts

    @property
    def _root(self) -> Path:
        return self.study.folder / str(self.fidelity.template)

    @cached_property
    def _folders(self) -> dict[Path, list[str]]:
        """The names of the files in each folder of the template."""
        if not self.fidelity.template:
            return {}
        if self.study.folder.is_relative_to(self._root.resolve()):
            raise StudyError(f"The template of {self.name} holds the study. Give it a folder of its own.")
        listing, count = {}, 0
        for folder, inner, names in walk(self._root, followlinks=True):
            inner[:] = filterfalse(_LITTER.fullmatch, inner)
            listing[Path(folder).relative_to(self._root)] = list(filterfalse(_LITTER.fullmatch, names))
            if (count := count + len(inner) + len(names)) > MAX_FILES:
                raise StudyError(f"{self._root} holds more than {MAX_FILES:,} files. Keep only the case in it.")
        return listing

    def _false_comments(self, source: str) -> Iterator[str]:
        """Find a `{#` that is meant for the solver. Jinja would silently drop the text up to the next `#}`."""
        tokens = list(self.environment.lex(self.sources[source]))
        for (_, _, before), (line, kind, _), (_, _, text) in zip([(0, "", ""), *tokens], tokens, tokens[1:]):  # noqa: B905
            is_length = before.endswith("$") and re.match(r"\w+[\[}]", text)
            if kind == "comment_begin" and (is_length or _FOAM_DIRECTIVE.match(text)):
                yield f"{source}, line {line}, would lose the text from {{#{text.split()[0][:30]} on. {_HASH_REMEDY}"

    def _names(self, source: str) -> set[str]:
        return meta.find_undeclared_variables(self.environment.parse(self.sources[source]))

    def _read(self, name: str) -> str:
        if self.files[name].stat().st_size > MAX_TEMPLATE_BYTES:
            raise StudyError(
                f"{self.files[name]} is larger than {MAX_TEMPLATE_BYTES:,} bytes. "
                "Keep the bulk in a file that is not rendered."
            )
        if (content := self.files[name].read_bytes()).startswith(_GZIP):
            raise StudyError(f"{self.files[name]} is compressed, so it cannot be rendered. Unpack it with gunzip.")
        return decode(content, keep_bytes=True)


def recipe_change(fidelity: str, old: dict[str, str], new: dict[str, str]) -> str:
    """What differs between two recipes, in words.

    A new fixed value is not a change, and neither is a new part of a kind that release 0.1.0 did not record.
    """
    added = {part for part in new.keys() - old.keys() if not part.startswith((FIXED, _SETUP, _PASSED))}
    parts = sorted({part for part in old if old[part] != new.get(part)} | added)
    return f"for {fidelity}, {listed(parts, 8)} {'has' if len(parts) == 1 else 'have'} changed" if parts else ""


def _as_text(value: float | str) -> str:
    return repr(value if isinstance(value, str) else float(value))


def _code(title: str, path: Path, name: str) -> dict[str, str]:
    return {title: usersource.fingerprint(path, [name]), _SETUP + title: usersource.setup_fingerprint(path, [name])}


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]
