"""The histograms that a card's `shapes` lines name."""

import os.path
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.datacard.lines import Line
from mccover.inputs.histograms.histogram import repeats_contents
from mccover.inputs.limits import MAX_BINS, MAX_ENTRIES, MAX_MAGNITUDE, require_size
from mccover.inputs.variations import Varied

_KEYWORD = re.compile(r"\$(PROCESS|CHANNEL|SYSTEMATIC|MASS)")


class _Source(Protocol):
    def __contains__(self, name: str) -> bool: ...

    def contents(self, name: str) -> tuple[Floats, Floats | None]: ...


class Shapes(ExitStack):
    """Opens each file once, and keeps it open until the end of a `with` block."""

    def __init__(self, card: Path, mass: float | None) -> None:
        super().__init__()
        self.sources: list[Path] = []
        self.warnings: list[str] = []
        self.uses_mass = False
        self._card, self._mass = card, mass
        self._files: dict[str, _Source] = {}
        self._sizes: dict[str, int] = {}  # the bins of each channel
        self._entries = 0

    def has(self, line: Line, channel: str, process: str, systematic: str) -> bool:
        if systematic and len(line.words) < 6:
            return False
        source, name = self._locate(line, channel, process, systematic)
        return name in source

    def get(self, line: Line, channel: str, process: str, systematic: str = "") -> Varied:
        """The nominal histogram, or that of a nuisance's name followed by Up or Down."""
        source, name = self._locate(line, channel, process, systematic)
        try:
            values, variances = source.contents(name)
        except InputError as error:
            hint = " The name holds $MASS: give --mass." if self._lacks_mass(line) else ""
            raise line.error(f"{error}{hint}") from None
        require_size(f"{line.path}, line {line.number}", "bins", len(values), MAX_BINS)
        self._entries += len(values)
        require_size(line.path, "bins of all templates", self._entries, MAX_ENTRIES)
        if len(values) != (expected := self._sizes.setdefault(channel, len(values))):
            raise line.error(
                f"{name!r} has {len(values)} bins, and others in {channel} {expected}."
            )
        good = np.abs(values) <= MAX_MAGNITUDE
        if variances is not None:
            good &= (variances >= 0) & (variances <= MAX_MAGNITUDE)
        if not good.all():
            raise line.error(
                f"bin {np.argmin(good)} of {name!r} has a content that is not a finite number, or "
                "such a variance, or a negative one. Correct it."
            )
        # Combine never reads the errors of a variation, so its author may leave them at 0.
        if variances is None or (systematic and not variances.any()):
            return Varied(values)
        return Varied(values, None if repeats_contents(values, variances) else variances)

    def _lacks_mass(self, line: Line) -> bool:
        return self._mass is None and any("$MASS" in word for word in line.words)

    def _locate(
        self, line: Line, channel: str, process: str, systematic: str
    ) -> tuple[_Source, str]:
        if systematic and len(line.words) < 6:
            raise line.error(f"{process} needs a pattern for its variations, with $SYSTEMATIC.")
        words = {"PROCESS": process, "CHANNEL": channel, "SYSTEMATIC": systematic}
        words["MASS"] = repr(float(self._mass or 0)).removesuffix(".0")

        def filled(pattern: str) -> str:
            self.uses_mass |= "$MASS" in pattern
            rest = _KEYWORD.sub("", pattern)
            if unknown := re.search(r"\$\w+", rest):
                raise line.error(f"the keyword {unknown[0]} is not known. Write its value instead.")
            return _KEYWORD.sub(lambda match: words[match[1]], pattern)

        file, name = filled(line.words[3]), filled(line.words[5 if systematic else 4])
        if ":" in name and not file.endswith(".csv"):
            raise line.error(
                f"{name!r} names an object of a RooWorkspace or a TTree, which is not supported. "
                "Give TH1 histograms."
            )
        if file not in self._files:
            self._files[file] = self._open(line, file)
        return self._files[file], name

    def _open(self, line: Line, file: str) -> _Source:
        """Combine looks in the working folder first, and then beside the card."""
        if file.endswith((".pkl", ".pickle", ".h5", ".hdf5", ".xlsx", ".json", ".html")):
            raise line.error(f"{file} is a table that is not supported. Save it as CSV.")
        if not (places := list(filter(os.path.isfile, (Path(file), self._card.parent / file)))):
            hint = " Its name holds $MASS: give --mass." if self._lacks_mass(line) else ""
            raise line.error(f"there is no file {file!r}, here or beside the card.{hint}")
        self.sources.append(path := places[0])
        if not path.samefile(places[-1]):
            self.warnings.append(
                f"{file} is read from the working folder, as Combine would, and not from beside "
                "the card. Run in another folder to use that one."
            )
        try:
            if file.endswith(".csv"):
                from mccover.inputs.datacard.csv_shapes import CsvShapes  # pandas is slow to import

                return CsvShapes(path)
            from mccover.inputs.histograms.root_file import open_root  # and so is uproot

            return self.enter_context(open_root(path))
        except InputError as error:
            raise line.error(str(error)) from None
