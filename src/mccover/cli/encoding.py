"""Accented names in an ASCII locale, as batch jobs and cron often have."""

import os
import sys


def leave_ascii_locale() -> None:
    """Start this command again in Python's UTF-8 mode, if it could not spell such a path."""
    if sys.getfilesystemencoding() == "ascii" and os.getenv("PYTHONUTF8") != "1":
        command = [sys.executable, *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})
