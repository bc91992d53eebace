"""The `mfstudy` command. Each subcommand imports what it needs, so that `--help` is quick."""

import json
import sys
from argparse import REMAINDER, ArgumentParser
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

from mfstudy.commands.init import init
from mfstudy.commands.run import run
from mfstudy.errors import StudyError
from mfstudy.pipeline import DEFAULT_STUDY
from mfstudy.store.files import explain, write_text
from mfstudy.store.layout import Folder


def check(study: Path, run: bool) -> None:
    """Check a study file, its templates and its data."""
    from mfstudy.commands.check import check_study
    from mfstudy.runner.load import load_study

    check_study(load_study(study), run)


def status(results: Path, watch: bool, as_json: bool) -> None:
    """Show what is running, a study's spending, its failures, its best runs and the time left. Safe while it runs."""
    from mfstudy.commands import watching
    from mfstudy.commands.status import FolderStatus

    def text() -> str:
        now = FolderStatus(Folder(results))
        return json.dumps(now.as_json(), indent=None if watch else 1) if as_json else str(now)

    if watch:
        watching.show(Folder(results), text, in_place=not as_json)
    else:
        print(text())


def report(results: list[Path], output: Path | None, watch: bool) -> None:
    """Write the page of a study, finished or not, or one that compares several. Safe while they are running."""
    from mfstudy.commands import watching
    from mfstudy.commands.report import write

    if watch:
        watching.keep_fresh(results, output)
    else:
        print(f"Wrote {write(results, output)}")


def tell(results: Path, table: Path, replace: bool) -> None:
    """Give the results of manual runs: requests.csv, filled in wholly or in part."""
    from mfstudy.commands import tell

    print(tell.tell(Folder(results), table, replace))


def predict(results: Path, table: Path, output: Path | None) -> None:
    """Predict each output, with its standard error, for a table of designs."""
    from mfstudy.commands import predict
    from mfstudy.results import open_results
    from mfstudy.store.tables import as_csv

    if output and output.resolve() == table.resolve():
        raise StudyError(f"-o: {output} is the table of designs, which would be lost. Give another name.")
    predicted, warnings = predict.predict(open_results(results), table)
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if output:
        write_text(output, as_csv(predicted))
    else:
        print(as_csv(predicted), end="")


def export(results: Path, output: Path | None) -> None:
    """Write a workbook of the runs, the designs and the summary, and the case folder of each chosen design."""
    from mfstudy.commands import export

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
    for command in (check, run):
        parsers[command].add_argument("study", type=_study_file)
    parsers[check].add_argument("--run", action="store_true", help="run one case per fidelity, and show its outputs")
    parsers[run].add_argument("arguments", nargs=REMAINDER, help="such as --cores 8 --config budget=60")
    for command in (status, tell, predict, export):
        parsers[command].add_argument("results", type=Path, help="a folder such as results/wing")
    for command in (status, report):
        parsers[command].add_argument("--watch", action="store_true", help="keep updating until the study has finished")
    parsers[status].add_argument("--json", dest="as_json", action="store_true", help="print the status as JSON")
    for command in (tell, predict):
        parsers[command].add_argument("table", type=Path, help="CSV, .xlsx or Parquet")
    parsers[tell].add_argument("--replace", action="store_true", help="correct results that were told before")
    parsers[predict].add_argument("-o", "--output", type=Path, metavar="FILE", help="default: print the CSV")
    parsers[report].add_argument("results", type=Path, nargs="+", help="one or more folders such as results/wing")
    parsers[report].add_argument("-o", "--output", type=Path, metavar="FILE", help="default: results/wing.html")
    parsers[export].add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: results/wing-export")
    options = vars(parser.parse_args())
    try:
        options.pop("command")(**options)
    except (StudyError, OSError) as error:
        sys.exit(explain(error, "name another place with -o" if "output" in options else ""))
    except KeyboardInterrupt:
        sys.exit(130)


def _study_file(argument: str) -> Path:
    return path / "study.yaml" if (path := Path(argument)).is_dir() else path
