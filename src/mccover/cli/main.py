"""The `mccover` command."""

from collections import Counter
from importlib import import_module
from typing import Any

import click

from mccover.campaign.execution.exits import plain_errors
from mccover.errors import InputError

# Each is a module of this package that defines a command of the same name.
_COMMANDS = ("check", "clean", "extrapolate", "init", "limit", "run", "status")


class _Commands(click.Group):
    """Imports only the command that is called, and turns bad input into exit status 2."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = getattr(import_module(f"mccover.cli.{cmd_name}"), cmd_name)
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None and not ctx.resilient_parsing:
            _refuse_repeats(command, rest, ctx)
        return name, command, rest

    def invoke(self, ctx: click.Context) -> Any:
        with plain_errors():
            return super().invoke(ctx)


def _refuse_repeats(command: click.Command, words: list[str], parent: click.Context) -> None:
    """Refuse a repeat of an option that takes one value, where click would keep the last."""
    # The parent knows of -h, and click keeps the help option that it first makes for a command.
    context = click.Context(command, parent, resilient_parsing=True, **command.context_settings)
    *_, given = command.make_parser(context).parse_args(list(words))
    for option, count in Counter(given).items():
        if (
            isinstance(option, click.Option)
            and count > 1
            and not (option.multiple or option.is_flag)
        ):
            raise InputError(
                f"{option.opts[0]} takes one value, but is given {count} times. Keep one."
            )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="mccover")
def main() -> None:
    """Coverage of confidence intervals in template fits with finite Monte Carlo samples."""
