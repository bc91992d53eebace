"""Track which files a solver wrote, and which to keep after an interruption. Uses the standard library only."""

import json
import re
import shutil
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from mfstudy.cases.matching import matches
from mfstudy.cases.solvers import logs
from mfstudy.cases.solving import processes
from mfstudy.errors import RunFailed, StudyError
from mfstudy.store.files import read_json, read_json_if_whole, write_json
from mfstudy.store.layout import CaseFolder
from mfstudy.store.records import Launch
from mfstudy.text import number

Stamp = list[int]
"""A file's modification time and size, or an empty list if it is missing."""


class Workspace:
    """A case folder from one try to the next. Only the job that has claimed the case uses it."""

    def __init__(self, case: CaseFolder, launch: Launch) -> None:
        self.case, self.launch, self.inputs = case, launch, read_json(case.inputs)
        earlier = read_json_if_whole(case.started) or {}
        self.was_started, self.kills = case.started.exists(), earlier.get("kills", 0)
        self.is_resumed = False
        self.files = {case.root / name for name in self.inputs["files"]}
        self._copied: dict[str, Stamp] | None = earlier.get("given", {}) if earlier else None
        """The stamps of the template's files at the start of the first try. None if the folder cannot be trusted."""
        self._left_over: dict[Path, Stamp] = {}
        self._linked = self._stamps(self.inputs.get("linked", []))

    def begin(self) -> None:
        """Make the folder ready for a try."""
        if not self.was_started:
            shutil.rmtree(self.case.pristine, ignore_errors=True)
            hidden = shutil.ignore_patterns(self.case.record.parent.name)
            shutil.copytree(self.case.root, self.case.pristine, symlinks=True, ignore=hidden)
            self._note_start()
            return
        processes.end(self.case.root)
        self.case.started.touch()  # its time tells for how long this try has run
        steps = logs.step_logs(self.case, self.stale)
        done = _first_unfinished(steps)
        if self._copied is not None and self._can_resume(steps[done:] or steps[-1:]):
            self._resume(steps[:done], steps[done:])
        else:
            self.start_afresh()

    def count_kill(self) -> None:
        self.kills += 1
        self._save()

    def start_afresh(self) -> None:
        """Restore the folder as it was prepared. Its content moves to `abandoned`, and replaces what is there."""
        case, self._copied = self.case, None
        self._save()
        shutil.rmtree(case.abandoned, ignore_errors=True)
        if case.pristine.is_dir():
            made = [path for path in case.root.iterdir() if path != case.record.parent]
        else:  # it was started by a version that kept no copy
            files = (path for path in case.root.rglob("*") if not path.is_relative_to(case.record.parent))
            made = [path for path in files if path.is_file() and path not in self.files and path.name != "params.in"]
        self._move(made, case.abandoned)
        shutil.rmtree(case.interrupted, ignore_errors=True)
        if case.pristine.is_dir():
            shutil.copytree(case.pristine, case.root, symlinks=True, dirs_exist_ok=True)
        self.is_resumed, self._left_over = False, {}
        self._note_start()

    def after_try(self) -> None:
        """Refresh `stale`. Raises StudyError if the solver has written through a link, and so into every case."""
        self.__dict__.pop("stale", None)
        for name, stamp in self._linked.items():
            path = self.case.root / name
            if _stamp(path) not in (stamp, []) and not path.resolve().is_relative_to(self.case.root.resolve()):
                raise StudyError(
                    f"{name} changed while the solver ran in {self.case.root}, and all cases share it. "
                    "Restore it in the template. If the solver writes to it, take it out of `link`."
                )

    def note_success(self, seconds: float) -> None:
        """Note exit code 0 at once, so that a kill while the run is judged and recorded does not repeat the run."""
        if not self.is_resumed:  # only this process knows which files of a resumed run are left over
            self.case.exited.write_text(repr(seconds))

    @property
    def unrecorded_success(self) -> float | None:
        """The seconds of an earlier try that ended with code 0, and whose job was killed just then."""
        return read_json_if_whole(self.case.exited)

    def finish(self) -> None:
        self.case.exited.unlink(missing_ok=True)
        shutil.rmtree(self.case.pristine, ignore_errors=True)

    @cached_property
    def stale(self) -> set[str]:
        """The files that were copied from the template and have not been written since."""
        return {name for name, stamp in (self._copied or {}).items() if _stamp(self.case.root / name) == stamp}

    def is_left_over(self, path: Path) -> bool:
        """Whether an interrupted step wrote this file, and the present try has not."""
        return self._left_over.get(path) == _stamp(path)

    def result_files(self) -> list[Path]:
        """The files that outputs would be read from."""
        files = []
        for pattern, _ in self.launch.expected:
            with suppress(RunFailed):
                files += matches(self.case.root, pattern, self.stale)
        return files

    def _note_start(self) -> None:
        self.case.signals.unlink(missing_ok=True)
        self._copied = self._stamps(self.inputs.get("copied", []))
        self._save()

    def _save(self) -> None:
        content = {"kills": self.kills, "given": self._copied}
        if self.case.started.exists():
            write_json(self.case.started, content)
        else:  # nothing is lost if this is cut short, and a quick case is spared the wait for the disk
            self.case.started.write_text(json.dumps(content))

    def _can_resume(self, unfinished: list[logs.Log]) -> bool:
        """Whether to run the command again over what is there.

        An OpenFOAM script skips each step that has a log, but repeats the lines between them, such as the one that
        resets 0/. And a mesher must not work on its own output. So only a solver's restart, or what follows the
        solver, is safe. Any other script decides for itself.
        """
        if not unfinished or not ((folder := unfinished[0].path.parent) / "system/controlDict").is_file():
            return True
        return unfinished[0].is_post_processor or (unfinished[0].is_solver and self._has_restart(folder))

    def _has_restart(self, folder: Path) -> bool:
        """Whether an OpenFOAM case has written a time folder, and is set to start from it."""
        times = (path for pattern in ("*", "processor*/*") for path in folder.glob(pattern) if path.is_dir())
        new = (path for path in times if not (self.case.pristine / path.relative_to(self.case.root)).exists())
        settings = [path for path in (*folder.glob("system/*"), *folder.glob("All*")) if path.is_file()]
        is_set = any(re.search(rb"(?m)^[^/\n]*startFrom\b[^;\n]*latestTime", path.read_bytes()) for path in settings)
        return is_set and any(number(path.name) for path in new)

    def _resume(self, finished: list[logs.Log], unfinished: list[logs.Log]) -> None:
        """Move unfinished steps' logs and results aside, so that those steps run again. Restart files stay."""
        case = self.case
        is_certain = finished and all(log.has_ended for log in finished)
        complete_until = finished[-1].modified if is_certain else 0
        partial = {path for path in self.result_files() if path.stat().st_mtime_ns > complete_until}
        named = {case.root / name for name in self.launch.output_files}
        to_move = {case.stdout, case.stderr, *(partial & named) - self.files}
        # The logs go last: if this is cut short, they show again which results are partial.
        paths = [*to_move, *(log.path for log in reversed(unfinished))]
        self._move(paths, case.interrupted / f"try-{len(case.earlier_tries()) + 1}")
        case.signals.unlink(missing_ok=True)
        self.is_resumed, self._left_over = True, {path: _stamp(path) for path in partial if path.exists()}

    def _move(self, paths: list[Path], folder: Path) -> None:
        for path in paths:
            target = folder / path.relative_to(self.case.root)
            target.parent.mkdir(parents=True, exist_ok=True)
            with suppress(FileNotFoundError):
                path.replace(target)

    def _stamps(self, names: list[str]) -> dict[str, Stamp]:
        return {name: _stamp(self.case.root / name) for name in names}


def _first_unfinished(steps: list[logs.Log]) -> int:
    """The index of the step that was interrupted. A script may have gone on after it."""
    last = len(steps) - (bool(steps) and not steps[-1].has_ended)
    return next((i for i, log in enumerate(steps) if log.crash), last)


def _stamp(path: Path) -> Stamp:
    with suppress(OSError):
        status = path.stat()
        return [status.st_mtime_ns, status.st_size]
    return []
