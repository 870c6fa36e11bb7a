"""The analysis file of a command: the options that say how to read it, and who does the work."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from mccover.compiled.cache_folder import cache_folder, chosen_cache
from mccover.errors import InputError
from mccover.inputs.options import EFFECTS, RELATIONS

if TYPE_CHECKING:
    from mccover.model.analysis import Analysis
    from mccover.model.base import Model

Command = TypeVar("Command", bound=Callable[..., None])

_SMALL_FILE = 60_000  # bytes
_MOST_STEPS = 3000  # an interpreted `check` then takes a few seconds
_SILENT_SECONDS = 15
_OPTIONS: dict[str, dict[str, Any]] = {
    "poi": {"metavar": "NAME", "help": "The parameter of interest, in place of the file's."},
    "asimov": {"is_flag": True, "help": "Use no observed count, as in a blind analysis."},
    "mc-ratio": {"type": float, "help": "MC events over expected ones, where no error is given."},
    "patch": {"metavar": "FILE", "help": "A patch to a workspace, or FILE#NAME of a patchset."},
    "measurement": {"metavar": "NAME", "help": "Of a workspace, in place of its first."},
    "mass": {"type": float, "help": "The value of $MASS in a datacard."},
    "mask": {"metavar": "CHANNEL", "multiple": True, "help": "Leave out a datacard's channel."},
    "set": {"metavar": "NAME=X", "multiple": True, "help": "A parameter's nominal value."},
    "fix": {"metavar": "NAME", "multiple": True, "help": "Fix a parameter or group; NAME=X, at X."},
    "range": {"metavar": "NAME=LO,HI", "multiple": True, "help": "A parameter's bounds."},
    "variations": {
        "type": click.Choice(RELATIONS),
        "help": "How shape variations relate to the nominal sample, where the file does not say.",
    },
    "effects": {"type": click.Choice(EFFECTS), "help": "How an analysis YAML's effects combine."},
}


def reading_options(command: Command) -> Command:
    """The keywords of `read_analysis`, as flags."""
    for name, settings in reversed(_OPTIONS.items()):
        command = click.option(f"--{name}", **settings)(command)
    return command


def work_on(
    file: Path, options: dict[str, Any], work: Callable[["Analysis"], None], effort: float
) -> None:
    """Read the file and do the work, which is `effort` times that of a plain `check`.

    Little work is interpreted, so that nothing has to compile. `work` may thus be begun twice,
    and must import what it needs itself.
    """
    from mccover.compiled.interpreter import NeedsCompilerError, interpreted

    if chosen_cache():
        cache_folder()  # An unusable one is an error, whether or not this file needs it.
    if effort < _MOST_STEPS and file.is_file() and file.stat().st_size < _SMALL_FILE:
        try:
            with interpreted():
                analysis = _read(file, options)
                if effort * _steps(analysis.model) < _MOST_STEPS:
                    return work(analysis)
        except InputError:
            raise
        except (NeedsCompilerError, ArithmeticError, ValueError):
            pass  # Python raises the last two where compiled code goes on with inf or NaN.
    with _reassurance():
        return work(_read(file, options))


@contextmanager
def _reassurance() -> Iterator[None]:
    message = "Still at work. The first use on a machine compiles, for up to two minutes."
    timer = threading.Timer(_SILENT_SECONDS, click.echo, [message], {"err": True})
    if sys.stderr.isatty():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _read(file: Path, options: dict[str, Any]) -> "Analysis":
    from mccover.inputs.read import read_analysis

    return read_analysis(file, **options)


def _steps(model: "Model") -> float:
    """A measure of the Python statements in one evaluation."""
    if model.is_linear:
        return model.n_parameters * model.n_templates * (20 + model.n_bins) / 10
    return model.n_parameters * sum(20 + part.stop - part.start for part in model.parts)
