"""Plan the first runs."""

from mfstudy import step
from mfstudy.runner import loop
from mfstudy.store.tables import write_table
from mfstudy.workflow import history
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str) -> None:
    settings = Snapshot.load(snapshot)
    proposal = loop.propose(history.before(settings.study, settings.folder, 0))
    write_table(settings.folder.round(0).proposals, proposal.runs, proposal.state)
    step.note(f"{len(proposal.runs)} runs")
