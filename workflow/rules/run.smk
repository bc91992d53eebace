rule prepare:
    """Render a round's cases."""
    input:
        snapshot=SNAPSHOT,
        proposals=ROUND.proposals,
    output:
        cases=ROUND.cases,
    log:
        ROUND.log("prepare"),
    wildcard_constraints:
        round=rounds_from(COLLECTED),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("prepare"),
    shell:
        "{params.script:q} {input.snapshot:q} {wildcards.round} 2> {log:q}"


for name, fidelities, threads, asked in solve_rules():

    rule:
        """Run some cases. Only a small record is declared, since Snakemake deletes a failed job's outputs."""
        name:
            name
        input:
            cases=ROUND.cases,
        output:
            record=ROUND.job("{fidelity}", "{job}"),
        log:
            ROUND.log("solve.{fidelity}.{job}"),
        wildcard_constraints:
            fidelity=fidelities,
        retries: 9  # a failed run is a result, so only a job that was killed is tried again
        conda:
            SOLVERS
        threads: threads
        resources:
            **asked,
            attempt=lambda wildcards, attempt: str(attempt),
        params:
            script=launch("solve"),
            results=lambda wildcards: str(RESULTS.root),
            # A job that reads the Snakefile again does not know with which settings it was submitted.
            snapshot=lambda wildcards: str(SNAPSHOT if workflow.is_main_process else RESULTS.settings),
        shell:
            "exec {params.script:q} {params.results:q} {wildcards.round} {wildcards.fidelity:q} {wildcards.job}"
            " {resources.attempt} {params.snapshot:q} 2>> {log:q}"


rule collect:
    """Read the solvers' files into Parquet."""
    input:
        snapshot=SNAPSHOT,
        cases=ROUND.cases,
        jobs=solve_jobs,
    output:
        observations=ROUND.observations,
    log:
        ROUND.log("collect"),
    wildcard_constraints:
        round=rounds_from(COLLECTED),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("collect"),
    shell:
        "{params.script:q} {input.snapshot:q} {wildcards.round} 2> {log:q}"
