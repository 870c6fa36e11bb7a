"""The `mccover` command."""

from importlib import import_module
from typing import Any

import click

from mccover.campaign.execution.exits import plain_errors

# Each is a module of this package that defines a command of the same name.
_COMMANDS = ("check", "extrapolate", "init", "run", "status")


class _Commands(click.Group):
    """Imports only the command that is called, and turns bad input into exit status 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"mccover.cli.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with plain_errors():
            return super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mccover")
def main() -> None:
    """Coverage of confidence intervals in template fits with finite Monte Carlo samples."""
