"""A stage's progress and time left: a bar on a terminal, and a line now and then elsewhere."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_SECONDS_BETWEEN_LINES = 15.0


@contextmanager
def progress(title: str, total: float) -> Iterator[Callable[[float], None]]:
    """Give a function to call with each amount of work that is done."""
    console = Console(stderr=True, highlight=False)
    columns = TextColumn(title), BarColumn(), TextColumn("{task.description}")
    started = last_line = time.monotonic()
    done = 0.0
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        row = bar.add_task("starting", total=total)

        def advance(amount: float) -> None:
            nonlocal done, last_line
            done += amount
            now = time.monotonic()
            spent, left = now - started, (now - started) * max(0.0, total / done - 1)
            state = f"{done / total:.0%} in {_clock(spent)}, about {_clock(left)} left"
            bar.update(row, completed=done, description=state)
            if not console.is_terminal and now - last_line > _SECONDS_BETWEEN_LINES:
                last_line = now
                console.print(f"{title}: {state}")

        yield advance


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
