"""Plan the next runs, or none."""

from mfstudy import step
from mfstudy.runner import loop
from mfstudy.store.tables import write_table
from mfstudy.workflow import history
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str, round: str) -> None:
    settings, index = Snapshot.load(snapshot), int(round)
    progress = history.before(settings.study, settings.folder, index)
    retry = history.due_again(settings.study, settings.folder, progress.cases, asked=settings.retry_in == index)
    proposal = loop.propose(progress, retry)
    write_table(settings.folder.round(index).proposals, proposal.runs, proposal.state)
    step.note(f"{len(proposal.runs)} runs. {proposal.state.get('stopped', '')}")
