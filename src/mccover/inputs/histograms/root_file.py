"""Histograms in a ROOT file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import uproot

from mccover.arrays import Floats
from mccover.errors import InputError, suggestion
from mccover.inputs.histograms.histogram import Histogram
from mccover.inputs.histograms.th1 import th1_contents
from mccover.inputs.histograms.uhi import from_uhi
from mccover.inputs.limits import MAX_BINS, require_size
from mccover.inputs.validation.text_file import require_file

# Contents, variances and flow bins, with room to spare. Checked before anything is unpacked.
MAX_OBJECT_BYTES = 200 * MAX_BINS
_MOST_SUGGESTED = 20_000  # names to compare with a mistyped one


class RootFile:
    """An open ROOT file. `open_root` makes one."""

    def __init__(self, path: Path, directory: Any) -> None:
        self.path = path
        # uproot would read a folder's list of keys again for each name in it.
        self._folders: dict[str, tuple[Any, set[str]]] = {}
        self._top = directory

    def __contains__(self, name: str) -> bool:
        with _damage_reported(str(self.path)):
            return self._find(name) is not None

    def histogram(self, name: str) -> Histogram:
        place = f"{self.path}, histogram {name!r}"
        with _damage_reported(place):
            return from_uhi(self._key(name, place, "123").get(), place)

    def contents(self, name: str) -> tuple[Floats, Floats | None]:
        """The contents of a TH1 and its sums of squared weights, if stored, without its axis."""
        place = f"{self.path}, histogram {name!r}"
        with _damage_reported(place):
            return th1_contents(self._key(name, place, "1"))

    def _key(self, name: str, place: str, dimensions: str) -> Any:
        """uproot's key of a histogram, which must have one of these `dimensions`, as in "123"."""
        if (key := self._find(name)) is None:
            folder, _ = next(filter(None, map(self._folder, _parents(name))))
            prefix = "".join(f"{step}/" for step in folder.path)
            known = folder.keys(cycle=False, filter_classname="TH[123]*")[:_MOST_SUGGESTED]
            names = [prefix + one for one in known]
            hint = suggestion(name, names) if names else "The file holds no histograms there."
            raise InputError(f"{self.path}: there is no histogram {name!r}. {hint}")
        if not re.fullmatch(rf"TH[{dimensions}][CSILFD]", key.fClassName):
            wanted = "TH1" if dimensions == "1" else "TH1, TH2 or TH3"
            raise InputError(f"{place}: this is a {key.fClassName}. Name a {wanted}.")
        require_size(place, "bytes", key.fObjlen, MAX_OBJECT_BYTES)
        return key

    def _find(self, name: str) -> Any:
        parent, _, own = name.strip("/").rpartition("/")
        folder = self._folder(parent.strip("/"))
        return folder[0].key(own) if folder and own in folder[1] else None

    def _folder(self, name: str) -> tuple[Any, set[str]] | None:
        """A folder of the file, and the names in it; None where there is no such folder."""
        if name not in self._folders:
            key = self._find(name) if name else None
            if name and (key is None or not key.fClassName.startswith("TDirectory")):
                return None
            directory = self._top if key is None else key.get()
            names = directory.keys(recursive=False)
            self._folders[name] = directory, {*names, *(one.rpartition(";")[0] for one in names)}
        return self._folders[name]


def _parents(name: str) -> Iterator[str]:
    """The folders above a name, innermost first."""
    while name:
        name = name.strip("/").rpartition("/")[0].strip("/")
        yield name
    yield ""


@contextmanager
def open_root(path: Path) -> Iterator[RootFile]:
    require_file(path)
    with _damage_reported(str(path)):
        # Given a name, uproot would take a colon in it for a URL or for an object's path.
        stream = path.open("rb")
    with stream:
        with _damage_reported(str(path)):
            # Handing each small read to uproot's thread would cost more than the read itself.
            directory = uproot.open(stream, object_cache=None, array_cache=None, use_threads=False)
        with directory:
            if directory.file.fEND > path.stat().st_size:
                raise InputError(f"{path}: the file is truncated. Copy or write it again.")
            yield RootFile(path, directory)


@contextmanager
def _damage_reported(place: str) -> Iterator[None]:
    """Report any error as damage to the file: uproot and its decompressors raise all types."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error).strip().partition("\n")[0] or type(error).__name__
        raise InputError(
            f"{place}: cannot be read as ROOT; it may be truncated or damaged ({reason}). "
            "Copy or write the file again."
        ) from error
