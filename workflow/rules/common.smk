"""What the rules share."""

import sys
from pathlib import Path

FILES = "--manifest {output.manifest:q} --log {log:q} --patience {resources.patience}"

# A job checks its stores, sends the missing blocks to Dask, and writes its manifest last.
JOB = "{params.job:q} {params.stage} --part {wildcards.part} --threads {threads} " + FILES


wildcard_constraints:
    part=r"\d+",


def environment(wildcards):
    """For --use-conda: the one that runs Snakemake, which envs/environment.yaml describes.

    The Snakefile imports mccover, so that one has all that a job needs. A second could only differ.
    """
    return Path(sys.prefix) if Path(sys.prefix, "conda-meta").is_dir() else None


def command(module):
    return [sys.executable, "-P", "-m", module, str(campaign.plan_file)]


def job(wildcards):
    return command("mccover.campaign.execution.job")


def report_job(wildcards):
    return command("mccover.report.campaign.job")
