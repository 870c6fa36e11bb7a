"""An assessment's numbers as text, for the terminal and for the page."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mccover.assessment.result import Assessment
from mccover.assessment.review.nuisances import Fitted, Nuisance
from mccover.errors import listing
from mccover.wording import number_text, rounded

NUISANCE_KEY = (
    "Pulls are in units of the constraint's width; a free parameter has its own units. The impact "
    "is how far the POI moves when a nuisance rises by its error. noise is the share of the "
    "information on it that is MC noise. A constraint is spurious where noise makes most of it."
)
_POOR_FIT, _TOO_GOOD = 0.01, 1e-4  # chances
_DIAGNOSTICS = {
    "noise_share": "share of the information that is MC noise",
    "noise_share_upper": "the same, if variations were smoothed",
    "variance_ratio": "the estimate's variance over the usual one",
    "rho": "global correlation of the POI",
    "sigma_hessian": "error without MC statistics",
    "sigma_infinite_mc": "the error that infinite MC would give",
    "sigma_subsample": "the same, from the subsample test",
    "sigma_mc": "error from MC statistics",
    "lite_ratio": "sigma_mc over what the lite form assumes",
}


class TextTable(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def own_name(assessment: Assessment) -> str:
    """The name of the fit that the user knows: their tool's, or else the lite one."""
    return assessment.tool or "lite fit"


def findings(assessment: Assessment) -> Iterator[str]:
    """What a reviewer should hear of at once."""
    if names := [one.name for one in assessment.parameters if one.spurious]:
        yield f"Spurious constraints, which come from MC noise: {listing(names, 5)}."
    if (chance := assessment.goodness_of_fit.p_value) < _POOR_FIT and assessment.quote:
        yield f"The model describes the data poorly: p = {chance:.2g}, with MC noise allowed for."
    if assessment.goodness_of_fit.native_p_value > 1 - _TOO_GOOD:
        yield (
            "The data lie far closer to the model than the errors allow. If they are made "
            "from the MC, they hide its noise from the quote: use --asimov."
        )


def goodness_text(assessment: Assessment) -> str:
    found = assessment.goodness_of_fit
    if assessment.asimov or found.ndof < 1:
        cause = "on Asimov data" if assessment.asimov else "with no more bins than free parameters"
        return f"There is nothing to test {cause}."
    own = f"χ² = {found.statistic:.1f} for {found.ndof} degrees of freedom, p = {found.p_value:.2g}"
    text = f"With all MC noise allowed for: {'no fit' if math.isnan(found.p_value) else own}."
    if math.isnan(found.native_statistic):
        return text
    return (
        f"{text} Your own fit, against the saturated model: {found.native_statistic:.1f}, "
        f"p = {found.native_p_value:.2g}."
    )


def nuisance_table(assessment: Assessment) -> TextTable:
    header = ["nuisance", f"pull: {own_name(assessment)}", "noise removed", "impact", "noise", ""]
    return TextTable(
        header, [_nuisance_row(one, assessment.breakdown.total) for one in assessment.parameters]
    )


def _nuisance_row(one: Nuisance, scale: float) -> list[str]:
    impacts = (one.refits.up, one.refits.down) if one.refits else (one.impact,)
    impact = " / ".join("none" if math.isnan(x) else rounded(x, scale) for x in impacts)
    share = "none" if math.isnan(one.noise_share) else f"{min(one.noise_share, 1):z.0%}"
    pulls = (_pull_text(one.pull(fitted)) for fitted in (one.native, one.quoted))
    return [one.name, *pulls, impact, share, "spurious" * one.spurious + "free" * one.is_free]


def _pull_text(pull: Fitted) -> str:
    if math.isnan(pull.estimate):
        return "no fit"
    if math.isnan(pull.error):
        return f"{pull.estimate:.3g}, on a bound"
    return number_text(pull.estimate, min(10 * pull.error, max(pull.error, 1.0)), pull.error)


def breakdown_table(assessment: Assessment) -> TextTable:
    found = assessment.breakdown
    parts = [("data", found.data), ("MC statistics", found.mc_statistics)]
    parts += [("systematics", found.systematics), *((f"– {k}", x) for k, x in found.groups.items())]
    rows = [(name, number_text(x, found.total)) for name, x in (*parts, ("total", found.total))]
    return TextTable(("source", "error"), rows)


def correlation_table(assessment: Assessment) -> TextTable:
    rows = zip(assessment.pois, assessment.correlation.tolist(), strict=True)
    cells = [(name, *(number_text(x, 0.1) for x in row)) for name, row in rows]
    return TextTable(("", *assessment.pois), cells)


def diagnostic_rows(assessment: Assessment) -> Iterator[tuple[str, str, str]]:
    """The name, the value and the meaning of each diagnostic that says something."""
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
