"""`mfstudy status`. It only reads, and only files that are replaced whole."""

import time
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from mfstudy import methods
from mfstudy.drawing.words import span_of_time
from mfstudy.report import console
from mfstudy.runs import observations
from mfstudy.store import activity, answer, manifest
from mfstudy.store.files import is_locked, read_json_if_whole
from mfstudy.store.layout import Folder
from mfstudy.store.records import RunRecord
from mfstudy.store.tables import read_table
from mfstudy.study.schema import Study
from mfstudy.text import count

MOST_LISTED = 12


class Status:
    """A results folder at one moment."""

    def __init__(self, folder: Folder, study: Study | None = None) -> None:
        self.folder, self.study = (
            folder,
            study or methods.StudyWithMethod.model_validate(manifest.read(folder)["study"]),
        )
        exists, none = folder.observations.exists(), observations.tabulate(self.study, [])
        self.runs, self.cases = (read_table(own) if exists else none for own in (folder.observations, folder.all_cases))
        self.summary = None if answer.is_outdated(folder) else read_json_if_whole(folder.summary)
        self.is_running, self._rounds = is_locked(folder.lock), folder.open_rounds()

    @cached_property
    def open_cases(self) -> list[dict[str, Any]]:
        """Those of the open rounds. `seconds` is for how long one ran, has run, or has waited."""
        read, found = self.cases.drop_duplicates("case").set_index("case"), []
        for case in (case for index in self._rounds for case in activity.listed_in(self.folder, index)):
            name, state, run = case.place.root.name, case.state, RunRecord.load(case.place)
            message = run.message if run and state == "failed" else ""
            if state == "ok" and name in read.index and read.status[name] != "ok":
                state, message = "failed", read.message[name]
            seconds = run.seconds if run else max(time.time() - case.since, 0)
            found.append(
                {"case": name, "fidelity": case.place.fidelity, "round": case.round, "state": state}
                | {"seconds": round(seconds, 1), "message": message}
            )
        return found

    @property
    def state(self) -> str:
        if self.summary:
            return "finished"
        unfinished = {own["state"] for own in self.open_cases} - {"ok", "failed"}
        return "running" if self.is_running else "waiting" if unfinished == {"requested"} else "stopped"

    @cached_property
    def seconds_left(self) -> float | None:
        """If the rest of the budget takes as long as runs of the highest fidelity have, as many at once as now."""
        study, going = self.study, [own for own in self.open_cases if own["state"] in ("running", "queued")]
        timed, recorded = observations.good(self.cases[self.cases.role == "search"], study.top), set(self.cases.case)
        ended = [own for own in self.open_cases if own["state"] in ("ok", "failed") and own["case"] not in recorded]
        times = [
            *timed.seconds,
            *(own["seconds"] for own in ended if (own["fidelity"], own["state"]) == (study.top, "ok")),
        ]
        if self.state != "running" or not times or study.fidelities[study.top].manual:
            return None
        typical, running = sum(times) / len(times), [own for own in going if own["state"] == "running"]
        spent = observations.spent(study, self.cases) + sum(study.cost(own["fidelity"]) for own in ended)
        under_way = sum(min(own["seconds"], typical * study.cost(own["fidelity"])) for own in running)
        is_queueing = len(running) < len(going)
        at_once = len(running) if is_queueing else study.workers or study.method.round_size(study) or len(running)
        return round(max((study.budget - spent) * typical - under_way, 0) / max(at_once, 1), 1)

    def as_json(self) -> dict[str, Any]:
        study, feasible = self.study, observations.feasible(self.study, observations.for_learning(self._trusted))
        values = {} if study.is_analysis or feasible.empty else study.signs
        by_state = {
            state: [own for own in self.open_cases if own["state"] == state]
            for state in ("running", "queued", "requested")
        }
        return {
            **observations.summary(study, self.runs),
            "state": self.state,
            "stopped": self.summary["stopped"] if self.summary else None,
            **by_state,
            "failures": [own for own in self.open_cases if own["state"] == "failed"],
            "seconds_left": self.seconds_left,
            "best_seen": {name: float(sign * (sign * feasible[name]).min()) for name, sign in values.items()},
            "warnings": list(console.cost_warnings(study, self.cases)),
        }

    def __str__(self) -> str:
        study, summary = self.study, self.summary
        lines = [
            *(
                [f"{study.name} has finished: {summary['stopped']}."]
                if summary
                else [*self.unfinished(), *self._listed()]
            ),
            console.spending(observations.summary(study, self.runs)),
            *(
                f"  {c['count']} {c['fidelity']} {c['status']}: {c['message']} (as in case {c['case']})"
                for c in observations.failures(self.cases)[:10]
            ),
            console.best_so_far(study, self._trusted).replace("best seen", "Best seen", 1),
        ]
        if self.seconds_left is not None:
            lines.append(f"Time left: about {span_of_time(self.seconds_left)}, if it spends its whole budget.")
        if summary:
            lines.append(console.headline(study, read_table(self.folder.best), summary))
            lines += [console.gain_line(study, summary), console.validation_line(summary), *console.mesh_lines(summary)]
        return "\n".join(
            filter(None, [*lines, *(f"Warning: {own}" for own in console.cost_warnings(study, self.cases))])
        )

    def unfinished(self) -> Iterator[str]:
        """Where a study stands that has no current answer."""
        folder, states = self.folder, Counter(own["state"] for own in self.open_cases)
        yield self.study.name + {
            "running": " is running.",
            "waiting": f" is waiting for {count(states['requested'], 'manual run')}, listed in {folder.requests}.",
        }.get(self.state, " is not running. Run it again to carry on.")
        first, last = (self._rounds or [max(folder.last_round(), 0)])[0], max(folder.last_round(), 0)
        title = f"Round {last}" if first == last else f"Rounds {first} to {last}"
        if stops := [(i, own) for i in self._rounds if (own := read_json_if_whole(folder.round(i).stopped))]:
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
    def _trusted(self) -> Any:
        return observations.distrusting(self.runs, [own["case"] for own in (self.summary or {}).get("outliers", [])])

    def _listed(self) -> Iterator[str]:
        for state in ("running", "failed", "requested", *(["queued"] if self.is_running else [])):
            cases = [own for own in self.open_cases if own["state"] == state]
            for own in cases[:MOST_LISTED]:
                how_long = f"{'after' if state == 'failed' else 'for'} {span_of_time(own['seconds'])}"
                yield f"  {own['fidelity']} {own['case']}: {state} {how_long}: {own['message']}".removesuffix(": ")
            if len(cases) > MOST_LISTED:
                yield f"  and {len(cases) - MOST_LISTED} more {state}"
