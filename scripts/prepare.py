"""Render a round's cases, and list them for the solve jobs."""

from mfstudy import step
from mfstudy.cases.prepare import prepare
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str, round: str) -> None:
    settings = Snapshot.load(snapshot)
    listed = prepare(settings.study, settings.folder, int(round))
    listed.save(settings.folder.round(round))
    for case in listed.cases:
        step.note(" ".join(case.values()))
