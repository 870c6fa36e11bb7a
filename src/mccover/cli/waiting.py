"""Shows what a long command is doing: one changing line in a terminal, or a line now and then."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from mccover.progress import LOGGER

_SECONDS_IN_TERMINAL, _SECONDS_IN_LOG = 1.0, 10.0  # between two updates


class _LatestMessage(logging.Handler):
    message = "starting"

    def emit(self, record: logging.LogRecord) -> None:
        self.message = record.getMessage()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show the latest progress message on standard error. Quick work shows nothing."""
    console, latest, done = (
        Console(stderr=True, soft_wrap=True),
        _LatestMessage(),
        threading.Event(),
    )
    started, level = time.monotonic(), LOGGER.level

    def lines(seconds: float) -> Iterator[Text]:
        while not done.wait(seconds):
            yield Text(f"{time.monotonic() - started:.0f} s: {latest.message}")

    def show() -> None:
        if not console.is_terminal:
            for line in lines(_SECONDS_IN_LOG):
                console.print(line)
            return
        with Live(
            console=console, transient=True, auto_refresh=False, redirect_stdout=False
        ) as live:
            for line in lines(_SECONDS_IN_TERMINAL):
                live.update(line, refresh=True)

    thread = threading.Thread(target=show, daemon=True)
    LOGGER.addHandler(latest)
    LOGGER.setLevel(logging.INFO)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()
        LOGGER.removeHandler(latest)
        LOGGER.setLevel(level)
