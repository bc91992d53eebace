# In place of `design`, `prepare`, `collect`, `fit` and `propose` when rounds overlap: with workers or manual runs.
# Each solve job is followed by a turn of `dispatch`, which names the jobs that come next.

workflow.register_resource("planner", 1)  # one turn at a time, so that each sees all that is pending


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
    conda:
        SOLVERS
    params:
        script=launch("wait"),
        results=lambda wildcards: str(RESULTS.root),
    shell:
        "{params.script:q} {params.results:q} 2> {log:q}"
