"""`mccover run`: Snakemake on the packaged workflow."""

import os
import sys
from pathlib import Path

import click

from mccover.campaign.folders import CONFIG_VARIABLE, workflow_root
from mccover.errors import InputError

# With one of these, Snakemake learns of the cores in another way.
_RESOURCE_FLAGS = ("--profile", "--executor", "-e", "--jobs", "-j")


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--cores", metavar="N", help="Cores to use; all of them unless a profile is given.")
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[CONFIG] [FLAGS]...")
def run(cores: str | None, arguments: tuple[str, ...]) -> None:
    """Run a campaign, or the default one, into ./results.

    Only what is not stored yet is computed. Further flags, such as --dry-run, go to Snakemake.
    """
    environment = dict(os.environ)
    if arguments and not arguments[0].startswith("-"):
        environment[CONFIG_VARIABLE] = str(Path(arguments[0]).absolute())
        arguments = arguments[1:]
    if cores is None and not any(flag.startswith(_RESOURCE_FLAGS) for flag in arguments):
        cores = "all"
    if cores is not None:
        if cores != "all" and not (cores.isdecimal() and int(cores) > 0):
            raise InputError(f"--cores takes a number above 0, or 'all'; got {cores!r}.")
        arguments = (f"--cores={cores}", *arguments)
    snakemake = [sys.executable, "-P", "-m", "snakemake"]
    snakefile = f"--snakefile={workflow_root() / 'Snakefile'}"
    # Snakemake takes this process over, so that signals and the exit status are its own.
    os.execve(sys.executable, [*snakemake, snakefile, *arguments], environment)
