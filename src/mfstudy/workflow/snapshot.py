"""The settings of one run of the workflow. Rules load these, so editing the study file disturbs no run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

from mfstudy import methods
from mfstudy.store.files import read_json, write_json
from mfstudy.store.layout import Folder
from mfstudy.study.schema import Study


@dataclass(frozen=True)
class Snapshot:
    study: Study
    folder: Folder
    retry_in: int | None
    """The round that makes the failed runs again, if the user asked for that."""

    def save(self, path: str) -> None:
        write_json(Path(path), {"study": self.study.dump(), "retry_in": self.retry_in})

    @classmethod
    def load(cls, path: str) -> Self:
        content = read_json(Path(path))
        return cls(
            methods.StudyWithMethod.model_validate(content["study"]), Folder(Path(path).parents[1]), content["retry_in"]
        )
