"""Choose the hyperparameters of the models that the method needs."""

from mfstudy import step
from mfstudy.workflow.steps import FolderLoop


def main(snapshot: str, round: str) -> None:
    loop = FolderLoop(snapshot, int(round) + 1)
    loop.store_fit()
    step.note(f"fitted: {', '.join(loop.fit['fitted']) or 'nothing'}")
