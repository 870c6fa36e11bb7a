"""The sentences that a campaign's report opens with: do the intervals cover?"""

from collections.abc import Iterator

import pandas as pd

from mccover.errors import listing
from mccover.inference.methods import METHODS, QUOTED
from mccover.report.campaign.grading import Grade, worst
from mccover.wording import level_text

_JUDGEMENTS = {
    Grade.LOW: "covers too seldom",
    Grade.HIGH: "covers, in places more often than it needs to",
    Grade.UNDECIDED: "shows no shortfall, as far as these toys can tell",
    Grade.COVERS: "covers as it should",
}
_MOST_SINGLY = 4


def answer(cells: pd.DataFrame, cl: float) -> Iterator[str]:
    """For the methods that a real analysis can use, over all points and shifts at one level."""
    by_method = dict(list(cells[cells["cl"] == cl].groupby("method", sort=False)))
    usable = {name: own for name, own in by_method.items() if not METHODS[name].uses_truth}
    grades = {name: worst(own["grade"]) for name, own in usable.items()}
    if len(usable) > _MOST_SINGLY:
        yield _overall(usable, [name for name in usable if grades[name] == Grade.LOW], cl)
    for name, own in usable.items():
        if (subject := _subject(name)) or len(usable) <= _MOST_SINGLY:
            yield (
                f"{subject or name} {_JUDGEMENTS[grades[name]]}: it holds the true value in "
                f"{_range(own['coverage'])} of the toys, where it should in {level_text(cl)}."
            )
    if "truth" in cells and (cells["truth"] == "observed").any():
        yield (
            "With truth: observed, the toys take any MC noise in the file's templates for real "
            "shape. That flatters the coverage."
        )


def _overall(usable: dict[str, pd.DataFrame], low: list[str], cl: float) -> str:
    methods = f"of the {len(usable)} methods that a real analysis can use"
    if not low:
        return f"None {methods} is found to cover too seldom at {level_text(cl)}."
    least = min(usable[name]["coverage"].min() for name in low)
    others = [name for name in usable if name not in low]
    return (
        f"{len(low)} {methods} cover too seldom: an interval that should hold the true value in "
        f"{level_text(cl)} of the toys does so in as few as {least:.1%}."
    ) + (f" No shortfall is found for {listing(others)}." if others else "")


def _subject(name: str) -> str | None:
    if METHODS[name] is QUOTED:
        return "The interval that mccover check quotes"
    return f"Your own tool's interval ({name})" if METHODS[name].spec.likelihood.is_native else None


def _range(coverage: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1%}" for value in (coverage.min(), coverage.max())))
