"""Write report.html, and say where the answer is."""

from mfstudy import step
from mfstudy.report.console import closing_summary
from mfstudy.report.page import render
from mfstudy.results import open_results
from mfstudy.store import answer
from mfstudy.store.files import write_text
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str) -> None:
    settings = Snapshot.load(snapshot)
    answer.confirm(settings.folder)
    results = open_results(settings.folder.root)
    write_text(settings.folder.report, render(results, settings.folder))
    step.say(closing_summary(results, settings.folder))
