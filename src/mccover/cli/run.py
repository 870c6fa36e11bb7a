"""`mccover run`: Snakemake on the packaged workflow."""

import os
import sys
from pathlib import Path

import click

from mccover.cache_folder import cache_folder
from mccover.campaign.storage.folders import CONFIG_VARIABLE, snakefile, workflow_root
from mccover.cli.encoding import leave_ascii_locale
from mccover.errors import InputError, listing

# With one of these, Snakemake learns of the cores in another way.
_RESOURCE_FLAGS = ("--profile", "--executor", "-e", "--jobs", "-j")
_PROFILE_VARIABLE = "SNAKEMAKE_PROFILE"
# `python -m snakemake`, but ready for Ctrl-C while it imports.
_SNAKEMAKE = """
from mccover.campaign.execution.exits import end_plainly_on_interrupt
end_plainly_on_interrupt()
from snakemake.cli import main
main()
"""


@click.command(context_settings={"ignore_unknown_options": True})
@click.option("--cores", metavar="N", help="Cores to use; all of them unless a profile is given.")
@click.option(
    "--profile",
    "profiles",
    metavar="NAME",
    multiple=True,
    help="A Snakemake profile of your own, or one that mccover has: slurm or htcondor.",
)
@click.argument("arguments", nargs=-1, type=click.UNPROCESSED, metavar="[CONFIG] [FLAGS]...")
def run(cores: str | None, profiles: tuple[str, ...], arguments: tuple[str, ...]) -> None:
    """Run a campaign, or the default one, into ./results.

    Only what is not stored yet is computed. Further flags, such as --dry-run, go to Snakemake.
    """
    leave_ascii_locale()
    environment = dict(os.environ)
    if arguments and not arguments[0].startswith("-"):
        environment[CONFIG_VARIABLE] = str(Path(arguments[0]).absolute())
        arguments = arguments[1:]
    _refuse_misplaced_config(arguments)
    default = environment.pop(_PROFILE_VARIABLE, None)
    if default and not profiles:
        profiles = (default,)
    if profiles != ("none",):  # Snakemake's word for no profile
        arguments = (*(f"--profile={_find_profile(name)}" for name in profiles), *arguments)
    if cores is None and not any(flag.startswith(_RESOURCE_FLAGS) for flag in arguments):
        cores = "all"
    if cores is not None:
        if cores != "all" and not (cores.isdecimal() and int(cores) > 0):
            raise InputError(f"--cores takes a number above 0, or 'all'; got {cores!r}.")
        arguments = (f"--cores={cores}", *arguments)
    snakemake = [sys.executable, "-P", "-c", _SNAKEMAKE]
    if not _has_cache_at_home():
        environment["XDG_CACHE_HOME"] = str(cache_folder())  # Snakemake cannot start without one.
    # Left to search, Snakemake would take anything named `default` in the user's folder.
    profile = f"--workflow-profile={workflow_root() / 'profiles' / 'default'}"
    # Snakemake takes this process over, so that signals and the exit status are its own.
    os.execve(
        sys.executable, [*snakemake, f"--snakefile={snakefile()}", profile, *arguments], environment
    )


def _refuse_misplaced_config(arguments: tuple[str, ...]) -> None:
    """Snakemake would take a config after a flag for a target, and plan the default campaign."""
    if configs := [word for word in arguments if word.endswith((".yaml", ".yml"))]:
        from snakemake.cli import get_argument_parser  # Slow to import, and seldom needed.

        targets = get_argument_parser().parse_known_args(arguments)[0].targets or ()
        if misplaced := [word for word in configs if word in targets]:
            raise InputError(f"Give the config before all flags: mccover run {misplaced[0]} …")


def _has_cache_at_home() -> bool:
    try:
        folder = Path(os.getenv("XDG_CACHE_HOME") or Path.home() / ".cache") / "snakemake"
        folder.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return False
    return os.access(folder, os.W_OK)


def _find_profile(name: str) -> str:
    """The user's own profile of this name, or else the bundled one."""
    from snakemake.cli import get_profile_dir  # Slow to import, and most runs have no profile.

    if name and get_profile_dir(name):
        return name
    bundled = {path.name: path for path in (workflow_root() / "workflow" / "profiles").iterdir()}
    if name not in bundled:
        raise InputError(
            f"--profile: there is no profile {name!r}. Give a folder that holds a config.yaml, "
            f"the name of one in ~/.config/snakemake, or one of: {listing(sorted(bundled))}."
        )
    return str(bundled[name])
