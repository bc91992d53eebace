"""From a fidelity's `resources` to those of its Snakemake rule."""

import math

from mfstudy.study.fidelities import Fidelity

MB_PER_CORE = 1000
"""The memory of a job with several ranks, unless it states some. A sum for each node would suit only one layout."""
SPARE_MINUTES = 5
"""A job outlasts its cases' timeouts by this, so that a run that hangs is recorded and not just killed."""


def job_resources(fidelity: Fidelity) -> dict[str, int | str]:
    """What one job asks of the scheduler. The profile's defaults fill in the rest."""
    resources, ranks = fidelity.resources, fidelity.resources.ranks
    asked = resources.model_dump(exclude_none=True, exclude={"threads", "tasks_per_node", "mpi"}) | {"tasks": ranks}
    if resources.runtime:
        asked["runtime"] = resources.runtime * fidelity.cases_per_job
    elif fidelity.timeout:
        asked["runtime"] = math.ceil(fidelity.timeout * fidelity.cases_per_job / 60) + SPARE_MINUTES
    if ranks > 1:
        asked["mpi"] = "mpirun"  # tells an executor that the command starts its own ranks
        if not any(key.startswith("mem") for key in asked):
            asked["mem_mb_per_cpu"] = MB_PER_CORE
    if resources.tasks_per_node:
        # Slurm's plugin refuses `tasks_per_node` beside `tasks`, so it goes by another name, and as an option.
        asked["ranks_per_node"] = resources.tasks_per_node
        asked["slurm_extra"] = f"--ntasks-per-node={resources.tasks_per_node} {asked.get('slurm_extra', '')}".strip()
        asked.setdefault("nodes", math.ceil(ranks / resources.tasks_per_node))
    if asked.get("gpu") or "gpu" in str(asked.get("gres")):
        asked.setdefault("tasks_per_gpu", 0)  # or Slurm's plugin would ask for `tasks` ranks on each GPU
    return asked
