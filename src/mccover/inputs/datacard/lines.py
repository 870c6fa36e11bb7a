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
    """One line of a card, which knows its place for messages."""

    path: Path
    number: int
    words: list[str]

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.number}: {cause}")

    def remark(self, text: str) -> str:
        """A warning about this line. `text` continues "Line 12 of card.txt"."""
        return f"Line {self.number} of {self.path.name} {text}"

    def value(self, word: str, what: str) -> float:
        """The number that a word of this line holds. `what` names it in an error."""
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
    """Whether a text is a datacard, by two of its keywords. A table hardly has such labels."""
    found = set(re.findall(r"(?m)^[ \t]*([ijk]max|shapes|process|rate|[Oo]bservation)[ \t]", text))
    return len(found) > 1


def split_lines(text: str, path: Path) -> list[Line]:
    """The lines that hold anything, split into words and without their comments."""
    lines = (line.partition("#")[0].split() for line in text.split("\n"))
    return [Line(path, index + 1, words) for index, words in enumerate(lines) if words]
