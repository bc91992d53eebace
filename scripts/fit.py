"""Choose the hyperparameters of the models that the method needs."""

from mfstudy import step
from mfstudy.runner import loop
from mfstudy.store.files import write_json
from mfstudy.store.tables import read_table
from mfstudy.workflow.snapshot import Snapshot


def main(snapshot: str, round: str) -> None:
    settings = Snapshot.load(snapshot)
    study, folder = settings.study, settings.folder
    fitted = loop.fit(study, read_table(folder.observations))
    write_json(folder.round(round).model, fitted)
    step.note(f"fitted: {', '.join(fitted) or 'nothing'}")
