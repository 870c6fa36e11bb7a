# Each of the workflow's jobs is one Slurm job, with a local Dask cluster inside.
# Copy this folder to ~/.config/snakemake/slurm, edit it, and pass --profile slurm.
executor: slurm
jobs: 50  # in the queue at once
cores: 8  # for each job, at most
retries: 2  # A job that was killed resumes from its finished blocks.
latency-wait: 60  # seconds for a file to show on a shared file system
# The rules ask for their own memory and time.
# default-resources:
#   slurm_partition: short
#   slurm_account: physics
