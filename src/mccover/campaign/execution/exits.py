"""How a command ends when the fault is not the program's: one message, and no traceback."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from mccover.errors import InputError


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
