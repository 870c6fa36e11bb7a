"""What the rules share."""

import sys

ENVIRONMENT = "../envs/job.yaml"

# A job checks its stores, sends the missing blocks to Dask, and writes its manifest last.
JOB = (
    "{params.job:q} {params.stage} --part {wildcards.part} --threads {threads} "
    "--manifest {output.manifest:q} --log {log:q}"
)


wildcard_constraints:
    part=r"\d+",


def job(wildcards):
    return [sys.executable, "-P", "-m", "mccover.campaign.job", str(campaign.plan_file)]
