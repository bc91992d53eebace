"""study.json: which study a results folder holds, and in which format."""

import json
import platform
import subprocess
from contextlib import suppress
from importlib.metadata import distribution, version
from typing import Any

from mfstudy.errors import StudyError
from mfstudy.pipeline import ROOT
from mfstudy.store.files import read_json, read_json_if_whole, write_json
from mfstudy.store.layout import FORMAT, Folder

_PACKAGES = ("mfstudy", "snakemake", "numpy", "scipy", "pandas", "pyarrow")


def write(folder: Folder, **content: Any) -> None:
    """Write study.json, keeping the solvers' banners. It records the installed versions, unless `content` has some."""
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    versions |= {"commit": commit} if (commit := _commit()) else {}
    solvers = (read_json_if_whole(folder.study) or {}).get("solvers", {})
    write_json(folder.study, {"format": FORMAT, "versions": versions, **content, "solvers": solvers})


def note_solver(folder: Folder, fidelity: str, banner: str) -> None:
    """Record a version banner that a fidelity's solver printed. At most 20 are kept."""
    content = read(folder)
    if banner not in (banners := content["solvers"].setdefault(fidelity, [])) and len(banners) < 20:
        banners.append(banner)
        write_json(folder.study, content)


def accepted(folder: Folder) -> list[dict[str, Any]]:
    """Each `change` to a solver that the user called harmless, with the `time` and how many `runs` came before."""
    return (read_json_if_whole(folder.study) or {}).get("accepted", [])


def read(folder: Folder) -> dict[str, Any]:
    if not folder.study.exists() and not folder.rounds.exists():
        raise StudyError(f"{folder.root} is not a results folder: it has no study.json. Give one such as results/wing.")
    content = read_json(folder.study)
    if content["format"] > FORMAT:
        raise StudyError(
            f"{folder.root} has format {content['format']}, and this mfstudy knows formats up to {FORMAT}. Upgrade it."
        )
    return content


def _commit() -> str:
    """The git commit of this mfstudy, from pip's record or from the checkout. Empty if it is unknown."""
    with suppress(OSError, ValueError, KeyError):
        if ROOT.name == "_pipeline":  # installed from a wheel
            return json.loads(distribution("mfstudy").read_text("direct_url.json") or "")["vcs_info"]["commit_id"]
        if b'name = "mfstudy"' in (ROOT / "pyproject.toml").read_bytes():  # not a copy in the user's own project
            command = ["git", f"--git-dir={ROOT / '.git'}", "rev-parse", "--verify", "HEAD"]
            return subprocess.run(command, capture_output=True, text=True).stdout.strip()
    return ""
