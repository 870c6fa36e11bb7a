"""A user's Python function, named in a config as ``FILE.py:NAME`` or ``MODULE:NAME``."""

import hashlib
import sys
import threading
import traceback
from collections.abc import Callable
from functools import cache
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from modulefinder import ModuleFinder
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from mccover.errors import InputError, suggestion

_LOADING = threading.Lock()


class UserFunction(NamedTuple):
    """Where a function is, and which version of it. Any process can load it from this."""

    source: str  # the absolute path of a file, or the name of a module
    name: str
    version: str  # a hash of the source, and of the modules beside it that it imports

    @classmethod
    def find(cls, reference: str, folder: Path) -> "UserFunction":
        """Look up a reference. The path of a file is relative to `folder`."""
        source, _, name = reference.rpartition(":")
        is_module = all(word.isidentifier() for word in source.split("."))
        if not (name.isidentifier() and (source.endswith(".py") or is_module)):
            raise InputError(f"expected FILE.py:NAME or MODULE:NAME; got {reference!r}.")
        if source.endswith(".py"):
            source = str((folder / Path(source).expanduser()).absolute())
        return cls(source, name, _digest_of(_source_files(source)))

    def load(self) -> Callable[..., Any]:
        with _LOADING:
            module = _imported(self.source, self.version)
        if not callable(function := getattr(module, self.name, None)):
            known = [name for name, value in vars(module).items() if callable(value)]
            hint = suggestion(self.name, known) if known else "It defines none."
            raise InputError(f"{self.source} has no function {self.name!r}. {hint}")
        return function


class UserMethod(NamedTuple):
    """A user's ``function(analysis, cl)``, which returns ``(estimate, lower, upper)``."""

    name: str  # as in the config
    function: UserFunction

    @property
    def version(self) -> int:
        return int(self.function.version, 16)


def is_reference(name: str) -> bool:
    """Whether the name of a method stands for a user's function."""
    return ":" in name


def users_traceback(error: BaseException) -> str:
    """The traceback of an error that was just caught, from the user's own code on."""
    frames = error.__traceback__ and error.__traceback__.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@cache
def _imported(source: str, version: str) -> ModuleType:
    files = _source_files(source)
    if _digest_of(files) != version:
        raise InputError(f"{source} was changed during this run. Start the run again.")
    # A worker may have imported an earlier version. Python's own cache misses quick edits.
    if source.partition(".")[0] != "mccover":
        for name in files:
            sys.modules.pop(name, None)
    invalidate_caches()
    old_setting, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        if not source.endswith(".py"):
            return import_module(source)
        sys.path.insert(0, str(Path(source).parent))  # as for a script
        module = sys.modules[f"_mccover_{version}"] = ModuleType(f"_mccover_{version}")
        module.__file__ = source
        exec(compile(Path(source).read_bytes(), source, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{source} cannot be imported:\n{users_traceback(error)}") from None
    finally:
        sys.dont_write_bytecode = old_setting
    return module


def _source_files(source: str) -> dict[str, Path]:
    """The files that a function's version depends on, by module.

    Those are a file and what it imports from its folder, or all of a module's package.
    """
    if source.endswith(".py"):
        return _with_local_imports(Path(source))
    top = source.partition(".")[0]
    if (spec := find_spec(top)) is None:
        raise InputError(f"there is no module {top!r}. Install it, or name a file: FILE.py:NAME.")
    if not spec.submodule_search_locations:
        return {top: Path(spec.origin)} if spec.origin and spec.has_location else {}
    files = {}
    for root in map(Path, spec.submodule_search_locations):
        for file in root.rglob("*.py"):
            module = ".".join((top, *file.relative_to(root).with_suffix("").parts))
            files[module.removesuffix(".__init__")] = file
    return files


def _with_local_imports(file: Path) -> dict[str, Path]:
    if not file.is_file():
        raise InputError(f"{file}: no such file.")
    finder = ModuleFinder([str(file.parent)])
    try:
        finder.run_script(str(file))
    except (SyntaxError, ValueError) as error:
        cause = "".join(traceback.format_exception_only(error)).rstrip()
        raise InputError(f"{file} cannot be imported:\n{cause}") from None
    found = {name: vars(module)["__file__"] for name, module in finder.modules.items()}
    found[""] = found.pop("__main__")
    return {name: Path(path) for name, path in found.items() if path}


def _digest_of(files: dict[str, Path]) -> str:
    digest = hashlib.sha256()
    for name in sorted(files):
        digest.update(hashlib.sha256(files[name].read_bytes()).digest())
    return digest.hexdigest()[:12]
