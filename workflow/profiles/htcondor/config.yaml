# Each of the workflow's jobs is one HTCondor job, with a local Dask cluster inside.
# Needs snakemake-executor-plugin-htcondor, and a file system that the nodes share.
# Copy this folder to ~/.config/snakemake/htcondor, edit it, and pass --profile htcondor.
executor: htcondor
jobs: 50  # in the queue at once
cores: 8  # for each job, at most
retries: 2  # A job that was killed resumes from its finished blocks.
latency-wait: 90  # seconds for a file to show on a shared file system
# The rules ask for their own memory, and for their time as +MaxRuntime.
default-resources:
  htcondor_request_disk_mb: 1000
  getenv: true
  htcondor_submit_transfer_executable: "False"  # A copy of Python would not find its packages.
