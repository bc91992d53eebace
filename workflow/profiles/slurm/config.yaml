# Only `solve` is submitted. Each fidelity's `resources` in the study file replace these defaults.
executor: slurm
jobs: 200
latency-wait: 60
# Seconds between polls of the queue at first. The interval then grows to 30 s.
slurm-init-seconds-before-status-checks: 2
seconds-between-status-checks: 2
default-resources:
  mem_mb: 2000
  runtime: 60
  # slurm_account: my-project
  # slurm_partition: compute
