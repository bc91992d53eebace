"""Read a round's cases into the observations."""

from mfstudy.workflow.steps import FolderLoop


def main(snapshot: str, round: str) -> None:
    FolderLoop(snapshot, int(round) + 1).collect()
