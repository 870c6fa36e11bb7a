"""The lines of a card, split into words."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from mccover.errors import InputError
from mccover.inputs.limits import MAX_MAGNITUDE

MAX_MEGABYTES = 200
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Line(NamedTuple):
    path: Path
    number: int
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def remark(self, text: str) -> str:
        return f"Line {self.number} of {self.path.name} {text}"

    def value(self, word: str, what: str) -> float:
        number = float(word) if _NUMBER.fullmatch(word) else math.nan
        if not abs(number) <= MAX_MAGNITUDE:
            raise self.error(f"{what} is {word!r}. Give a number, below {MAX_MAGNITUDE:g}.")
        return number

    def require_words(self, least: int, most: int, form: str) -> None:
        if not least <= len(self.words) <= most:
            raise self.error(f"expected `{form}`.")


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word))


def is_card(text: str) -> bool:
    """A table's rows may have any labels, but hardly these."""
    found = set(re.findall(r"(?m)^[ \t]*([ijk]max|shapes|process|rate|[Oo]bservation)[ \t]", text))
    return len(found) > 1


def split_lines(text: str, path: Path) -> list[Line]:
    """Those that hold anything, without their comments."""
    lines = (line.partition("#")[0].split() for line in text.split("\n"))
    return [Line(path, index + 1, words) for index, words in enumerate(lines) if words]
