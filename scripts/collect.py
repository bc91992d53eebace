"""Read a round's cases into the observations."""

from mfstudy import step
from mfstudy.report.console import note_progress, progress_line
from mfstudy.workflow.collect import collect
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str, round: str) -> None:
    settings = Snapshot.load(snapshot)
    new, cases, runs = collect(settings.study, settings.folder, int(round))
    note_progress(settings.study, settings.folder, cases, runs)
    step.say(progress_line(settings.study, int(round), new, runs))
