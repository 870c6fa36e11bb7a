"""The sentences that a campaign's report opens with: do the intervals cover?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mccover.errors import listing
from mccover.inference.methods import METHODS, QUOTED
from mccover.report.campaign.grading import Grade, toys_to_decide, worst
from mccover.wording import level_text

_JUDGEMENTS = {
    Grade.LOW: "covers too seldom",
    Grade.UNDECIDED: "is undecided",
    Grade.HIGH: "covers, in places more often than it needs to",
    Grade.COVERS: "covers as it should",
}
_MOST_JUDGED_SINGLY = 4


def answer(cells: pd.DataFrame, cl: float) -> Iterator[str]:
    """Judge the methods that a real analysis can use, over all points and shifts at one level."""
    by_method = dict(list(cells[cells["cl"] == cl].groupby("method", sort=False)))
    use_truth = [name for name in by_method if name in METHODS and METHODS[name].uses_truth]
    usable = {name: own for name, own in by_method.items() if name not in use_truth}
    grades = {name: worst(own["grade"]) for name, own in usable.items()}
    if len(usable) > _MOST_JUDGED_SINGLY:
        yield _overall(usable, grades, cl)
    for name, own in usable.items():
        if (subject := _subject(name)) or len(usable) <= _MOST_JUDGED_SINGLY:
            yield (
                f"{subject or name} {_JUDGEMENTS[grades[name]]}: it holds the true value in "
                f"{_range_text(own['coverage'])} of the toys, where it should in {level_text(cl)}."
            ) + (_more_toys(own, cl) if grades[name] == Grade.UNDECIDED else "")
    if "truth" in cells and (cells["truth"] == "observed").any():
        yield (
            "With truth: observed, the toys take any MC noise in the file's templates for real "
            "shape. That flatters the coverage."
        )


def _overall(usable: dict[str, pd.DataFrame], grades: dict[str, Grade], cl: float) -> str:
    methods = f"of the {len(usable)} methods that a real analysis can use"
    low = [name for name in usable if grades[name] == Grade.LOW]
    undecided = [name for name in usable if grades[name] == Grade.UNDECIDED]
    text = f"None {methods} is found to cover too seldom at {level_text(cl)}."
    if low:
        least = min(usable[name]["coverage"].min() for name in low)
        text = (
            f"{len(low)} {methods} cover too seldom: an interval that should hold the true value "
            f"in {level_text(cl)} of the toys does so in as few as {least:.1%}."
        )
    if others := [name for name in usable if name not in (*low, *undecided)]:
        text += f" No shortfall is found for {listing(others)}."
    if undecided:
        text += f" The toys are too few to judge {listing(undecided)}."
        text += _more_toys(pd.concat([usable[name] for name in undecided]), cl)
    return text


def _more_toys(cells: pd.DataFrame, cl: float) -> str:
    undecided = cells[cells["grade"] == Grade.UNDECIDED]
    toys = undecided["toys"].to_numpy(float)
    needed = toys_to_decide(undecided["coverage"].to_numpy(float), toys, cl)
    if np.isinf(more := np.max(needed - toys)):
        return " A coverage lies so near the tolerated limit that no feasible number would decide."
    more = float(f"{more:.2g}")
    return f" If the coverages stay as they are, about {more:,.0f} more toys each would decide."


def _subject(name: str) -> str | None:
    if (method := METHODS.get(name)) is None:
        return f"Your own method ({name})"
    if method is QUOTED:
        return "The interval that mccover check quotes"
    return f"Your own tool's interval ({name})" if method.spec.likelihood.is_native else None


def _range_text(coverage: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.1%}" for value in (coverage.min(), coverage.max())))
