"""From Snakemake's configuration to an invocation."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from mfstudy.errors import StudyError
from mfstudy.pipeline import DEFAULT_STUDY, STUDIES
from mfstudy.runner.load import build_study
from mfstudy.store.layout import Folder
from mfstudy.study.document import merged, read_document, read_study
from mfstudy.workflow.resume import Invocation


def interpret(config: Mapping[str, Any], configfiles: Sequence[Path], overrides: Mapping[str, Any]) -> Invocation:
    """Load the study: the file that `study` names, or else the first `--configfile`, or else the built-in one.

    `config` is what Snakemake has merged, and `overrides` is the part that came from `--config`. The files are
    read again here, as Snakemake silently accepts a repeated key.
    """
    if "study" in config:
        files, overrides = [Path(config["study"])], config
        for file in reversed(configfiles):
            with suppress(StudyError):  # it may be the file of a workflow that has this one as a module
                overrides = _with_times(overrides, read_document(Path(file)))
    else:
        files = list(map(Path, configfiles)) or [STUDIES / DEFAULT_STUDY / "study.yaml"]
    document: dict[str, Any] = {}
    for layer in (*map(read_study, files), overrides):
        document = merged(document, layer)
    document.pop("study", None)
    switches = {name: _switch(name, document.pop(name, False)) for name in ("restart", "retry", "accept")}
    study = build_study(files[0], document)
    return Invocation(study, Folder(Path("results", study.name)), **switches)


def _with_times(parsed: Any, written: Any) -> Any:
    """Put back each time, such as 2:00:00, that Snakemake has read from a file as a number in base 60."""
    if isinstance(parsed, Mapping) and isinstance(written, Mapping):
        return {key: _with_times(value, written.get(key)) for key, value in parsed.items()}
    is_time = isinstance(written, str) and re.fullmatch(r"\d+(:\d+)+(\.\d*)?", written)
    return written if is_time and parsed == yaml.safe_load(written) else parsed


def _switch(name: str, value: object) -> bool:
    if str(value).lower() not in ("true", "yes", "1", "false", "no", "0"):
        raise StudyError(f"{name}: is '{value}'. Write --config {name}=true.")
    return str(value).lower() in ("true", "yes", "1")
