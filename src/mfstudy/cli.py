"""The `mfstudy` command. Each subcommand imports what it needs, so that `--help` is quick."""

import json
import os
import shlex
import shutil
import sys
from argparse import REMAINDER, ArgumentParser
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from mfstudy.errors import StudyError, suggest
from mfstudy.pipeline import DEFAULT_STUDY, ROOT, STUDIES

_PROFILES = ("slurm", "pbs", "lsf", "sge")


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
    for other in shipped:  # whose templates it shares
        if f"../{other}/" in body:
            body = body.replace(f"../{other}/", "")
            left_out = shutil.ignore_patterns("__pycache__", "*.yaml", "README.md")
            shutil.copytree(STUDIES / other, directory, dirs_exist_ok=True, ignore=left_out)
    study.write_text(f"# yaml-language-server: $schema=study.schema.json\n{body}", encoding="utf-8")
    print(f"Copied {source}. Edit {study}, then: mfstudy run {shlex.quote(str(study))}")


def check(study: Path, run: bool) -> None:
    """Check a study file, its templates and its data."""
    from mfstudy.runner.check import check_study
    from mfstudy.runner.load import load_study

    check_study(load_study(_study_file(study)), run)


def run(study: Path, arguments: list[str]) -> None:
    """Run a study, or carry on with it. Further arguments go to snakemake."""
    from mfstudy.study.document import read_document

    study = _study_file(study)
    read_document(study)
    words = [word for argument in arguments for word in _split(argument)]
    flags = {word.partition("=")[0] if word.startswith("--") else word[:2] for word in words}
    if "--config" not in words:
        words.append("--config")
    # Snakemake heeds only the last --config, so the study joins that one.
    words.insert(len(words) - words[::-1].index("--config"), f"study={study.resolve()}")
    profiles = ROOT / "workflow/profiles"
    for i, word in enumerate(words[:-1]):
        if word == "--profile" and words[i + 1] in _PROFILES and not _is_profile(Path(words[i + 1])):
            words[i + 1] = str(profiles / words[i + 1])
    defaults = ["--snakefile", str(ROOT / "Snakefile"), "--workflow-profile", str(profiles / "default")]
    if not flags & {"--cores", "-c", "--jobs", "-j", "--profile"}:
        defaults += ["--cores", "all"]
    if not flags & {"--dry-run", "--dryrun", "-n", "--verbose", "--printshellcmds", "-p"}:
        defaults = ["--quiet", "rules", "progress", "host", "reason", *defaults]
    os.execv(sys.executable, [sys.executable, "-P", "-m", "snakemake", *defaults, *words])


def status(results: Path, watch: bool, as_json: bool) -> None:
    """Show what is running, a study's spending, its failures, its best runs and the time left. Safe while it runs."""
    from mfstudy.report import watching
    from mfstudy.report.status import Status
    from mfstudy.store.layout import Folder

    def text() -> str:
        now = Status(Folder(results))
        return json.dumps(now.as_json(), indent=None if watch else 1) if as_json else str(now)

    if watch:
        watching.show(Folder(results), text, in_place=not as_json)
    else:
        print(text())


def report(results: list[Path], output: Path | None, watch: bool) -> None:
    """Write the page of a study, finished or not, or one that compares several. Safe while they are running."""
    from mfstudy.report import command, watching

    if watch:
        watching.keep_fresh(results, output)
    else:
        print(f"Wrote {command.write(results, output)}")


def tell(results: Path, table: Path, replace: bool) -> None:
    """Give the results of manual runs: requests.csv, filled in wholly or in part."""
    from mfstudy.runner import tell
    from mfstudy.store.layout import Folder

    print(tell.tell(Folder(results), table, replace))


def predict(results: Path, table: Path, output: Path | None) -> None:
    """Predict each output, with its standard error, for a table of designs."""
    from mfstudy.results import open_results
    from mfstudy.runner import predict
    from mfstudy.store.files import write_text

    if output and output.resolve() == table.resolve():
        raise StudyError(f"-o: {output} is the table of designs, which would be lost. Give another name.")
    predicted, warnings = predict.predict(open_results(results), table)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if output:
        write_text(output, predicted.to_csv(index=False))
    else:
        predicted.to_csv(sys.stdout, index=False)


def export(results: Path, output: Path | None) -> None:
    """Write a workbook of the runs, the designs and the summary, and the case folder of each chosen design."""
    from mfstudy.runner import export
    from mfstudy.store.layout import Folder

    print("\n".join(export.export(Folder(results), output)))


def main() -> None:
    parser = ArgumentParser(prog="mfstudy", description="Multi-fidelity, robust design studies.")
    parser.add_argument("--version", action="version", version=version("mfstudy"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    parsers: dict[object, ArgumentParser] = {}
    command: Callable[..., None]
    for command in (init, check, run, status, report, tell, predict, export):
        parsers[command] = commands.add_parser(command.__name__, help=command.__doc__, description=command.__doc__)
        parsers[command].set_defaults(command=command)
    parsers[init].add_argument("directory", type=Path)
    parsers[init].add_argument(
        "--from", dest="source", default=DEFAULT_STUDY, metavar="STUDY", help="default: %(default)s"
    )
    parsers[check].add_argument("study", type=Path)
    parsers[check].add_argument(
        "--run", action="store_true", help="try one case at each fidelity, and show what is read"
    )
    parsers[run].add_argument("study", type=Path)
    parsers[run].add_argument("arguments", nargs=REMAINDER, help="such as --cores 8 --config budget=60")
    for command in (status, tell, predict, export):
        parsers[command].add_argument("results", type=Path, help="a folder such as results/wing")
    for command in (status, report):
        parsers[command].add_argument("--watch", action="store_true", help="keep it fresh until the study has finished")
    parsers[status].add_argument(
        "--json", dest="as_json", action="store_true", help="print JSON, for a program to read"
    )
    for command in (tell, predict):
        parsers[command].add_argument("table", type=Path, help="CSV, .xlsx or Parquet")
    parsers[tell].add_argument("--replace", action="store_true", help="correct results that were told before")
    parsers[predict].add_argument("-o", "--output", type=Path, metavar="FILE", help="default: print the CSV")
    parsers[report].add_argument("results", type=Path, nargs="+", help="one or more folders such as results/wing")
    parsers[report].add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: beside the folder, as results/wing.html"
    )
    parsers[export].add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: results/wing-export")
    given = vars(parser.parse_args())
    try:
        given.pop("command")(**given)
    except (StudyError, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)


def _study_file(path: Path) -> Path:
    return path / "study.yaml" if path.is_dir() else path


def _is_profile(path: Path) -> bool:
    return any(path.glob("config*.yaml")) or any(path.glob("profile*.yaml"))


def _split(argument: str) -> list[str]:
    """Every spelling of --config and of --profile as that word and then its value."""
    if argument.startswith(("--config=", "--profile=")):
        return argument.split("=", 1)
    return ["--config" if argument == "-C" else argument]
