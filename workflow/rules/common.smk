from snakemake.settings.enums import Quietness

from mfstudy.pipeline import ROOT
from mfstudy.workflow import live, plugins
from mfstudy.workflow.resources import job_resources

STUDY, RESULTS = INVOCATION.study, INVOCATION.folder
ROUND = RESULTS.round("{round}")
# With `--sdm conda`, every rule has the solvers on its path, since a study's helpers may call their tools too.
SOLVERS = str(ROOT / "envs" / "solvers.yaml")
plugins.install()

# With `--quiet progress`, Snakemake still reports each turn of its scheduler, which buries the study's own lines.
if Quietness.PROGRESS in (workflow.output_settings.quiet or ()):
    CHATTER = (
        *("Building DAG", "Using shell", "Conda environments", "Select jobs", "Execute ", "DAG of jobs"),
        *("Updating checkpoint", "RuleException:\nCalledProcessError", "Shutting down"),
        *("No SLURM account", "Unable to guess SLURM", "Cleaning up SLURM", "SLURM run ID", "MinJobAge"),
        *("No account was given", "Touching output"),
    )
    logger.addFilter(lambda record: not str(record.msg).startswith(CHATTER))


wildcard_constraints:
    round=r"\d+",
    job=r"\d+",


onstart:
    global LOCK
    try:
        LOCK = INVOCATION.claim()
    except (StudyError, OSError) as error:
        sys.exit(explain(error))
    live.start(STUDY, RESULTS, logger, workflow.cores if workflow.local_exec else None, workflow.nodes)


def launch(name):
    """The command that runs a rule's script, in the Python that runs Snakemake."""
    return [sys.executable, "-P", "-m", "mfstudy.step", str(ROOT / "scripts" / f"{name}.py")]


def solve_rules():
    """Each solve rule's name, fidelity pattern, threads and resources. Resources or a timeout need a separate rule."""
    separate = {n: f for n, f in STUDY.fidelities.items() if f.timeout or f.resources.model_dump(exclude_defaults=True)}
    yield "solve", "|".join(name for name in STUDY.levels if name not in separate) or "(?!)", 1, {}
    for name, fidelity in separate.items():
        threads = cores(fidelity.resources.threads, fidelity.resources.ranks)
        yield f"solve_{name.replace('-', '_')}", name, threads, job_resources(fidelity)


def cores(threads, tasks):
    """A local job takes threads times ranks cores. On a cluster, the ranks are asked for as `tasks`."""
    return lambda wildcards: threads * (tasks if workflow.is_main_process and workflow.local_exec else 1)
