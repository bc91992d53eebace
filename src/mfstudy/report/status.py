"""`mfstudy status`. It only reads, and only files that are replaced whole."""

from collections.abc import Iterator

from mfstudy import methods
from mfstudy.errors import StudyError
from mfstudy.report import console
from mfstudy.store import answer, manifest
from mfstudy.store.files import is_locked, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList, Run
from mfstudy.store.tables import read_table
from mfstudy.study import observations
from mfstudy.study.schema import Study


def describe(folder: Folder) -> str:
    study = methods.Study.model_validate(manifest.read(folder)["study"])
    runs = read_table(folder.observations) if folder.observations.exists() else observations.tabulate(study, [])
    summary = None if answer.is_outdated(folder) else read_json_if_whole(folder.summary)
    outliers = [own["case"] for own in (summary or {}).get("outliers", [])]
    lines = [
        *([f"{study.name} has finished: {summary['stopped']}."] if summary else unfinished(study, folder)),
        console.spending(observations.summary(study, runs)),
        *(
            f"  {c['count']} {c['fidelity']} {c['status']}: {c['message']} (as in case {c['case']})"
            for c in observations.failures(runs)[:10]
        ),
        console.best_so_far(study, observations.distrusting(runs, outliers)).replace("best seen", "Best seen", 1),
    ]
    if summary:
        lines += [console.headline(study, read_table(folder.best), summary), console.validation_line(summary)]
    return "\n".join(filter(None, lines))


def unfinished(study: Study, folder: Folder) -> list[str]:
    """Where a study stands that has no current answer."""
    state = "is running" if is_locked(folder.lock) else "is not running. Run it again to carry on"
    earlier = f"The answer in {folder.summary.name} and {folder.report.name} is outdated: the study has changed since."
    return [f"{study.name} {state}.", *_open_round(folder), *([earlier] if answer.is_outdated(folder) else [])]


def _open_round(folder: Folder) -> Iterator[str]:
    index = max(folder.last_round(), 0)
    round = folder.round(index)
    if stop := read_json_if_whole(round.stopped):
        yield f"It stopped in round {index}. {stop['message']}"
        return
    try:
        cases = [folder.case(c["fidelity"], c["case"]) for c in CaseList.load(round).cases if not c.get("invalid")]
    except StudyError:
        yield f"Round {index} has no cases yet."
        return
    left = [case for case in cases if not Run.load(case)]
    started = sum(case.started.exists() for case in left)
    yield f"Round {index}: {len(cases) - len(left)} of {len(cases)} cases have finished, and {started} more started."
