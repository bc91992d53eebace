rule begin:
    """Check the results folder against the study, and record the study in it."""
    output:
        snapshot=SNAPSHOT,
    log:
        RESULTS.log("begin"),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("begin"),
        invocation=lambda wildcards: INVOCATION.as_text(),
    shell:
        "{params.script:q} {params.invocation:q} {output.snapshot:q} 2> {log:q}"
