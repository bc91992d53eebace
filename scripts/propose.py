"""Plan the next runs, or none."""

from mfstudy import history, step
from mfstudy.snapshot import Snapshot
from mfstudy.store.tables import write_table


def main(snapshot: str, round: str) -> None:
    settings, index = Snapshot.load(snapshot), int(round)
    progress = history.before(settings.study, settings.folder, index)
    runs = progress.runs
    failed = runs.case[runs.status.isin(["failed", "timeout"]) & (runs.role != "data")]
    proposal = progress.propose(retry=list(failed) if settings.retry_in == index else [])
    write_table(settings.folder.round(index).proposals, proposal.runs, proposal.state)
    step.note(f"{len(proposal.runs)} runs. {proposal.state.get('stopped', '')}")
