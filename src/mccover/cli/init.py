"""`mccover init`: a starter config."""

import shlex
from pathlib import Path

import click

from mccover.campaign.storage.folders import workflow_root
from mccover.errors import InputError


@click.command()
@click.argument("config", type=click.Path(path_type=Path), default="campaign.yaml")
def init(config: Path) -> None:
    """Write a commented starter config, by default to campaign.yaml."""
    starter = (workflow_root() / "config" / "starter.yaml").read_bytes()
    try:
        with config.open("xb") as file:
            file.write(starter)
    except FileExistsError:
        raise InputError(f"{config}: exists already, and is kept. Give another name.") from None
    except OSError as error:
        raise InputError(f"{config}: cannot be written: {error.strerror}.") from None
    click.echo(f"Wrote {config}. Edit it, then: mccover run {shlex.quote(str(config))}")
