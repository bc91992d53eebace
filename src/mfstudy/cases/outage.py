"""Telling an outage from a region of designs that fail. Uses the standard library only.

Either makes runs fail alike, one after another. A control run tells them apart: a design that ran well before is
run again, and only in an outage does it fail in the same way.
"""

import re
from dataclasses import dataclass, field

from mfstudy.text import without_numbers

STREAK = 4
"""This many similar failures, with no good run since, call for a control run."""
_MACHINE_FAULT = re.compile(
    r"licen[cs]|flexlm|\bconnect(ion)?\b|unreachable|stale file handle|input/output error|read-only file"
    r"|exit code 12[67]\b|command not found|shared librar",
    re.IGNORECASE,
)
_DESIGN_FAULT = re.compile(
    r"[cd][oi]n?verg|\bnan\b|not a finite number|its valid |too large|floating point|SIGFPE|singular|negative"
    r"|\bmesh|\bstall|(Value|Assertion|Arithmetic|ZeroDivision|Overflow|LinAlg)Error",
    re.IGNORECASE,
)


def suggests_outage(symptom: str) -> bool:
    """Whether a cause reads like a fault of the machine, such as a licence server's."""
    return bool(_MACHINE_FAULT.search(symptom))


@dataclass
class Streak:
    """A fidelity's failures since its last good run. It is stored as JSON."""

    failures: list[dict] = field(default_factory=list)
    """Each has its `case`, its `symptom`, its `seconds`, and when it `ended`."""
    checked: dict[str, int] = field(default_factory=dict)
    """For each kind of failure, the longest streak that a control run was made for."""
    outage: str = ""
    """The message that stops the study, once a control run has failed."""

    def add(self, case: str, symptom: str, seconds: float, ended: float) -> None:
        """Note how a run ended. A good one clears only the failures from before it began."""
        if not symptom:
            self.failures = [failure for failure in self.failures if failure["ended"] > ended - seconds]
        elif suggests_outage(symptom) or not _DESIGN_FAULT.search(symptom):
            others = [failure for failure in self.failures if failure["case"] != case]
            self.failures = [*others, {"case": case, "symptom": symptom, "seconds": seconds, "ended": ended}]

    def alike(self, symptom: str) -> list[dict]:
        return [failure for failure in self.failures if kind(failure["symptom"]) == kind(symptom)]

    def suspect(self) -> str:
        """The symptom that calls for a control run, if one does. Each check doubles the streak that the next needs."""
        symptom = self.failures[-1]["symptom"] if self.failures else ""
        needed = max(1 if suggests_outage(symptom) else STREAK, 2 * self.checked.get(kind(symptom), 0))
        return symptom if len(self.alike(symptom)) >= needed else ""

    def begin_check(self, symptom: str) -> float:
        """Note that a control run starts. Return its time limit in seconds, which is well past the slowest failure."""
        self.checked[kind(symptom)] = len(self.alike(symptom))
        return 2 * max(failure["seconds"] for failure in self.alike(symptom)) + 10

    def confirm(self, fidelity: str, symptom: str) -> None:
        """Declare an outage, as the control run has failed in the same way."""
        count = len(self.alike(symptom))
        self.checked.pop(kind(symptom), None)
        self.outage = (
            f"{fidelity} has stopped working: {symptom.removesuffix('.')}. "
            f"{f'{count} runs in a row' if count > 1 else 'A run'} failed like that, "
            "and so does a design that ran well before."
        )


def kind(symptom: str) -> str:
    """The symptom without its numbers and case folders, so that similar failures compare equal."""
    return without_numbers(re.sub(r"\S*(/cases/|\w\d)\S*", "#", symptom)) if "code 12" not in symptom else "missing"
