# Each of the workflow's jobs is one Slurm job, with a local Dask cluster inside.
# `mccover run FILE --profile slurm` reads this file; docs/clusters.md says how to adapt it.
__use_yte__: true  # A value that starts with ? is Python.
__definitions__:
  - from subprocess import getstatusoutput

executor: slurm
jobs: 50  # in the queue at once
cores: 8  # for each job, at most
retries: 2  # A job that was killed resumes from its finished blocks.
latency-wait: 90  # seconds for a file to show on a shared file system
# On a cluster that keeps no accounts, the executor would ask sacct about its jobs for ever.
slurm-status-command: ?"squeue" if getstatusoutput("sacct --starttime=now")[0] else "sacct"
# The rules ask for their own memory and time.
# default-resources:
#   slurm_partition: short
#   slurm_account: physics
