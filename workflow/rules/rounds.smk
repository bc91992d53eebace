# One round after another.

if not PLANNED:

    checkpoint design:
        """Plan the first runs."""
        input:
            snapshot=SNAPSHOT,
        output:
            proposals=RESULTS.round(0).proposals,
        log:
            RESULTS.round(0).log("design"),
        localrule: True
        conda:
            SOLVERS
        params:
            script=launch("propose"),
        shell:
            "{params.script:q} {input.snapshot:q} 0 2> {log:q}"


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


rule fit:
    """Choose the models' hyperparameters from all runs so far."""
    input:
        snapshot=SNAPSHOT,
        observations=ROUND.observations,
    output:
        model=ROUND.model,
    log:
        ROUND.log("fit"),
    wildcard_constraints:
        round=rounds_from(PLANNED - 1),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("fit"),
    shell:
        "{params.script:q} {input.snapshot:q} {wildcards.round} 2> {log:q}"


checkpoint propose:
    """Plan the next runs. A proposal with none ends the loop."""
    input:
        snapshot=SNAPSHOT,
        model=previous_model,
    output:
        proposals=ROUND.proposals,
    log:
        ROUND.log("propose"),
    wildcard_constraints:
        round=rounds_from(max(PLANNED, 1)),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("propose"),
    shell:
        "{params.script:q} {input.snapshot:q} {wildcards.round} 2> {log:q}"
