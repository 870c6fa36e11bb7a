"""An assessment's numbers as text, for the terminal and for the page."""

import math
from collections.abc import Iterator

from mccover.assessment.result import Assessment
from mccover.wording import number_text

_DIAGNOSTICS = {
    "noise_share": "share of the information that is MC noise",
    "noise_share_upper": "the same, if variations were smoothed",
    "variance_ratio": "the estimate's variance over the lite one",
    "rho": "global correlation of the POI",
    "sigma_hessian": "error without MC statistics",
    "sigma_infinite_mc": "the error that infinite MC would give",
    "sigma_subsample": "the same, from the subsample test",
    "sigma_mc": "error from MC statistics",
    "lite_ratio": "sigma_mc over what the lite form assumes",
}


def diagnostic_rows(assessment: Assessment) -> Iterator[tuple[str, str, str]]:
    """Each name, value and meaning."""
    values = assessment.diagnostics
    for name, meaning in _DIAGNOSTICS.items():
        value = values[name]
        if name == "noise_share_upper" and not value > values["noise_share"]:
            continue
        if name == "variance_ratio" and value == 1:
            continue
        if name.startswith("noise_share") and value > 1:
            yield name, "all", meaning
            continue
        scale, error = 0.01 if name == "rho" else value, values.get(f"{name}_error", math.nan)
        yield name, "undefined" if math.isnan(value) else number_text(value, scale, error), meaning
