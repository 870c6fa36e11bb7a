"""The time and the peak memory of a command, and where the tools to compare with are."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import click

MCCOVER = Path(sys.executable).with_name("mccover")
PEERS = Path(__file__).with_name("peers")

peer_option = click.option(
    "--peers",
    type=click.Path(exists=True, resolve_path=True, path_type=Path),
    default=Path(__file__).parents[1] / ".venv" / "peers",
    help="The environment that holds pyhf with JAX, and rabbit.",
)


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # of the largest process
    output: str


def peak_bytes(usage: resource.struct_rusage) -> int:
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def measured(*command: Any, **options: Any) -> Usage:
    """Run it to its end. A failure ends the benchmark."""
    with tempfile.TemporaryFile("w+") as file:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=file, stderr=file, **options)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = (
            time.perf_counter() - started,
            os.waitstatus_to_exitcode(status),
        )
        file.seek(0)
        output = file.read()
    if process.returncode:
        sys.exit(output)
    return Usage(seconds, peak_bytes(usage) / 1e6, output)
