# What each rule waits for.

import math
import secrets
from collections import Counter

from snakemake.exceptions import IncompleteCheckpointException
from snakemake.io import checkpoint_target

from mfstudy.store.files import read_json
from mfstudy.store.tables import count_rows, read_rows

ANSWER = [RESULTS.summary, RESULTS.report, RESULTS.concluded, RESULTS.reported]
CALL = secrets.token_hex(4)  # no turn of `dispatch` from an earlier call may pass for one of this
WAITING = RESULTS.ticket(CALL, "waiting").with_suffix("")


def rounds_from(first):
    """A pattern for this round and later ones. No rule can remake, or delete, what an earlier round holds."""
    earlier = "|".join(RESULTS.round(index).root.name for index in range(first))
    return rf"(?!(?:{earlier})(?!\d))\d+" if earlier else r"\d+"


def proposals(index):
    """A round's proposals. Snakemake is asked to wait only for those that this run makes."""
    if index >= PLANNED:
        if index:
            checkpoints.propose.get(round=RESULTS.round(index).root.name)
        else:
            checkpoints.design.get()
    return RESULTS.round(index).proposals


def solve_jobs(wildcards):
    runs = Counter(run["fidelity"] for run in read_rows(proposals(int(wildcards.round))))
    return [
        RESULTS.round(wildcards.round).job(name, job)
        for name, count in runs.items()
        for job in range(math.ceil(count / STUDY.fidelities[name].cases_per_job))
    ]


def previous_model(wildcards):
    return RESULTS.round(int(wildcards.round) - 1).model


def last_proposal(wildcards, latest=[PLANNED]):
    """Follow the loop to the proposal that ends it, from where the last call got to."""
    if DISPATCHES:
        return RESULTS.round(RESULTS.last_round()).proposals
    while count_rows(proposals(latest[0])):
        latest[0] += 1
    return RESULTS.round(latest[0]).proposals


def ended_job(wildcards):
    if wildcards.event == "start":
        return []
    round, fidelity, job = wildcards.event.split(".")
    return RESULTS.round(round).job(fidelity, job)


def outcome(wildcards, events=["start"]):
    """The answer, once no turn of `dispatch` is to come. Snakemake asks again when any of them ends."""
    if not DISPATCHES:
        return ANSWER
    to_come = {}
    while events:
        event = events.pop(0)
        try:
            events += read_json(Path(checkpoints.dispatch.get(event=event).output[0]))["jobs"]
        except IncompleteCheckpointException:
            to_come[event] = checkpoint_target(str(RESULTS.ticket(CALL, event)))
    events += to_come
    if to_come:
        return list(to_come.values())
    return ANSWER if not count_rows(last_proposal(wildcards)) else WAITING
