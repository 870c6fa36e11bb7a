"""How numbers are written in messages and reports."""

import math

_MOST_DECIMALS, _LARGEST_PLAIN = 8, 1e7  # beyond these, a number gets an exponent


def level_text(cl: float) -> str:
    return f"{100 * cl:.10g}%"


def rounded(value: float, scale: float) -> str:
    """Write `value` to the third significant digit of `scale`."""
    if not (0 < scale < math.inf and math.isfinite(value)):
        return f"{value:.4g}"
    last = math.floor(math.log10(scale)) - 2  # the power of ten of the last digit
    if last >= -_MOST_DECIMALS and max(abs(value), scale) < _LARGEST_PLAIN:
        return f"{value:z.{max(0, -last)}f}"
    if abs(value) < 10.0**last:
        return "0"
    return f"{value:.{min(math.floor(math.log10(abs(value))) - last, 15)}e}"


def number_text(value: float, scale: float, error: float = math.nan) -> str:
    if not math.isfinite(value):
        return "failed" if math.isnan(value) else "unbounded"
    return rounded(value, scale) + (f" ± {rounded(error, scale)}" if math.isfinite(error) else "")


def percent_text(share: float, error: float) -> str:
    """A rate, to the second digit of its error."""
    digits = max(1 - math.floor(math.log10(100 * error)), 0) if error > 0 else 0
    return f"{100 * share:.{digits}f} ± {100 * error:.{digits}f}%"


def spreadsheet_text(text: str) -> str:
    """A user's words as a cell of a CSV file. A spreadsheet would run some of them as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
