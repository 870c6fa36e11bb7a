"""How numbers are written in messages and reports."""

import math


def level_text(cl: float) -> str:
    return f"{100 * cl:.10g}%"


def rounded(value: float, scale: float) -> str:
    """Write `value` to the third significant digit of `scale`."""
    if not (1e-12 < scale < math.inf and math.isfinite(value)):
        return f"{value:.4g}"
    return f"{value:z.{max(0, 2 - math.floor(math.log10(scale)))}f}"
