# Grid Engine. Only `solve` is submitted. Each fidelity's `resources` replace these defaults.
executor: cluster-generic
cluster-generic-submit-cmd: '"$MFSTUDY_PYTHON" -P -m mfstudy.cases.cluster.schedulers submit sge'
cluster-generic-status-cmd: '"$MFSTUDY_PYTHON" -P -m mfstudy.cases.cluster.schedulers status sge'
cluster-generic-cancel-cmd: qdel
jobs: 200
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 60
  # queue: compute
  # account: my-project
  # sge_pe: mpi
  # sge_memory: h_vmem
