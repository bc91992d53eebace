# A multi-fidelity, robust design study: snakemake --cores 8 --configfile path/study.yaml

import sys

from snakemake.utils import min_version

from mfstudy.errors import StudyError
from mfstudy.store.files import explain, read_only
from mfstudy.workflow.configuration import interpret

min_version("9.27")

try:
    INVOCATION = interpret(config, workflow.config_settings.configfiles, workflow.config_settings.config)
    # Under an executor that has no profile here, a job reads this file too. It needs none of the folder's history.
    PLANNED, COLLECTED, SNAPSHOT = INVOCATION.for_rules() if workflow.is_main_process else (0, 0, "unused")
    DISPATCHES = workflow.is_main_process and INVOCATION.dispatches
    # A finished study and a dry run only read the results. Snakemake always writes in the working folder.
    WRITES = not (workflow.output_settings.dryrun or (Path(SNAPSHOT).exists() and INVOCATION.folder.reported.exists()))
    for path in (Path(".snakemake"), *((INVOCATION.folder.root, INVOCATION.folder.rounds) if WRITES else ())):
        if workflow.is_main_process and (message := read_only(path)):
            sys.exit(message)
except (StudyError, OSError) as error:
    sys.exit(explain(error))


report: "workflow/report/workflow.rst"


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/begin.smk"
include: "workflow/rules/dispatch.smk" if DISPATCHES else "workflow/rules/rounds.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/finish.smk"


rule all:
    default_target: True
    input:
        SNAPSHOT,  # listed here, or Snakemake would not remake it while the report exists
        outcome,
