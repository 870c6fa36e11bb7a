"""What a campaign's report says of limits and significances."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pandas as pd
from scipy import special

from mccover.campaign.planning.plan import BACKGROUND_NAME
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.grading import CERTAINTY, Grade, rate_grade, tolerated_rate, worst
from mccover.report.campaign.tables import Cell, Table, starred
from mccover.report.campaign.wording import (
    shift_text,
    short_name,
    significant,
    usual_labels,
    usual_note,
)
from mccover.wording import level_text, number_text, percent_text

LIMITS_KEY = (
    "native is the asymptotic CLs limit and significance of your own tool, or of the lite "
    "likelihood for an input without one. quoted is what mccover limit tells you to quote. A rate "
    "is a share of all toys, with its standard error. It is tolerated up to that of an error bar "
    f"which is 7% too short. A star marks a rate that is higher, at {CERTAINTY:.0%} confidence; "
    "bold, one that is shown not to be, even if every failed toy counted. A failed toy has no "
    "number, and is left out of the medians. CLs excludes a weak signal less often than its level "
    "allows. With a signal, the share that reaches 3σ is the power. 'By toys' counts the "
    "toys with so few events that ensembles calibrate them."
)
_SUBJECTS = {"native": "The native", "quoted": "The quoted"}
_SIGMAS = (2, 3)


class _Rate(NamedTuple):
    """A measured rate of false claims, and the nominal one."""

    share: float
    error: float
    failed: int
    toys: int
    nominal: float

    @property
    def grade(self) -> Grade:
        return rate_grade(round(self.share * self.toys), self.failed, self.toys, self.nominal)

    @property
    def cell(self) -> Cell:
        text = percent_text(self.share, self.error)
        if self.grade == Grade.LOW:
            return starred(text)
        return Cell(text, Grade.COVERS if self.grade == Grade.COVERS else "")


def _exclusion(row: Any) -> _Rate:
    return _Rate(row.excluded, row.excluded_error, row.failed, row.toys, 1 - row.cl)


def _discovery(row: Any, sigmas: int) -> _Rate:
    share, error = (getattr(row, f"reached_{sigmas}sigma{end}") for end in ("", "_error"))
    return _Rate(share, error, row.significance_failed, row.toys, float(special.ndtr(-sigmas)))


def limits_answer(cells: pd.DataFrame) -> Iterator[str]:
    """Judge each method's false claims, over all points and shifts at the first level."""
    for method, own in cells.groupby("method", sort=False):
        cl = own["cl"].iloc[0]
        rows, subject = list(own[own["cl"] == cl].itertuples()), _SUBJECTS[method]
        if rates := [_exclusion(row) for row in rows if row.shift != BACKGROUND_NAME]:
            yield _judged(f"{subject} {level_text(cl)} limit excludes the true signal", rates)
        if background := [row for row in rows if row.shift == BACKGROUND_NAME]:
            yield " ".join(
                _judged(
                    f"{subject} significance of background alone reaches {sigmas}σ",
                    [_discovery(row, sigmas) for row in background],
                )
                for sigmas in _SIGMAS
            )


def _judged(claim: str, rates: list[_Rate]) -> str:
    grade = worst(rate.grade for rate in rates)
    highest = max(rates, key=lambda rate: (rate.grade == Grade.LOW, rate.share))
    judgement = {
        Grade.LOW: "too often",
        Grade.UNDECIDED: "the toys cannot tell whether that is too often",
        Grade.COVERS: "not too often",
    }[grade]
    failed = max(rate.failed / rate.toys for rate in rates)
    return (
        f"{claim} in {'up to ' * (len(rates) > 1)}{percent_text(highest.share, highest.error)} of "
        f"the toys, against a nominal {100 * highest.nominal:.3g}%: {judgement}."
    ) + f" Up to {100 * failed:.3g}% of the toys failed." * (failed > 0)


def limits_tables(findings: Findings) -> Iterator[Table]:
    """For each level, a table of background alone and one of the toys with a signal."""
    points = findings.plan.points
    usual = usual_labels(points)
    for cl, cells in findings.limits.groupby("cl", sort=False):
        extras = [name for name in ("calibrated", "left_out") if cells[name].any()]
        for has_signal, own in cells.groupby(cells["shift"] != BACKGROUND_NAME):
            rows, previous = [], None
            for row in own.itertuples():
                name = (
                    "" if row.point == previous else short_name(row.point, points[row.point], usual)
                )
                measured = _with_signal(row) if has_signal else _without_signal(row)
                shown = {"point": Cell(name), "method": Cell(row.method)} | measured
                shown |= _counts(row, extras)
                rows.append(list(shown.values()))
                previous = row.point
            caption = f"{_caption(cl, has_signal)} {usual_note(usual, 'row')}".rstrip()
            yield Table(caption, list(shown), rows, wraps=True)


def _caption(cl: float, has_signal: bool) -> str:
    def rate(nominal: float) -> str:
        return f"{100 * nominal:.3g}% (tolerated: {100 * tolerated_rate(nominal):.2g}%)"

    if has_signal:
        return f"With a signal. A {level_text(cl)} limit may exclude it in {rate(1 - cl)}."
    rates = " and ".join(f"{k}σ in {rate(special.ndtr(-k))}" for k in _SIGMAS)
    return f"Background alone, with limits at {level_text(cl)}. It should reach {rates}."


def _without_signal(row: Any) -> dict[str, Cell]:
    return {f"reaches {k}σ": _discovery(row, k).cell for k in _SIGMAS} | _median(row)


def _with_signal(row: Any) -> dict[str, Cell]:
    return {
        "true value (shift)": Cell(
            f"{significant(row.true_value)} ({shift_text(float(row.shift))})"
        ),
        "excluded": _exclusion(row).cell,
        "reaches 3σ": Cell(percent_text(row.reached_3sigma, row.reached_3sigma_error)),
    } | _median(row)


def _median(row: Any) -> dict[str, Cell]:
    return {"median limit": Cell(number_text(row.median, row.median, row.median_error))}


def _counts(row: Any, extras: list[str]) -> dict[str, Cell]:
    headings = {"calibrated": "by toys", "left_out": "left out a bin"}
    return {
        "toys": Cell(str(row.toys)),
        "failed: limit, Z": Cell(f"{row.failed}, {row.significance_failed}"),
        "unbounded": Cell(str(row.unbounded)),
    } | {headings[name]: Cell(str(getattr(row, name))) for name in extras}
