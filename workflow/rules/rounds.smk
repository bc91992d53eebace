# One round after another.

import math
from collections import Counter

from mfstudy.store.tables import read_rows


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
    while count_rows(proposals(latest[0])):
        latest[0] += 1
    return RESULTS.round(latest[0]).proposals


def outcome(wildcards):
    return ANSWER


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
            script=launch("design"),
        shell:
            "{params.script:q} {input.snapshot:q} 2> {log:q}"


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
