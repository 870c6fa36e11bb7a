"""Limits and significances, as `mccover limit` prints them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rich import box
from rich.table import Table

from mccover.assessment.limits.result import LimitResult, Value
from mccover.assessment.limits.scan import ScanPoint
from mccover.errors import listing
from mccover.report.terminal import Terminal
from mccover.wording import level_text, number_text

_BAND = ("−2σ", "−1σ", "median", "+1σ", "+2σ")


def method_label(name: str, tool: str | None) -> str:
    return f"native ({tool or 'lite'})" if name == "native" else name


def print_limits(result: LimitResult) -> None:
    terminal = Terminal()
    terminal.print(_title(result) + "\n", style="bold")
    table = _table("", *(method_label(name, result.tool) for name in result.limits))
    limits, significances = result.limits.values(), result.significance.values()
    if not result.asimov:
        table.add_row("observed limit", *(_limit_text(one.observed) for one in limits))
    for k, name in enumerate(_BAND):
        table.add_row(f"expected, {name}", *(_limit_text(one.expected[k]) for one in limits))
    table.add_section()
    if not result.asimov:
        table.add_row(
            "observed significance", *(_significance_text(one.observed) for one in significances)
        )
    table.add_row(
        "expected, for a POI of 1", *(_significance_text(one.expected) for one in significances)
    )
    terminal.print(table)
    terminal.print("± is the error from the finite number of toys.\n")
    terminal.say(*(f"Note: {one}" for one in result.notices))
    terminal.say(*(f"Warning: {one}" for one in result.warnings))
    terminal.say("", *_advice(result))


def print_scan(points: Sequence[ScanPoint]) -> None:
    """Print each point's observed and median limit, and each message only once."""
    terminal = Terminal()
    first = next(point.result for point in points if point.result)
    terminal.print(_title(first) + "\n", style="bold")
    observed = () if first.asimov else ("observed",)
    table = _table("signal", "method", *observed, "median", "expected Z" if first.asimov else "Z")
    messages: dict[str, list[str]] = defaultdict(list)
    for signal, result, failure in points:
        if result is None:
            table.add_row(signal.name, "failed")
            messages[f"Failed: {failure}"].append(signal.name)
            continue
        for k, (name, limits) in enumerate(result.limits.items()):
            values = map(_limit_text, filter(None, (limits.observed, limits.expected[2])))
            sigmas = _significance_text(
                result.significance[name].observed or result.significance[name].expected
            )
            table.add_row(
                "" if k else signal.name, method_label(name, result.tool), *values, sigmas
            )
        for label, own in (("Note", result.notices), ("Warning", result.warnings)):
            for message in own:
                messages[f"{label}: {message}"].append(signal.name)
    terminal.print(table, "")
    count = sum(point.result is not None for point in points)
    for message, names in messages.items():
        if len(names) == count and not message.startswith("Failed"):
            terminal.say(message)
        elif not message.startswith("Note"):
            terminal.say(f"{message} ({listing(names, 4)})")
    terminal.say("--table has the bands, and --json also the notes of single points.")


def _advice(result: LimitResult) -> Iterator[str]:
    poi, level = result.poi, f"{level_text(result.cl)} confidence"
    limits, significances = result.limits["quoted"], result.significance["quoted"]
    main, median = limits.observed or limits.expected[2], _text_without_error(limits.expected[2])
    if math.isnan(main.value):
        yield "There is no limit to quote."
    elif math.isinf(main.value):
        start = "Expect no" if result.asimov else "There is no"
        yield f"{start} upper limit on {poi} at {level}. More MC may give one: see `mccover check`."
    elif result.asimov:
        yield f"Expect a limit of {poi} < {median} at {level}."
    else:
        yield f"Quote {poi} < {_text_without_error(main)} at {level} (CLs; expected: {median})."
    if (excess := significances.observed) and not math.isnan(excess.value):
        yield f"Quote a significance of {'at least ' * excess.is_bound}{excess.value:.2f}σ."


def _title(result: LimitResult) -> str:
    kind = "without the data" if result.asimov else "on observed data"
    return f"CLs upper limits on {result.poi} at {level_text(result.cl)} confidence, {kind}"


def _limit_text(one: Value | None) -> str:
    assert one is not None
    if math.isinf(one.error) and math.isfinite(one.value):
        return f"{_text_without_error(one)} ± ∞"
    # Exact numbers get a digit more, for the comparison with a tool.
    return number_text(one.value, one.value / (10 if math.isnan(one.error) else 1), one.error)


def _text_without_error(one: Value) -> str:
    return number_text(one.value, one.value)


def _significance_text(one: Value | None) -> str:
    assert one is not None
    return "> " * one.is_bound + number_text(one.value, 1.0, one.error)


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, no_wrap=True)
    return table
