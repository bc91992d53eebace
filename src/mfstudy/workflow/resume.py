"""Resuming a results folder: which rounds are kept, whether the answer is stale, and which edits are refused."""

import base64
import json
import shutil
import time
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from mfstudy import methods
from mfstudy.cases.reader import reading
from mfstudy.errors import StudyError
from mfstudy.runs.data import named_tables
from mfstudy.runs.proposals import implied_values, renamed_conditions
from mfstudy.store import answer, manifest, tables
from mfstudy.store.files import is_locked, is_whole, lock, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.study.code.template import Template, recipe_change
from mfstudy.study.schema import Study
from mfstudy.text import digest
from mfstudy.workflow import migrations
from mfstudy.workflow.changes import Changes
from mfstudy.workflow.migrations import reads_as_recorded

if TYPE_CHECKING:
    from mfstudy.runs.ledger import Ledger

_ACCEPT = "if the solver still gives the same results, add `--config accept=true`, which keeps the runs"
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
        content = self._digest(self.identity, self.restart)
        if self.restart:
            return content  # so that the same command, given again, carries on
        occasion = [self.planned if self.retry else None, [str(path) for path in self._damaged()]]
        return digest([content, occasion]) if any(occasion) else content

    @cached_property
    def starts_over(self) -> bool:
        """Whether to set the old rounds aside. Raises StudyError if an edit needs that and restart is not given."""
        if self.restart and self.accept:
            raise StudyError("restart=true sets the old rounds aside, and accept=true keeps them. Give only one.")
        if self.folder.last_round() < 0:
            return False
        if self.restart:
            return not (self.folder.snapshot(self.fingerprint).exists() or self._has_restarted())
        if not is_whole(self.folder.study):
            raise StudyError(f"{self.folder.study} is missing or damaged. Restore it, or {_RESTART}.")
        binding = self._changes.binding
        changes = binding if self.accept else binding + self._changes.acceptable
        if changes and self._changes.proven:
            refusal = "That cannot be harmless, so accept=true does not cover it. " if self.accept else ""
            raise StudyError(
                f"{self.study.source}: {'; '.join(changes)} since the runs in {self.folder.root} were made. "
                f"{refusal}Undo that, give the study another name, or {_RESTART}."
                + ("" if binding else f" Or, {_ACCEPT}.")
            )
        # If every run has failed, the fix may be new bounds or constraints, which need new proposals.
        moved = any(self._before.dump()[key] != self.study.dump()[key] for key in ("variables", "constraints"))
        return bool(changes or moved) and not self._changes.proven

    @cached_property
    def accepted(self) -> list[str]:
        """The changes that `accept` lets through in this call."""
        return (
            self._changes.acceptable if self.accept and self.folder.last_round() >= 0 and not self.starts_over else []
        )

    @cached_property
    def planned(self) -> int:
        """The number of rounds that have been proposed. An empty last proposal does not count, as it may be redone."""
        last = -1 if self.starts_over else self.folder.last_round()
        for index in range(last):
            if not is_whole(path := self.folder.round(index).proposals):
                raise StudyError(f"{path} is missing or damaged. Restore it, or {_RESTART}.")
        latest = self.folder.round(max(last, 0)).proposals
        return last + 1 if last >= 0 and is_whole(latest) and tables.count_rows(latest) else max(last, 0)

    @cached_property
    def closed(self) -> list[int]:
        """The rounds that have finished. Unless rounds have overlapped, only the last can be open."""
        if not self.planned:
            return []
        is_open = set(self.folder.open_rounds() if self._recorded.get("overlapping") else [])
        if not is_whole(self.folder.round(self.planned - 1).observations):
            is_open.add(self.planned - 1)
        return [index for index in range(self.planned) if index not in is_open]

    @cached_property
    def collected(self) -> int:
        """The first round that has not finished."""
        return next((i for i, index in enumerate(self.closed) if i != index), len(self.closed))

    @cached_property
    def dispatches(self) -> bool:
        """Whether this call needs the rules for rounds that overlap. A study that has ended does not."""
        study, folder = self.study, self.folder
        has_ended = folder.snapshot(self.fingerprint).exists() and is_whole(folder.round(self.planned).proposals)
        overlaps = study.workers or any(fidelity.manual for fidelity in study.fidelities.values())
        return bool(overlaps or self.collected < self.planned - 1) and not has_ended

    def for_rules(self) -> tuple[int, int, Path]:
        """What the rules need to know: the rounds planned, the rounds collected, and the snapshot's path."""
        return self.planned, self.collected, self.folder.snapshot(self.fingerprint)

    def as_text(self) -> str:
        """This invocation, compressed into one word for a command line."""
        packed = json.dumps([self.study.dump(), str(self.folder.root), self.restart, self.retry, self.accept])
        return base64.b64encode(zlib.compress(packed.encode())).decode()

    @classmethod
    def from_text(cls, text: str) -> Self:
        study, root, *switches = json.loads(zlib.decompress(base64.b64decode(text)))
        return cls(methods.StudyWithMethod.model_validate(study), Folder(root), *switches)

    def claim(self) -> IO[bytes]:
        """Keep other runs of the workflow out of the folder until the returned file is closed."""

        def refuse() -> None:
            time.sleep(0.1)  # `mfstudy status` holds the lock for an instant when it looks
            if is_locked(self.folder.lock):
                raise StudyError(f"Another run is already using {self.folder.root}. Wait for it to end, or stop it.")

        taken, now = lock(self.folder.lock, refuse), replace(self)
        if (now.planned, now.closed) != (self.planned, self.closed):
            raise StudyError(f"Another run has just changed {self.folder.root}. Run again.")
        return taken

    def settle(self, ledger: "Ledger") -> None:
        """Record the study, and mark the answer if it is outdated. The ledger has the cases as they are now read."""
        folder, end = self.folder, self.folder.round(self.planned).proposals
        now = datetime.now(UTC).isoformat(timespec="seconds")
        accepted = [{"change": change, "time": now, "runs": len(ledger.cases)} for change in self.accepted]
        content = self.identity | {"files": self._files} | self._memory(ledger)
        with suppress(FileNotFoundError):  # Snakemake is about to delete it, and finished cases must keep their names
            shutil.copyfile(folder.round(self.collected).cases, folder.round(self.collected).earlier_cases)
        if self.starts_over:
            old = folder.move_aside(folder.rounds)
            lists = [folder.observations, folder.by_case, folder.requests]
            for path in filter(Path.exists, [folder.study, *lists, *folder.conclusions, folder.outdated]):
                path.rename(old / path.name)
        elif self._answer_stands(ledger):
            answer.confirm(folder)
            content["versions"] = self._recorded["versions"]  # those that made the answer
        else:
            answer.outdate(folder)
        end.unlink(missing_ok=True)
        shutil.rmtree(folder.settings, ignore_errors=True)
        manifest.write(folder, **content, accepted=manifest.accepted(folder) + accepted)

    def _memory(self, ledger: "Ledger") -> dict[str, Any]:
        """What study.json must keep of earlier versions of the study, for their rounds to be read."""
        is_new = self.starts_over or not self.planned
        earlier = {} if is_new else self._recorded
        memory = {
            "held": {} if is_new else implied_values(self.study, self.folder),
            "renamed": {} if is_new else renamed_conditions(self.study, self.folder),
            "fingerprints": {} if is_new else migrations.fingerprints(earlier, self._before, ledger),
            "conditions": earlier.get("conditions", {}) | self.study.conditions,
            "overlapping": earlier.get("overlapping") or self.dispatches,
        }
        return {key: value for key, value in memory.items() if value}

    def _answer_stands(self, ledger: "Ledger") -> bool:
        """Whether the study has finished, and nothing that its answer rests on has changed since.

        Both sides of each comparison are worked out by this version, so that an upgrade alone is no change.
        """
        from mfstudy.runs.observations import failed_runs, tabulate  # of all rules, only `begin` needs pandas here

        folder = self.folder
        if not (answer.why_stopped(folder) and is_whole(folder.study) and is_whole(folder.observations)):
            return False
        if self.retry and len(failed_runs(ledger.cases)):
            return False
        if migrations.is_of_first_release(self._recorded):
            same_files = not self._files or self._last_ran_with(restart=False) or self._last_ran_with(restart=True)
        else:
            same_files = self._recorded["files"] == self._files
        if not (same_files and reads_as_recorded(self.study, self._recorded)):
            return False
        earlier_cases = tabulate(self.study, tables.read_table(folder.all_cases))
        return ledger.fingerprint(earlier_cases, self._before) == ledger.fingerprint(ledger.cases)

    def _has_restarted(self) -> bool:
        """Whether the last call was this same restart, though perhaps under a version that hashed other things."""
        if not is_whole(self.folder.study) or not self._last_ran_with(restart=True):
            return False
        if self._before.dump() != self.study.dump() or not reads_as_recorded(self.study, self._recorded):
            return False
        old, new = self._recorded["recipes"], self.identity["recipes"]
        return not any(recipe_change(name, old[name], new[name]) for name in new)

    def _last_ran_with(self, restart: bool) -> bool:
        """Whether the snapshot is that of the recorded study, with this switch and the data files as they are now."""
        identity = {key: self._recorded[key] for key in self.identity} | {"study": self._before.dump()}
        return self.folder.snapshot(self._digest(identity, restart)).exists()

    def _digest(self, identity: dict[str, Any], restart: bool) -> str:
        data = digest((self.study.folder / self.study.data).read_bytes()) if self.study.data else None
        return digest([identity, data, restart, *self._files.values()])

    @cached_property
    def _files(self) -> dict[str, str]:
        """The hash of each table that the study names, besides its `data`."""
        study = self.study
        return {key: digest((study.folder / file).read_bytes()) for key, (file, _) in named_tables(study).items()}

    @cached_property
    def _recorded(self) -> dict[str, Any]:
        return manifest.read(self.folder)

    @cached_property
    def _changes(self) -> Changes:
        return Changes(self.study, self.folder, self._recorded, self.identity["recipes"])

    @property
    def _before(self) -> Study:
        return self._changes.before

    def _damaged(self) -> list[Path]:
        """Files that must be made again although the settings are the same."""
        folder = self.folder
        rounds = [folder.round(index).observations for index in self.closed]
        needed = [*rounds, folder.observations, folder.all_cases, folder.data] if self.planned else []
        last = [folder.round(self.planned).proposals, folder.round(max(self.planned - 1, 0)).model]
        optional = filter(Path.exists, [*folder.conclusions, *last])
        jobs = sorted(folder.round(self.collected).jobs.glob("*.json"))
        blocked = [job for job in jobs if (read_json_if_whole(job) or {}).get("obstacle")]
        current = folder.round(self.collected)
        outgrown = [current.cases] if migrations.must_prepare_again(current) else []
        return [path for path in dict.fromkeys((*needed, *optional)) if not is_whole(path)] + blocked + outgrown
