"""`mfstudy init`: copy a shipped study."""

import shlex
import shutil
from pathlib import Path

from mfstudy.errors import StudyError, suggest
from mfstudy.pipeline import ROOT, STUDIES


def init(directory: Path, source: str) -> None:
    """Copy a shipped study to start from."""
    shipped = sorted(path.parent.name for path in STUDIES.glob("*/study.yaml"))
    if source not in shipped:
        raise StudyError(f"'{source}' is not a shipped study. {suggest(source, shipped)}")
    if directory.exists() and (directory.is_file() or any(directory.iterdir())):
        raise StudyError(f"{directory} exists and is not an empty folder. Choose a new one.")
    shutil.copytree(STUDIES / source, directory, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "workflow/schemas/study.schema.json", directory)
    study = directory / "study.yaml"
    body = study.read_text(encoding="utf-8").partition("\n")[2]  # the first line points editors at the schema
    for other in shipped:  # copy the templates that it shares with another study
        if f"../{other}/" in body:
            body = body.replace(f"../{other}/", "")
            left_out = shutil.ignore_patterns("__pycache__", "*.yaml", "README.md")
            shutil.copytree(STUDIES / other, directory, dirs_exist_ok=True, ignore=left_out)
    study.write_text(f"# yaml-language-server: $schema=study.schema.json\n{body}", encoding="utf-8")
    print(f"Copied {source}. Edit {study}, then: mfstudy run {shlex.quote(str(study))}")
