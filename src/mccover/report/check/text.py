"""An assessment, as `mccover check` prints it."""

import math

from rich import box
from rich.console import Console
from rich.table import Table

from mccover.assessment.result import Assessment, Interval
from mccover.inference.methods import METHODS
from mccover.report.check.numbers import diagnostic_rows
from mccover.wording import level_text

_COLUMNS = ("hessian", "plr", "heuristic", "sandwich", "score")


def print_assessment(assessment: Assessment) -> None:
    remedies = assessment.remedy_advice  # now, so that nothing can fail amid the output
    # Names come from the user's file, so nothing is read as markup.
    console = Console(markup=False, highlight=False, emoji=False)
    console.width = max(80, min(console.width, 100))
    kind = "Asimov data" if assessment.asimov else "observed data"
    console.print(
        f"Half-widths for {assessment.poi} at {level_text(assessment.cl)} confidence, on {kind}\n",
        style="bold",
    )
    console.print(_half_widths(assessment))
    if any(interval.expected for interval in assessment.intervals.values()):
        console.print("* expected value")
    if (native := assessment.intervals.get("native.plr")) and not native.undefined:
        console.print(f"\n{_native_line(assessment, native)}", soft_wrap=not console.is_terminal)
    if (added := _added(assessment)).row_count:
        console.print("", added)
    console.print("", _diagnostics(assessment), "")
    for label, messages in (("Note", assessment.notices), ("Warning", assessment.warnings)):
        for message in messages:
            console.print(f"{label}: {message}", soft_wrap=not console.is_terminal)
    if assessment.notices or assessment.warnings:
        console.print()
    console.print(f"Verdict: {assessment.verdict.value}", style="bold")
    for paragraph in assessment.advice:
        console.print(paragraph, soft_wrap=not console.is_terminal)
    if remedies:
        console.print("\nRemedies", style="bold")
    for paragraph in remedies:
        console.print(paragraph, soft_wrap=not console.is_terminal)


def _native_line(assessment: Assessment, native: Interval) -> str:
    values = native.estimate, native.lower, native.upper
    estimate, lower, upper = map(native.text, values)
    return (
        f"Compare with {assessment.tool}: its profile-likelihood interval is "
        f"{assessment.poi} = {estimate} [{lower}, {upper}]."
    )


def _table(first: str, *numbers: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(first, no_wrap=True)
    for header in numbers:
        table.add_column(header, justify="right", overflow="fold")
    return table


def _is_standard(name: str) -> bool:
    return name.partition(".")[2] in _COLUMNS


def _half_widths(assessment: Assessment) -> Table:
    rows: dict[str, dict[str, Interval]] = {}
    for name in filter(_is_standard, assessment.intervals):
        method = METHODS[name]
        rows.setdefault(method.spec.name, {})[method.kind] = assessment.intervals[name]
    table = _table("likelihood", "estimate", *_COLUMNS)
    for likelihood, row in rows.items():
        widths = (_half_width(row[column]) if column in row else "" for column in _COLUMNS)
        first = next(iter(row.values()))
        label = f"native ({assessment.tool})" if likelihood == "native" else likelihood
        if first.undefined:
            table.add_row(label, "undefined")
        else:
            table.add_row(label, first.text(first.estimate), *widths)
    return table


def _added(assessment: Assessment) -> Table:
    """The methods that were asked for. ± is the error from the size of a belt's ensembles."""
    table = _table("method", "lower edge", "upper edge", "half-width")
    for name, interval in assessment.intervals.items():
        if interval.undefined and not _is_standard(name):
            table.add_row(name, "undefined")
        elif not _is_standard(name):
            pairs = zip(
                (interval.lower, interval.upper),
                interval.toy_errors or (math.nan,) * 2,
                strict=True,
            )
            edges = (interval.text(edge, error) for edge, error in pairs)
            table.add_row(name, *edges, _half_width(interval))
    return table


def _diagnostics(assessment: Assessment) -> Table:
    table = _table("diagnostic", "value")
    table.add_column("meaning")
    for row in diagnostic_rows(assessment):
        table.add_row(*row)
    return table


def _half_width(interval: Interval) -> str:
    return interval.text(interval.half_width) + "*" * interval.expected
