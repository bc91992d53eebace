if STUDY.workers:
    workflow.register_resource("workers", STUDY.workers)


for name, fidelities, threads, requested in solve_rules():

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
            **requested,
            **({"workers": 1} if STUDY.workers else {}),
            attempt=lambda wildcards, attempt: str(attempt),
        params:
            script=launch("solve"),
            results=lambda wildcards: str(RESULTS.root),
            # A job that reads the Snakefile again does not know with which settings it was submitted.
            snapshot=lambda wildcards: str(SNAPSHOT if workflow.is_main_process else RESULTS.settings),
        shell:
            "exec {params.script:q} {params.results:q} {wildcards.round} {wildcards.fidelity:q} {wildcards.job}"
            " {resources.attempt} {params.snapshot:q} 2>> {log:q}"
