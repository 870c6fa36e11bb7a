"""How the report writes numbers and names points."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from mccover.campaign.planning.plan import Label, Point, describe, distinct, label_names
from mccover.inference import method_words
from mccover.inference.methods import METHODS


def in_words(method: str) -> str:
    return method_words.in_words(method) if method in METHODS else "A function of your own."


def marked(method: str) -> str:
    return method_words.marked(method) if method in METHODS else method


def truth_note(methods: Iterable[str]) -> str:
    return method_words.truth_note(name for name in methods if name in METHODS)


def shift_text(shift: float) -> str:
    return f"{shift:+g}".replace("-", "−") if shift else "0"


def decimals(value: float, digits: int = 3) -> str:
    return _formatted(value, f"z.{digits}f")


def significant(value: float) -> str:
    return _formatted(value, "#.3g").removesuffix(".")


def _formatted(value: float, form: str) -> str:
    if math.isfinite(value):
        return format(value, form).replace("-", "−")
    return "none" if math.isnan(value) else "∞"


def usual_labels(points: Sequence[Point]) -> dict[str, Label]:
    """Each label that all points have, and over half of them agree on."""
    usual = {}
    for name in label_names(points):
        counts = Counter(point.labels[name] for point in points if name in point.labels)
        [(value, count)] = counts.most_common(1)
        if counts.total() == len(points) < 2 * count:
            usual[name] = value
    return usual


def short_name(index: int, point: Point, usual: Mapping[str, Label]) -> str:
    """A point's number, and what sets it apart."""
    own = {
        name: value for name, value in distinct(point.labels).items() if usual.get(name) != value
    }
    return f"Point {index}: {describe(own)}" if own else f"Point {index}"


def usual_note(usual: Mapping[str, Label], place: str) -> str:
    """The sentence of a caption that gives the usual labels, where there are any."""
    return f"Unless a {place} says otherwise: {describe(usual)}." if usual else ""
