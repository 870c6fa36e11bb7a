"""Making sure that workers which the run did not start have the run's own code.

Their numbers are stored under this package's algorithm versions, so other code must not make them.
"""

import hashlib
import socket
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import TypeVar

from mccover.cluster.rendezvous import ClusterError

Result = TypeVar("Result")

_PACKAGE = Path(__file__).parents[1]


def with_same_code(call: Callable[[], Result]) -> Callable[[], Result]:
    """Wrap a call, so that it refuses to run where mccover's source differs from the one here."""
    return partial(_call_if_same, source_digest(), call)


def _call_if_same(digest: str, call: Callable[[], Result]) -> Result:
    if source_digest() != digest:
        raise ClusterError(
            f"cluster: a worker on {socket.gethostname()} runs another version of mccover, from "
            f"{_PACKAGE}. Install the same one everywhere, and restart the scheduler and workers."
        )
    return call()


@cache  # A worker keeps the modules that it first imported, whatever is installed later.
def source_digest() -> str:
    digest = hashlib.sha256()
    for source in sorted(_PACKAGE.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()
