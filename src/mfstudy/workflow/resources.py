"""Converts a fidelity's `resources` to the resources of its Snakemake rule."""

import math

from mfstudy.study.fidelities import Fidelity

MB_PER_CORE = 1000
"""The default memory of a job with several ranks. It is per core, as the number of ranks on a node may vary."""
SPARE_MINUTES = 5
"""Added to a job's time limit, so that a run that hangs is recorded as a timeout before the job is killed."""


def job_resources(fidelity: Fidelity) -> dict[str, int | str]:
    """What one job asks of the scheduler. The profile's defaults fill in the rest."""
    resources, ranks = fidelity.resources, fidelity.resources.ranks
    request = resources.model_dump(exclude_none=True, exclude={"threads", "tasks_per_node", "mpi"}) | {"tasks": ranks}
    if resources.runtime:
        request["runtime"] = resources.runtime * fidelity.cases_per_job
    elif fidelity.timeout:
        request["runtime"] = math.ceil(fidelity.timeout * fidelity.cases_per_job / 60) + SPARE_MINUTES
    if ranks > 1:
        request["mpi"] = "mpirun"  # tells an executor that the command starts its own ranks
        if not any(key.startswith("mem") for key in request):
            request["mem_mb_per_cpu"] = MB_PER_CORE
    if resources.tasks_per_node:
        # Slurm's plugin refuses `tasks_per_node` beside `tasks`, so we rename it and pass it as an sbatch option.
        request["ranks_per_node"] = resources.tasks_per_node
        option = f"--ntasks-per-node={resources.tasks_per_node}"
        request["slurm_extra"] = f"{option} {request.get('slurm_extra', '')}".strip()
        request.setdefault("nodes", math.ceil(ranks / resources.tasks_per_node))
    if request.get("gpu") or "gpu" in str(request.get("gres")):
        request.setdefault("tasks_per_gpu", 0)  # or Slurm's plugin would ask for `tasks` ranks on each GPU
    return request
