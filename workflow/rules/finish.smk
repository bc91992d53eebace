# `update` keeps an earlier answer until its job replaces it, and puts it back if the job fails. It then looks new, so
# each rule also has an empty file, which only its success leaves.


rule conclude:
    """Find the final designs, and judge the validation runs."""
    input:
        snapshot=SNAPSHOT,
        end=last_proposal,
    output:
        best=update(str(RESULTS.best)),
        best_csv=report(update(str(RESULTS.best_csv)), caption="../report/best.rst", category="Answer"),
        validation=update(str(RESULTS.validation)),
        model=update(str(RESULTS.model)),
        summary=update(str(RESULTS.summary)),
        done=touch(str(RESULTS.concluded)),
    log:
        RESULTS.log("conclude"),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("conclude"),
    shell:
        "{params.script:q} {input.snapshot:q} 2> {log:q}"


rule report:
    """Write the page, and say where the answer is."""
    input:
        snapshot=SNAPSHOT,
        conclusions=rules.conclude.output,
    output:
        page=report(update(str(RESULTS.report)), caption="../report/report.rst", category="Answer"),
        done=touch(str(RESULTS.reported)),
    log:
        RESULTS.log("report"),
    localrule: True
    conda:
        SOLVERS
    params:
        script=launch("report"),
    shell:
        "{params.script:q} {input.snapshot:q} 2> {log:q}"
