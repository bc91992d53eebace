"""Bringing a results folder and a study together: what stands, what is stale, and what must stop."""

import base64
import json
import shutil
import time
import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import IO, Any, Self

from mfstudy.cases.outcome import reading
from mfstudy.errors import StudyError, listed
from mfstudy.store import manifest, tables
from mfstudy.store.files import is_locked, is_whole, lock, read_json, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import CaseList, Run
from mfstudy.study.schema import Study
from mfstudy.study.template import Template, recipe_change
from mfstudy.text import digest

_RESTART = "add `--config restart=true`, which sets the old rounds aside and reuses each case whose inputs are the same"


@dataclass(frozen=True)
class Invocation:
    """One call of the workflow on one results folder. Nothing here changes the folder but `claim` and `settle`."""

    study: Study
    folder: Folder
    restart: bool = False
    retry: bool = False
    accept: bool = False

    @cached_property
    def identity(self) -> dict[str, Any]:
        """What study.json records of the study."""
        recipes = {name: Template(self.study, name).recipe() for name in self.study.fidelities}
        return {"study": self.study.dump(), "reading": reading(self.study), "recipes": recipes}

    @cached_property
    def fingerprint(self) -> str:
        """Names the snapshot of the settings. When it changes, `begin` runs, and so does all that rests on it."""
        data = digest((self.study.folder / self.study.data).read_bytes()) if self.study.data else None
        named = [digest(path.read_bytes()) for path in self.study.method.files(self.study).values()]
        content = digest([self.identity, data, self.restart, *named])
        if self.restart:
            return content  # so that the same command, given again, carries on
        occasion = [self.planned if self.retry else None, [str(path) for path in self._damaged()]]
        return digest([content, occasion]) if any(occasion) else content

    @cached_property
    def starts_over(self) -> bool:
        """Whether the old rounds are to be set aside. Raises StudyError if they should be, unasked."""
        if self.folder.last_round() < 0:
            return False
        if self.restart:
            return not self.folder.snapshot(self.fingerprint).exists()
        if not is_whole(self.folder.study):
            raise StudyError(f"{self.folder.study} is missing or damaged. Restore it, or {_RESTART}.")
        recorded = manifest.read(self.folder)
        changes = self._changes(recorded)
        if changes and self._proven:
            raise StudyError(
                f"{self.study.source}: {'; '.join(changes)} since the runs in {self.folder.root} were made. "
                f"Undo that, give the study another name, or {_RESTART}."
            )
        # While nothing has worked, the fix may be to look elsewhere, and that takes new proposals.
        before = Study.model_validate(recorded["study"])
        moved = any(before.dump()[key] != self.study.dump()[key] for key in ("variables", "constraints"))
        return bool(changes or moved) and not self._proven

    @cached_property
    def planned(self) -> int:
        """How many rounds have proposals that stand. An empty proposal is only ever a provisional end."""
        last = -1 if self.starts_over else self.folder.last_round()
        for index in range(last):
            if not is_whole(path := self.folder.round(index).proposals):
                raise StudyError(f"{path} is missing or damaged. Restore it, or {_RESTART}.")
        latest = self.folder.round(max(last, 0)).proposals
        return last + 1 if last >= 0 and is_whole(latest) and tables.count_rows(latest) else max(last, 0)

    @cached_property
    def collected(self) -> int:
        """How many rounds have finished."""
        last = self.planned - 1
        return self.planned if last < 0 or is_whole(self.folder.round(last).observations) else last

    def standing(self) -> tuple[int, int, Path]:
        """What the rules need to know: the rounds planned, the rounds collected, and the snapshot's path."""
        return self.planned, self.collected, self.folder.snapshot(self.fingerprint)

    def as_text(self) -> str:
        """One word for a command line. It is short, however large the study."""
        packed = json.dumps([self.study.dump(), str(self.folder.root), self.restart, self.retry])
        return base64.b64encode(zlib.compress(packed.encode())).decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        study, root, restart, retry = json.loads(zlib.decompress(base64.b64decode(text)))
        return cls(Study.model_validate(study), Folder(root), restart, retry)

    def claim(self) -> IO[bytes]:
        """Keep other runs of the workflow out of the folder until the returned file is closed."""

        def refuse() -> None:
            time.sleep(0.1)  # `mfstudy status` holds the lock for an instant when it looks
            if is_locked(self.folder.lock):
                raise StudyError(f"Another run is already using {self.folder.root}. Wait for it to end, or stop it.")

        held, now = lock(self.folder.lock, refuse), replace(self)
        if (now.planned, now.collected) != (self.planned, self.collected):
            raise StudyError(f"Another run has just changed {self.folder.root}. Run again.")
        return held

    def settle(self) -> None:
        """Clear away what the change of settings outdates, and record the study."""
        folder = self.folder
        stale = [folder.round(self.planned).proposals, *folder.conclusions]
        if self.starts_over:
            old = folder.move_aside(folder.rounds)
            for path in filter(Path.exists, [folder.study, folder.observations, *folder.conclusions]):
                path.rename(old / path.name)
        for path in stale:
            path.unlink(missing_ok=True)
        shutil.rmtree(folder.settings, ignore_errors=True)
        manifest.write(folder, **self.identity)

    def _damaged(self) -> list[Path]:
        """Files that must be made again although the settings are the same."""
        folder = self.folder
        rounds = [folder.round(index).observations for index in range(self.collected)]
        needed = [*rounds, folder.observations, folder.data] if self.planned else []
        last = [folder.round(self.planned).proposals, folder.round(max(self.planned - 1, 0)).model]
        optional = filter(Path.exists, [*folder.conclusions, *last])
        jobs = sorted(folder.round(self.collected).jobs.glob("*.json"))
        blocked = [job for job in jobs if (read_json_if_whole(job) or {}).get("obstacle")]
        return [path for path in (*needed, *optional) if not is_whole(path)] + blocked

    @cached_property
    def _proven(self) -> set[str]:
        """The fidelities that have good runs."""
        proven = set()
        for index in range(self.folder.last_round() + 1):
            round = self.folder.round(index)
            if is_whole(round.observations):
                proven |= {run["fidelity"] for run in tables.read_rows(round.observations) if run["status"] == "ok"}
            elif is_whole(round.stopped):
                proven |= set(read_json(round.stopped)["proven"])
            elif is_whole(round.cases):
                cases = CaseList.load(round).cases
                ended = (
                    (case["fidelity"], Run.load(self.folder.case(case["fidelity"], case["case"]))) for case in cases
                )
                proven |= {fidelity for fidelity, run in ended if run and run.status == "ok"}
        return proven

    def _changes(self, recorded: dict[str, Any]) -> list[str]:
        """What makes the earlier runs belong to another study."""
        before, now = Study.model_validate(recorded["study"]), self.study
        changes = []
        if before.seed != now.seed:
            changes.append(f"the seed has changed from {before.seed} to {now.seed}")
        if names := sorted(set(before.inputs) ^ set(now.inputs)):
            changes.append(f"the variables that vary have changed ({listed(names)})")
        for name, old in recorded["recipes"].items():
            new = self.identity["recipes"].get(name)
            if new is None or (before.fidelities[name].runnable and not now.fidelities[name].runnable):
                changes += [f"the solver {name} has been removed"] if before.fidelities[name].runnable else []
                continue
            if name in self._proven and (change := recipe_change(name, old, new)):
                changes.append(change)
        return changes
