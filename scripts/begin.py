"""Check the results folder against the study, bring its observations up to date, and record the study."""

from mfstudy import step
from mfstudy.answer import cautions
from mfstudy.report.console import note_progress
from mfstudy.runs.stored import write_ledger
from mfstudy.store import manifest
from mfstudy.workflow.collect import refresh
from mfstudy.workflow.migrations import reads_as_recorded
from mfstudy.workflow.resume import Invocation
from mfstudy.workflow.snapshot import Snapshot


def main(packed: str, snapshot: str) -> None:
    invocation = Invocation.from_text(packed)
    study, folder, finished = invocation.study, invocation.folder, invocation.closed
    reads_otherwise = bool(finished) and not reads_as_recorded(study, manifest.read(folder))
    ledger = refresh(study, folder, finished, everything=reads_otherwise)
    invocation.settle(ledger)
    write_ledger(ledger, folder)
    note_progress(ledger, folder)
    Snapshot(study, folder, invocation.planned if invocation.retry else None).save(snapshot)
    for change in invocation.accepted:
        step.say(f"Accepted as harmless, so the earlier runs are kept: {change}.")
    step.say(
        f"{study.name}: {f'carrying on after {len(ledger.runs)} runs' if finished else 'starting'} in {folder.root}"
    )
    for warning in cautions.of_study(study):
        step.say(f"Warning: {warning}")
