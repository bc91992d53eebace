"""From a file to a checked study, or to one message with the file, key, cause and remedy."""

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from mfstudy.errors import StudyError, suggest
from mfstudy.methods import StudyFileWithMethod, StudyWithMethod
from mfstudy.runs.data import named_tables, read_tables
from mfstudy.study import given
from mfstudy.study.code import usercode, usersource
from mfstudy.study.code.template import Template
from mfstudy.study.document import read_study
from mfstudy.study.expressions import FUNCTIONS


def load_study(path: str | PathLike[str], /, **overrides: Any) -> StudyWithMethod:
    """Read and check a study file. Keywords replace its top-level keys.

    Raises a ValueError that says what is wrong and how to fix it.
    """
    return build_study(Path(path), read_study(Path(path)) | overrides)


def build_study(path: Path, document: Mapping[str, Any]) -> StudyWithMethod:
    """Check the content of the study file at `path`, and the files that it names."""
    source = path.resolve()
    document = {key: str(entry) if isinstance(entry, PathLike) else entry for key, entry in document.items()}
    document = {**document, "name": document.get("name") or source.parent.name}
    if isinstance(document.get("method"), str):
        document["method"] = {"name": document["method"]}
    try:
        checked = StudyFileWithMethod.model_validate(document).dump()
        study = StudyWithMethod.model_validate({**checked, "source": source})
        problems = list(_faulty_distributions(study)) or list(_missing_files(study)) or list(_faulty_files(study))
    except ValidationError as error:
        problems = list(dict.fromkeys(_explain(detail) for detail in error.errors()))
    if problems:
        raise StudyError("\n".join(f"{path}: {problem}" for problem in problems[:10]))
    return study


def _explain(detail: Any) -> str:
    keys = [part for part in map(str, detail["loc"]) if part not in ("int", "float", "str") and "[" not in part]
    if keys[:1] == ["method"]:
        del keys[1:2]  # the union's tag is not a key of the file
    context, entry = detail.get("ctx", {}), detail["input"]
    match detail["type"]:
        case "value_error":
            cause = str(context["error"])
        case "missing" | "too_long" | "too_short" | "tuple_type" if "bounds" in keys:
            keys, cause = keys[: keys.index("bounds") + 1], "must be two numbers, as in [0, 1]."
        case "missing":
            cause = "is missing. Add it."
        case "too_long":
            cause = f"has too many entries. The limit is {context['max_length']:,}."
        case "too_short" | "string_too_short":
            cause = "is empty. Fill it in."
        case "union_tag_not_found":
            cause = "has no name. Add one, as in {name: bayesian}."
        case "union_tag_invalid":
            names = context["expected_tags"].replace("'", "").split(", ")
            cause = f"'{context['tag']}' is not a known name. {suggest(context['tag'], names)}"
        case "dict_type" if keys[:1] == ["correlations"]:
            cause = f"is {repr(entry)[:80]}. Write correlations: {{load: {{moment: 0.5}}}}."
        case "model_type" | "dict_type" | "model_attributes_type":
            cause = f"is {repr(entry)[:80]}. Give it keys and values, as in {{key: value}}."
        case _:
            cause = f"is {repr(entry)[:80]}. {detail['msg'].replace('Input should', 'It must')}."
    return f"{'.'.join(keys)}: {cause}" if keys else cause


def _faulty_distributions(study: StudyWithMethod) -> Iterator[str]:
    """Errors in distributions and correlations. Every rule loads the schema, so the slow scipy.stats is used here."""
    for name, variable in study.variables.items():
        try:
            _ = variable.distribution and variable.marginal
        except ValueError as error:
            yield f"variables.{name}: {error}"
            return
    try:
        _ = study.scored
    except ValueError as error:
        yield str(error)


def _functions(study: StudyWithMethod) -> dict[str, str]:
    """Each key that names a Python function, with its reference."""
    by_key = {f"fidelities.{name}.python": fidelity.python for name, fidelity in study.fidelities.items()}
    by_key["outline"] = study.outline
    for name, fidelity in study.fidelities.items():
        by_key |= {f"fidelities.{name}.outputs.{key}.python": out.python for key, out in fidelity.outputs.items()}
    return {key: reference for key, reference in by_key.items() if reference}


def _missing_files(study: StudyWithMethod) -> Iterator[str]:
    files = {"helpers": study.helpers, "data": study.data}
    files |= {f"fidelities.{name}.helpers": fidelity.helpers for name, fidelity in study.fidelities.items()}
    files |= {key: reference.rpartition(":")[0] for key, reference in _functions(study).items()}
    files |= {key if key == "designs" else f"method.{key}": file for key, (file, _) in named_tables(study).items()}
    for key, file in files.items():
        if file and not (study.folder / file).is_file():
            yield f"{key}: there is no file {study.folder / file}. Paths are relative to the study file."
    for name, fidelity in study.fidelities.items():
        if fidelity.template and not (folder := study.folder / fidelity.template).is_dir():
            yield f"fidelities.{name}.template: there is no folder {folder}. Paths are relative to the study file."


def _faulty_files(study: StudyWithMethod) -> Iterator[str]:
    try:
        for key, reference in _functions(study).items():
            path, name = usercode.locate(study.folder, reference)
            if not usersource.may_define(path, name):
                yield f"{key}: {path.name} has no function '{name}'. Define it, or correct the name."
        for key, formula in study.formulas.items():
            for call in sorted(formula.calls - FUNCTIONS.keys()):
                if not usersource.may_define(study.folder / str(study.helpers), call):
                    yield f"derived.{key}: '{call}' is not in {study.helpers}. {suggest(call, FUNCTIONS)}"
        for name, fidelity in study.fidelities.items():
            if fidelity.command or fidelity.driver:
                yield from (f"fidelities.{name}: {fault}" for fault in Template(study, name).faults())
        study.method.check_tables(study, tables := read_tables(study))
        given.designs(study, tables)
    except ValueError as error:
        yield str(error)
