"""An assessment, as `mccover check` prints it: the answer first, and then what was asked for."""

import math
import textwrap
from collections.abc import Iterable, Sequence

from rich import box
from rich.table import Table

from mccover.assessment.result import Assessment, Interval
from mccover.assessment.selection import BRIEF_NOTICE, NATIVE_NOTICE
from mccover.inference.methods import METHODS
from mccover.report.check import numbers
from mccover.report.check.numbers import TextTable
from mccover.report.terminal import Terminal
from mccover.wording import level_text

_COLUMNS = ("hessian", "plr", "heuristic", "sandwich", "score")
_SCREEN_LINES = 24  # Notes that do not fit are counted, but warnings are always shown.


class _Printer:
    """A terminal that counts the lines of its paragraphs."""

    def __init__(self) -> None:
        self._terminal = Terminal()
        self.lines = 0

    def height(self, paragraph: str) -> int:
        return max(len(textwrap.wrap(paragraph, self._terminal.width)), 1)

    def say(self, *paragraphs: str, style: str | None = None) -> None:
        self._terminal.say(*paragraphs, style=style)
        self.lines += sum(map(self.height, paragraphs))

    def heading(self, text: str) -> None:
        self.say("", text, style="bold")

    def show(self, table: Table | TextTable) -> None:
        if isinstance(table, TextTable):
            rows, table = table.rows, _table(*table.header)
            for row in rows:
                table.add_row(*row)
        self._terminal.print(table)


def print_assessment(
    assessment: Assessment, *, everything: bool = True, methods: Sequence[str] = ()
) -> None:
    """Print the answer, and `everything` else or only the `methods` that the user added."""
    printer = _Printer()
    _print_answer(printer, assessment)
    printer.say(*(f"Warning: {warning}" for warning in assessment.warnings))
    if everything:
        printer.say(*(f"Note: {notice}" for notice in assessment.notices))
        _print_details(printer, assessment)
        return
    of_methods = BRIEF_NOTICE, NATIVE_NOTICE.format(tool=assessment.tool)
    notes = [f"Note: {notice}" for notice in assessment.notices if notice not in of_methods]
    while notes and printer.lines + printer.height(notes[0]) < _SCREEN_LINES - 1:
        printer.say(notes.pop(0))
    for one in assessment.pois.values() if methods else ():
        printer.heading(f"{one.poi} at {level_text(one.cl)} confidence")
        printer.show(_edges_table(one, dict.fromkeys(methods)))
    if assessment.review.refits_impacts:
        _print_nuisances(printer, assessment)
    more = f"{len(notes)} more note{'s' * (len(notes) > 1)}, " * bool(notes)
    printer.say("", f"--all prints {more}every method, the nuisances and the diagnostics.")


def _print_answer(printer: _Printer, assessment: Assessment) -> None:
    steps: dict[str, list[str]] = {}
    for one in assessment.pois.values():
        whose = f" for {one.poi}" * bool(assessment.others)
        printer.say(f"Verdict: {one.verdict.value}{whose}", style="bold")
        printer.say(one.answer.reason)
        if not assessment.others:
            printer.say("")
        printer.say(one.usual_text)
        printer.say(one.answer.quote, style="bold")
        printer.say(*filter(None, [one.answer.comparison, one.answer.search]), "")
        steps.setdefault(one.next_step, []).append(one.poi)
    for step, pois in steps.items():
        whose = f" for {', '.join(pois)}" * (len(steps) > 1)
        printer.say(f"Next step{whose}: {step}")
    findings = *numbers.findings(assessment), assessment.answer.assumption
    printer.say(*filter(None, findings))


def _print_details(printer: _Printer, assessment: Assessment) -> None:
    for one in assessment.pois.values():
        _print_poi(printer, one)
    if assessment.others:
        printer.heading("Correlations in your own fit")
        printer.show(numbers.correlation_table(assessment))
    _print_nuisances(printer, assessment)
    printer.heading("Goodness of fit")
    printer.say(numbers.goodness_text(assessment))


def _print_poi(printer: _Printer, assessment: Assessment) -> None:
    kind, level = "Asimov" if assessment.asimov else "observed", level_text(assessment.cl)
    printer.heading(f"Half-widths for {assessment.poi} at {level} confidence, on {kind} data")
    printer.show(_half_widths_table(assessment))
    if any(interval.expected for interval in assessment.intervals.values()):
        printer.say("* expected value")
    if added := [name for name in assessment.intervals if not _is_standard(name)]:
        printer.say("")
        printer.show(_edges_table(assessment, added))
    printer.say("")
    printer.show(_diagnostics_table(assessment))
    if assessment.remedy_advice:
        printer.heading("Remedies")
        printer.say(*assessment.remedy_advice)
    printer.heading(f"Your own error on {assessment.poi}, by source")
    printer.show(numbers.breakdown_table(assessment))


def _print_nuisances(printer: _Printer, assessment: Assessment) -> None:
    if assessment.parameters:
        printer.heading(f"Nuisances, by their impact on {assessment.poi}")
        printer.show(numbers.nuisance_table(assessment))
        printer.say(numbers.NUISANCE_KEY)


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", overflow="fold")
    return table


def _is_standard(name: str) -> bool:
    return name.partition(".")[2] in _COLUMNS


def _half_widths_table(assessment: Assessment) -> Table:
    rows: dict[str, dict[str, Interval]] = {}
    for name in filter(_is_standard, assessment.intervals):
        method = METHODS[name]
        rows.setdefault(method.spec.name, {})[method.kind] = assessment.intervals[name]
    table = _table("likelihood", "estimate", *_COLUMNS)
    for likelihood, row in rows.items():
        widths = (_half_width_text(row[column]) if column in row else "" for column in _COLUMNS)
        first = next(iter(row.values()))
        label = f"native ({assessment.tool})" if likelihood == "native" else likelihood
        if first.undefined:
            table.add_row(label, "undefined")
        else:
            table.add_row(label, first.text(first.estimate), *widths)
    return table


def _edges_table(assessment: Assessment, names: Iterable[str]) -> Table:
    """The edges of these methods' intervals. ± is the error from the size of the ensembles."""
    table = _table("method", "lower edge", "upper edge", "half-width")
    for name in (name for name in names if name in assessment.intervals):
        if (interval := assessment.intervals[name]).undefined:
            table.add_row(name, "undefined")
            continue
        errors = interval.toy_errors or (math.nan, math.nan)
        edges = map(interval.text, (interval.lower, interval.upper), errors)
        table.add_row(name, *edges, _half_width_text(interval))
    return table


def _diagnostics_table(assessment: Assessment) -> Table:
    table = _table("diagnostic", "value")
    table.add_column("meaning")
    for row in numbers.diagnostic_rows(assessment):
        table.add_row(*row)
    return table


def _half_width_text(interval: Interval) -> str:
    return interval.text(interval.half_width) + "*" * interval.expected
