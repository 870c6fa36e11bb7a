"""How a command ends when the fault is not the program's: one message, and no traceback."""

import errno
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from mccover.errors import InputError


def interrupt_silently(_number: int, _frame: object) -> None:
    """A handler of Ctrl-C that discards all that the libraries print as they are torn down."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())
    raise KeyboardInterrupt


def end_plainly_on_interrupt() -> None:
    """Answer Ctrl-C with one line, in place of Snakemake's account of each job that it ends."""

    def interrupted(number: int, frame: object) -> None:
        print("\nInterrupted. The same command resumes from the finished work.", file=sys.stderr)
        sys.stderr.flush()
        interrupt_silently(number, frame)

    is_main = threading.current_thread() is threading.main_thread()
    if is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupted)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Exit with status 2 on bad input, and with 1 on a full or forbidden disk."""
    try:
        yield
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            sys.exit(
                f"Error: the disk is full ({error.strerror}). Finished work is kept: "
                "make room, and run the same command again."
            )
        if error.errno in (errno.EACCES, errno.EROFS):
            sys.exit(f"Error: {error.filename}: {error.strerror}. Use a folder of your own.")
        raise
