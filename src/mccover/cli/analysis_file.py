"""A command's analysis file, and the options that say how to read it."""

import os.path
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from mccover.errors import InputError
from mccover.inputs.options import EFFECTS

Command = TypeVar("Command", bound=Callable[..., None])

_OPTIONS: dict[str, dict[str, Any]] = {
    "poi": {"metavar": "NAME", "multiple": True, "help": "A POI, in place of the file's."},
    "map": {
        "metavar": "PATTERN:NAME[START,LO,HI]",
        "multiple": True,
        "help": "Scale a datacard's channel/process by a POI, as Combine's multiSignalModel does.",
    },
    "asimov": {"is_flag": True, "help": "Use no observed count, as in a blind analysis."},
    "mc-ratio": {"type": float, "help": "MC events over expected ones, where no error is given."},
    "patch": {"metavar": "FILE", "help": "A patch to a workspace, or FILE#NAME of a patchset."},
    "measurement": {"metavar": "NAME", "help": "Of a workspace, in place of its first."},
    "mass": {"type": float, "help": "The value of $MASS in a datacard."},
    "mask": {"metavar": "CHANNEL", "multiple": True, "help": "Leave out a datacard's channel."},
    "keyword": {"metavar": "NAME=TEXT", "multiple": True, "help": "A datacard's own $NAME."},
    "set": {"metavar": "NAME=X", "multiple": True, "help": "A parameter's nominal value."},
    "fix": {"metavar": "NAME", "multiple": True, "help": "Fix a parameter or group; NAME=X, at X."},
    "range": {"metavar": "NAME=LO,HI", "multiple": True, "help": "A parameter's bounds."},
    "variations": {
        "metavar": "[PATTERN=]WAY",
        "multiple": True,
        "help": "How shape variations were made: reweighted, shifted, independent[:K] or exact.",
    },
    "folds": {
        "metavar": "FILE",
        "multiple": True,
        "help": "The same analysis from one part of the MC; or a quoted glob of all parts.",
    },
    "effects": {"type": click.Choice(EFFECTS), "help": "How an analysis YAML's effects combine."},
}

files_argument = click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)


def named_files(words: Sequence[str]) -> Path | dict[str, Path]:
    """The file to read, or several datacards by name.

    Those not given as NAME=FILE are ch1, ch2, …, as in combineCards.py.
    """
    cards: dict[str, Path] = {}
    for number, word in enumerate(words, 1):
        name, equals, file = word.partition("=")
        if not equals or "/" in name or os.path.lexists(word):
            if len(words) == 1:
                return Path(word)
            name, file = f"ch{number}", word
        if name in cards:
            raise InputError(f"Two cards are named {name!r}. Rename one.")
        cards[name] = Path(file)
    return cards


def title_of(source: Path | dict[str, Path]) -> str:
    """What a report calls the result of `named_files`."""
    return source.name if isinstance(source, Path) else " + ".join(source)


def reading_options(command: Command) -> Command:
    """Give a command the keywords of `read_analysis`, as flags."""
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(f"--{name}", **settings)(command)
    return command
