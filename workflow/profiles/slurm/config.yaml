# Only `solve` is submitted. Each fidelity's `resources` in the study file replace these defaults.
executor: slurm
jobs: 200
latency-wait: 60
# The queue is looked at this often at first, and then more seldom, down to every 30 s.
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2
default-resources:
  mem_mb: 2000
  runtime: 60
  # slurm_account: my-project
  # slurm_partition: compute
