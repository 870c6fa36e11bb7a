"""What a long calculation is doing, as records of level INFO on the logger ``mccover.progress``."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LOGGER = logging.getLogger(__name__)
_STAGES: ContextVar[tuple[str, ...]] = ContextVar("stages", default=())


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Name the work within. Stages nest."""
    token = _STAGES.set((*_STAGES.get(), name))
    try:
        LOGGER.info("%s", ", ".join(_STAGES.get()))
        yield
    finally:
        _STAGES.reset(token)


def report(state: str) -> None:
    """Say how far the present stage has come. Outside any stage, no one is waiting for it."""
    if stages := _STAGES.get():
        LOGGER.info("%s: %s", ", ".join(stages), state)
