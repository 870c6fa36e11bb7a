"""Templates in a long CSV table: columns of keys, and then the sums of weights and of squares."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mccover.arrays import Floats
from mccover.errors import InputError, suggestion
from mccover.inputs.datacard.lines import is_number
from mccover.inputs.validation.text_file import read_text

MAX_MEGABYTES = 1000
_USUAL_KEYS = 3  # channel, process and systematic


class CsvShapes:
    """A table of templates, each named by a pattern ``key:key[:key…][,contents:variances]``."""

    def __init__(self, path: Path) -> None:
        self.path = path
        text = io.StringIO(read_text(path, MAX_MEGABYTES))
        try:
            self._table = pd.read_csv(text, keep_default_na=False, low_memory=False)
        except ValueError as error:
            raise InputError(f"{path}: not a table: {str(error).strip()}") from None
        self._names = list(self._table.columns)
        self._numeric = [pd.api.types.is_numeric_dtype(kind) for kind in self._table.dtypes]
        self._rows: dict[int, dict[Any, Any]] = {}  # by the number of keys
        self._numbers: dict[str, Floats] = {}

    def __contains__(self, pattern: str) -> bool:
        return self._find(pattern) is not None

    def contents(self, pattern: str) -> tuple[Floats, Floats | None]:
        if (rows := self._find(pattern)) is None:
            raise InputError(f"{self.path}: no row has the keys {pattern.partition(',')[0]!r}.")
        chosen = pattern.partition(",")[2]
        names = chosen.split(":") if chosen else self._names[-2:]
        if len(names) != 2:
            raise InputError(
                f"{self.path}: {chosen!r} should name two columns, as in sum_w:sum_ww."
            )
        values, variances = (self._column(name)[rows] for name in names)
        return values, variances

    def _find(self, pattern: str) -> Any:
        """The numbers of the rows that have a pattern's keys, or None."""
        words = pattern.partition(",")[0].split(":")
        if len(words) < _USUAL_KEYS:
            words.append("nominal")
        columns = self._names[:-2][: len(words)]
        if len(columns) < len(words):
            raise InputError(f"{self.path}: there are fewer key columns than {pattern!r} has keys.")
        if len(words) not in self._rows:
            self._rows[len(words)] = self._table.groupby(columns, sort=False).indices
        pairs = zip(words, self._numeric, strict=False)
        key = tuple(
            float(word) if as_number and is_number(word) else word for word, as_number in pairs
        )
        return self._rows[len(words)].get(key)

    def _column(self, name: str) -> Floats:
        if name not in self._numbers:
            if name not in self._table:
                hint = suggestion(name, self._names)
                raise InputError(f"{self.path}: there is no column {name!r}. {hint}")
            numbers = pd.to_numeric(self._table[name], errors="coerce")
            self._numbers[name] = np.asarray(numbers, dtype=float)
        return self._numbers[name]
