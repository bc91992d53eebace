# In place of `design`, `prepare`, `collect`, `fit` and `propose` when rounds overlap: with workers or manual runs.
# Each solve job is followed by a turn of `dispatch`, which names the jobs that come next.

import secrets

from snakemake.exceptions import IncompleteCheckpointException
from snakemake.io import checkpoint_target

from mfstudy.store.files import read_json

CALL = secrets.token_hex(4)
WAITING = RESULTS.ticket(CALL, "waiting").with_suffix("")
workflow.register_resource("planner", 1)  # one turn at a time, so that each sees all that is pending


def ended_job(wildcards):
    if wildcards.event == "start":
        return []
    round, fidelity, job = wildcards.event.split(".")
    return RESULTS.round(round).job(fidelity, job)


def outcome(wildcards, events=["start"]):
    """The turns that are still to come. Snakemake asks again whenever one of them ends, whichever that is."""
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


def last_proposal(wildcards):
    return RESULTS.round(RESULTS.last_round()).proposals


checkpoint dispatch:
    """Read what has finished, and plan and render runs for the workers that are free."""
    input:
        snapshot=SNAPSHOT,
        job=ended_job,
    output:
        ticket=RESULTS.ticket(CALL, "{event}"),
    log:
        RESULTS.log("dispatch/{event}"),
    priority: 1
    localrule: True
    conda:
        SOLVERS
    threads: 0  # it stands in for the job that has ended, and must not queue behind others
    resources:
        planner=1,
    params:
        script=launch("dispatch"),
    shell:
        "OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1"
        " {params.script:q} {input.snapshot:q} {wildcards.event:q} {output.ticket:q} 2> {log:q}"


rule wait:
    """Say which manual runs the study waits for."""
    output:
        touch(WAITING),
    log:
        RESULTS.log("wait"),
    localrule: True
    params:
        script=launch("wait"),
        results=lambda wildcards: str(RESULTS.root),
    shell:
        "{params.script:q} {params.results:q} 2> {log:q}"
