"""The histograms that a card's `shapes` lines name."""

import os.path
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Protocol

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import InputError
from mccover.inputs.datacard.lines import Line
from mccover.inputs.histograms.histogram import repeats_contents
from mccover.inputs.limits import MAX_BINS, MAX_ENTRIES, MAX_MAGNITUDE, require_size
from mccover.inputs.options import Options
from mccover.inputs.variations import Varied


class _Source(Protocol):
    def __contains__(self, name: str) -> bool: ...

    def contents(self, name: str) -> tuple[Floats, Floats | None]: ...


class Shapes(ExitStack):
    """A card's histograms. Each file is opened once, and closed at the end of a `with` block."""

    def __init__(self, options: Options, combined: bool) -> None:
        super().__init__()
        self.sources: list[Path] = []
        self.warnings: list[str] = []
        self.used_keywords: set[str] = set()
        self.bad_errors: list[str] = []  # histograms with a variance that is NaN or negative
        self._mass, self._combined = options.mass, combined
        mass = repr(float(options.mass or 0)).removesuffix(".0")
        self._keywords = {**options.keyword, "MASS": mass}
        # As in Combine, a keyword may run on into other letters: $MASS_$SYSTEMATIC.
        names = sorted([*self._keywords, "PROCESS", "CHANNEL", "SYSTEMATIC"], key=len, reverse=True)
        self._keyword = re.compile(rf"\$({'|'.join(names)})")
        self._patterns: dict[str, list[str]] = {}  # each, cut into text and keywords by turns
        self._files: dict[tuple[Path, str], _Source] = {}
        self._sizes: dict[str, int] = {}  # the bins of each channel
        self._entries = 0

    def has(self, line: Line, channel: str, process: str, systematic: str) -> bool:
        if systematic and len(line.words) < 6:
            return False
        source, name = self._locate(line, channel, process, systematic)
        return name in source

    def name(self, line: Line, channel: str, process: str) -> str:
        """The name of a nominal histogram in its file."""
        return self._locate(line, channel, process, "")[1]

    def get(self, line: Line, channel: str, process: str, systematic: str = "") -> Varied:
        """The nominal histogram; or a variation, where `systematic` is a name with Up or Down."""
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
        if not (good := np.abs(values) <= MAX_MAGNITUDE).all():
            raise line.error(
                f"bin {np.argmin(good)} of {name!r} has a content that is not a finite number. "
                "Correct it."
            )
        if variances is not None:
            good = (variances >= 0) & (variances <= MAX_MAGNITUDE)
            if not good.all():
                self.bad_errors.append(f"{channel}/{process} {systematic}".strip())
                variances = _mended_variances(values, variances, good)
        # Combine never reads the errors of a variation, so its author may leave them at 0.
        if variances is None or (systematic and not variances.any()):
            return Varied(values)
        return Varied(values, None if repeats_contents(values, variances) else variances)

    def _lacks_mass(self, line: Line) -> bool:
        return self._mass is None and any("$MASS" in word for word in line.words)

    def _locate(
        self, line: Line, channel: str, process: str, systematic: str
    ) -> tuple[_Source, str]:
        """The open file that should hold a histogram, and its name there."""
        if systematic and len(line.words) < 6:
            raise line.error(f"{process} needs a pattern for its variations, with $SYSTEMATIC.")
        words = self._keywords | {"PROCESS": process, "CHANNEL": channel, "SYSTEMATIC": systematic}
        file = self._expand(line, line.words[3], words)
        name = self._expand(line, line.words[5 if systematic else 4], words)
        if ":" in name and not file.endswith(".csv"):
            raise line.error(
                f"{name!r} names an object of a RooWorkspace or a TTree, which is not supported. "
                "Give TH1 histograms."
            )
        if (key := (line.path, file)) not in self._files:
            self._files[key] = self._open(line, file)
        return self._files[key], name

    def _expand(self, line: Line, pattern: str, words: dict[str, str]) -> str:
        """A pattern with each ``$KEYWORD`` replaced by its word."""
        if pattern not in self._patterns:
            if unknown := re.search(r"\$(\w*[^\W_])", self._keyword.sub("/", pattern)):
                raise line.error(
                    f"the keyword {unknown[0]} is not known. Give --keyword {unknown[1]}=VALUE."
                )
            self._patterns[pattern] = self._keyword.split(pattern)
            self.used_keywords.update(self._keyword.findall(pattern))
        parts = self._patterns[pattern].copy()
        parts[1::2] = [words[keyword] for keyword in parts[1::2]]
        return "".join(parts)

    def _open(self, line: Line, file: str) -> _Source:
        """Open a file of templates from the working folder, or else from beside the card.

        That is Combine's order. Combined cards look only beside the card, since combineCards.py
        puts the folder of each before the names of its files.
        """
        if file.endswith((".pkl", ".pickle", ".h5", ".hdf5", ".xlsx", ".json", ".html")):
            raise line.error(f"{file} is a table that is not supported. Save it as CSV.")
        beside = line.path.parent / file
        tried = [beside] if self._combined else [Path(file), beside]
        if not (places := list(filter(os.path.isfile, tried))):
            hint = " Its name holds $MASS: give --mass." if self._lacks_mass(line) else ""
            where = "beside the card" if self._combined else "here or beside the card"
            raise line.error(f"there is no file {file!r} {where}.{hint}")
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


def _mended_variances(values: Floats, variances: Floats, good: Flags) -> Floats | None:
    """The variances, with each that is not `good` made from the mean event weight of the rest."""
    if not (total := np.abs(values[good]).sum()):
        return None
    return np.where(good, variances, np.abs(values) * variances[good].sum() / total)
