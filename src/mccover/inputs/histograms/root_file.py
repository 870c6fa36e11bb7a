"""Histograms in a ROOT file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import uproot

from mccover.errors import InputError, suggestion
from mccover.inputs.histograms.histogram import Histogram
from mccover.inputs.histograms.uhi import from_uhi
from mccover.inputs.limits import MAX_BINS, require_size
from mccover.validation.text_file import require_file

# Contents, variances and flow bins, with room to spare. Checked before anything is unpacked.
MAX_OBJECT_BYTES = 200 * MAX_BINS


class RootFile:
    """An open file. `open_root` makes one."""

    def __init__(self, path: Path, directory: Any) -> None:
        self.path = path
        self._directory = directory

    def histogram(self, name: str) -> Histogram:
        place = f"{self.path}, histogram {name!r}"
        with _damage_reported(place):
            try:
                key = self._directory.key(name)
            except uproot.KeyInFileError:
                names = self._directory.keys(cycle=False, filter_classname="TH[123]*")
                hint = suggestion(name, names) if names else "The file holds no histograms."
                raise InputError(f"{self.path}: there is no histogram {name!r}. {hint}") from None
            if not re.fullmatch(r"TH[123][CSILFD]", key.fClassName):
                raise InputError(f"{place}: this is a {key.fClassName}. Name a TH1, TH2 or TH3.")
            require_size(place, "bytes", key.fObjlen, MAX_OBJECT_BYTES)
            return from_uhi(key.get(), place)


@contextmanager
def open_root(path: Path) -> Iterator[RootFile]:
    require_file(path)
    with _damage_reported(str(path)):
        # Given a name, uproot would take a colon in it for a URL or for an object's path.
        stream = path.open("rb")
    with stream:
        with _damage_reported(str(path)):
            directory = uproot.open(stream, object_cache=None, array_cache=None)
        with directory:
            if directory.file.fEND > path.stat().st_size:
                raise InputError(f"{path}: the file is truncated. Copy or write it again.")
            yield RootFile(path, directory)


@contextmanager
def _damage_reported(place: str) -> Iterator[None]:
    """Damaged bytes fail in uproot and its decompressors with errors of any type."""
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
