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


def command(module):
    return [sys.executable, "-P", "-m", module, str(campaign.plan_file)]


def job(wildcards):
    return command("mccover.campaign.execution.job")


def report_job(wildcards):
    return command("mccover.report.campaign.job")
