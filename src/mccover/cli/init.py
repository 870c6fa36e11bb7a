"""`mccover init`: a config to start from."""

import shlex
from pathlib import Path
from typing import Any

import click

from mccover.campaign.storage.folders import workflow_root
from mccover.cli.analysis_file import reading_options
from mccover.errors import InputError


@click.command()
@click.argument("config", type=click.Path(path_type=Path), default="campaign.yaml")
@click.option(
    "--from",
    "file",
    type=click.Path(path_type=Path),
    help="Write the campaign that tests this analysis. The other options say how to read it.",
)
@click.option(
    "--limits",
    is_flag=True,
    help="With --from: also measure how often its limits and significances make a false claim.",
)
@reading_options
def init(config: Path, file: Path | None, limits: bool, **options: Any) -> None:
    """Write a commented config, by default to campaign.yaml."""
    given = {key: value for key, value in options.items() if not _is_unset(value)}
    if file is not None:
        from mccover.campaign.planning.from_analysis import config_text
        from mccover.inputs.read import read_analysis

        analysis = read_analysis(file, **options)
        _write(config, config_text(analysis, file, given, config.parent, limits=limits))
    elif given or limits:
        raise InputError(f"--{next(iter(given), 'limits').replace('_', '-')} needs --from FILE.")
    else:
        _write(config, (workflow_root() / "config" / "starter.yaml").read_text(encoding="utf-8"))
    click.echo(f"Wrote {config}. Edit it, then: mccover run {shlex.quote(str(config))}")


def _is_unset(value: object) -> bool:
    return value is None or value is False or value == ()


def _write(config: Path, text: str) -> None:
    try:
        with config.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(f"{config}: exists already, and is kept. Give another name.") from None
    except OSError as error:
        raise InputError(f"{config}: cannot be written: {error.strerror}.") from None
