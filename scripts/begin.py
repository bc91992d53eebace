"""Check the results folder against the study, bring its observations up to date, and record the study."""

from mfstudy import step
from mfstudy.cases.collect import refresh
from mfstudy.cases.outcome import reads_as_recorded
from mfstudy.runner.resume import Invocation
from mfstudy.runner.snapshot import Snapshot
from mfstudy.store import manifest
from mfstudy.store.tables import write_table


def main(packed: str, snapshot: str) -> None:
    invocation = Invocation.from_text(packed)
    study, folder, finished = invocation.study, invocation.folder, invocation.collected
    reads_otherwise = bool(finished) and not reads_as_recorded(study, manifest.read(folder))
    runs = refresh(study, folder, finished, everything=reads_otherwise)
    invocation.settle(runs)
    write_table(folder.observations, runs)
    Snapshot(study, folder, invocation.planned if invocation.retry else None).save(snapshot)
    for change in invocation.accepted:
        step.say(f"Accepted as harmless, so the earlier runs are kept: {change}.")
    step.say(f"{study.name}: {f'carrying on after {len(runs)} runs' if finished else 'starting'} in {folder.root}")
