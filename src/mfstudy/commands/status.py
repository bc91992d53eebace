"""`mfstudy status`. It writes nothing, and reads only files that are replaced atomically."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from mfstudy.answer import outliers
from mfstudy.answer.results import Results
from mfstudy.drawing.words import span_of_time
from mfstudy.report import console
from mfstudy.results import open_results
from mfstudy.runs import observations
from mfstudy.runs.state import Role, Status
from mfstudy.store import activity, answer
from mfstudy.store.files import is_locked, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import RunRecord
from mfstudy.text import count

MOST_LISTED = 12


class FolderStatus:
    """The state of a results folder at one moment."""

    def __init__(self, folder: Folder, results: Results | None = None) -> None:
        self.folder, self.results = folder, results or open_results(folder.root)
        self.study, self.ledger, self.cases = self.results.study, self.results.ledger, self.results.ledger.cases
        self.summary = self.results.summary if self.results.summary["stopped"] else None
        self.is_running, self._rounds = is_locked(folder.lock), folder.open_rounds()

    @cached_property
    def open_cases(self) -> list[dict[str, Any]]:
        """The cases of the open rounds. `seconds` is the run time or, for a case that has not started, the wait."""
        recorded, cases = self.cases.drop_duplicates("case").set_index("case"), []
        for case in (case for index in self._rounds for case in activity.listed_in(self.folder, index)):
            name, state, run = case.place.root.name, case.state, RunRecord.load(case.place)
            message = run.message if run and state == "failed" else ""
            if state == "ok" and name in recorded.index and recorded.status[name] != Status.OK:
                state, message = "failed", recorded.message[name]
            seconds = run.seconds if run else max(time.time() - case.since, 0)
            cases.append(
                {"case": name, "fidelity": case.place.fidelity, "round": case.round, "state": state}
                | {"seconds": round(seconds, 1), "message": message}
            )
        return cases

    def _cases_in(self, *states: str) -> list[dict[str, Any]]:
        return [case for case in self.open_cases if case["state"] in states]

    @property
    def state(self) -> str:
        if self.summary:
            return "finished"
        unfinished = {case["state"] for case in self.open_cases} - {"ok", "failed"}
        return "running" if self.is_running else "waiting" if unfinished == {"requested"} else "stopped"

    @cached_property
    def seconds_left(self) -> float | None:
        """The time to spend the rest of the budget, from the mean high-fidelity run time and the parallel runs."""
        study, running, recorded = self.study, self._cases_in("running"), set(self.cases.case)
        ended = [case for case in self._cases_in("ok", "failed") if case["case"] not in recorded]
        times = list(observations.good(self.cases[self.cases.role == Role.SEARCH], study.top).seconds)
        times += [case["seconds"] for case in ended if (case["fidelity"], case["state"]) == (study.top, "ok")]
        if self.state != "running" or not times or study.fidelities[study.top].manual:
            return None
        typical = sum(times) / len(times)
        spent = self.ledger.spent + sum(study.cost(case["fidelity"]) for case in ended)
        under_way = sum(min(case["seconds"], typical * study.cost(case["fidelity"])) for case in running)
        is_queueing = bool(self._cases_in("queued"))
        at_once = len(running) if is_queueing else study.workers or study.method.round_size(study) or len(running)
        return round(max((study.budget - spent) * typical - under_way, 0) / max(at_once, 1), 1)

    def as_json(self) -> dict[str, Any]:
        return {
            **self.ledger.summary(),
            "state": self.state,
            "stopped": self.summary["stopped"] if self.summary else None,
            **{state: self._cases_in(state) for state in ("running", "queued", "requested")},
            "failures": self._cases_in("failed"),
            "seconds_left": self.seconds_left,
            "best_seen": console.best_seen(self.ledger),
            "warnings": self._warnings,
        }

    def __str__(self) -> str:
        study, summary = self.study, self.summary
        if summary:
            lines = [f"{study.name} has finished: {summary['stopped']}."]
        else:
            lines = [*self.unfinished(), *self._case_lines()]
        lines.append(console.spending(self.ledger.summary()))
        for cause in observations.by_cause(self.ledger.failures)[:10]:
            lines.append("  {count} {fidelity} {status}: {message} (as in case {case})".format_map(cause))
        lines.append(console.best_so_far(self.ledger).replace("best seen", "Best seen", 1))
        if self.seconds_left is not None:
            lines.append(f"Time left: about {span_of_time(self.seconds_left)}, if it spends its whole budget.")
        if summary:
            lines.append(console.headline(study, self.results.best, summary))
            lines += [console.gain_line(study, summary), console.validation_line(summary), *console.mesh_lines(summary)]
        return "\n".join(filter(None, [*lines, *(f"Warning: {warning}" for warning in self._warnings)]))

    def unfinished(self) -> Iterator[str]:
        """Sentences on the progress of a study that has no current answer."""
        folder, states = self.folder, Counter(case["state"] for case in self.open_cases)
        yield self.study.name + {
            "running": " is running.",
            "waiting": f" is waiting for {count(states['requested'], 'manual run')}, listed in {folder.requests}.",
        }.get(self.state, " is not running. Run it again to carry on.")
        last = max(folder.last_round(), 0)
        first = min(self._rounds, default=last)
        title = f"Round {last}" if first == last else f"Rounds {first} to {last}"
        if stops := [(i, stop) for i in self._rounds if (stop := read_json_if_whole(folder.round(i).stopped))]:
            yield f"It stopped in round {stops[0][0]}. {stops[0][1]['message']}"
        elif self.open_cases:
            done = states["ok"] + states["failed"]
            yield f"{title}: {done} of {states.total()} cases have finished, and {states['running']} more started."
        elif self._rounds or last == 0:
            yield f"{title} has no cases yet."
        if answer.is_outdated(folder):
            files = f"{folder.summary.name} and {folder.report.name}"
            yield f"The answer in {files} is outdated: the study has changed since."

    @property
    def _warnings(self) -> list[str]:
        left_out = outliers.warnings(self.study, self.results.summary.get("outliers", []))
        return [*left_out, *console.cost_warnings(self.ledger)]

    def _case_lines(self) -> Iterator[str]:
        for state in ("running", "failed", "requested", *(["queued"] if self.is_running else [])):
            cases = self._cases_in(state)
            for case in cases[:MOST_LISTED]:
                how_long = f"{'after' if state == 'failed' else 'for'} {span_of_time(case['seconds'])}"
                yield f"  {case['fidelity']} {case['case']}: {state} {how_long}: {case['message']}".removesuffix(": ")
            if len(cases) > MOST_LISTED:
                yield f"  and {len(cases) - MOST_LISTED} more {state}"
