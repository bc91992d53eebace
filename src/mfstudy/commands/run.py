"""`mfstudy run`: start Snakemake with the workflow and the defaults that a study needs."""

import os
import sys
from pathlib import Path

from mfstudy.pipeline import ROOT
from mfstudy.store.files import read_only
from mfstudy.study.document import read_document

_PROFILES = ("slurm", "pbs", "lsf", "sge")


def run(study: Path, arguments: list[str]) -> None:
    """Run a study, or carry on with it. Further arguments go to snakemake."""
    read_document(study)
    words = [word for argument in arguments for word in _split(argument)]
    flags = {word.partition("=")[0] if word.startswith("--") else word[:2] for word in words}
    if "--config" not in words:
        words.append("--config")
    # Snakemake reads only the last --config, so the study's path is added to that one.
    words.insert(len(words) - words[::-1].index("--config"), f"study={study.resolve()}")
    profiles = ROOT / "workflow/profiles"
    for i, word in enumerate(words[:-1]):
        if word == "--profile" and words[i + 1] in _PROFILES and not _is_profile(Path(words[i + 1])):
            words[i + 1] = str(profiles / words[i + 1])
        elif word in ("--directory", "-d") and (message := read_only(Path(words[i + 1], ".snakemake"))):
            sys.exit(message)  # Snakemake would fail to create it, before it reads the Snakefile
    defaults = ["--snakefile", str(ROOT / "Snakefile"), "--workflow-profile", str(profiles / "default")]
    if not flags & {"--cores", "-c", "--jobs", "-j", "--profile"}:
        defaults += ["--cores", "all"]
    if not flags & {"--dry-run", "--dryrun", "-n", "--verbose", "--printshellcmds", "-p"}:
        defaults = ["--quiet", "rules", "progress", "host", "reason", *defaults]
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *defaults, *words])


def _is_profile(path: Path) -> bool:
    return any(path.glob("config*.yaml")) or any(path.glob("profile*.yaml"))


def _split(argument: str) -> list[str]:
    """Turn `--config=a`, and likewise --profile and --directory, into two words, and `-C` into `--config`."""
    if argument.startswith(("--config=", "--profile=", "--directory=")):
        return argument.split("=", 1)
    return ["--config" if argument == "-C" else argument]
