"""What `check` and `limit` share in writing their answers."""

import json
from pathlib import Path

import click

from mccover.errors import InputError

PLOT_FORMATS = (".png", ".pdf", ".svg")
OUTPUT_FILE = click.Path(dir_okay=False, path_type=Path)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print JSON in place of the tables."
)


def require_writable(flag: str, path: Path | None, formats: tuple[str, ...] = ()) -> None:
    """Refuse a path in no folder, or with a suffix that is not among any `formats` given."""
    if path is None:
        return
    if formats and path.suffix.lower() not in formats:
        raise InputError(f"{flag} {path}: end the name in one of {', '.join(formats)}.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")


def print_json(answer: object) -> None:
    click.echo(json.dumps(answer, indent=2, allow_nan=False))
