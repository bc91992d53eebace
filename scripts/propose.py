"""Plan a round's runs, or none."""

from mfstudy import step
from mfstudy.store.tables import write_table
from mfstudy.workflow.steps import FolderLoop


def main(snapshot: str, round: str) -> None:
    loop = FolderLoop(snapshot, int(round)).load_fit()
    proposal = loop.propose()
    write_table(loop.folder.round(loop.index).proposals, proposal.cases, proposal.state)
    step.note(f"{len(proposal.cases)} runs. {proposal.state.get('stopped', '')}")
