"""Why the interval to quote is wider or narrower than the one that the user already has."""

import math
from collections.abc import Iterator, Mapping

from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, RATIO_LIMIT
from mccover.assessment.interval import Interval
from mccover.inference.methods import PAIR_TOYS, usual_method
from mccover.model.base import Model

_NOTICEABLE = 1.1  # a ratio of two widths
_ALIKE = 1.05
_LITE = "poisson_bblite.plr"


def comparison(
    model: Model, quoted: str, intervals: Mapping[str, Interval], diagnostics: Mapping[str, float]
) -> str:
    """A sentence that compares the quote with the usual interval; empty where they agree."""
    tool = model.native.tool if model.native else None
    if (usual := intervals.get(usual_method(tool).name)) is None or not usual.half_width > 0:
        return ""
    ratio = intervals[quoted].half_width / usual.half_width
    if not 0 < ratio < math.inf or 1 / _NOTICEABLE <= ratio <= _NOTICEABLE:
        return ""
    whose = f"{tool}'s own" if tool else "the Barlow-Beeston lite one"
    size = f"{ratio:.2g} times as wide as" if ratio >= 2 else f"{ratio - 1:.0%} wider than"
    size = size if ratio > 1 else f"{1 - ratio:.0%} narrower than"
    causes = list(_of_the_tool(model, usual, intervals.get(_LITE), ratio > 1) if tool else ())
    causes += _of_the_test(quoted, diagnostics, ratio > 1)
    if not (tool or causes) and ratio > 1 and diagnostics["lite_ratio"] > _NOTICEABLE:
        causes = ["that one takes the MC errors at the nominal parameters, and not at the fit"]
    reason = "; and ".join(causes[:2]) or (
        "the two weigh the bins and the priors differently, which shows where a few bins or a "
        "lopsided nuisance decide"
    )
    return f"This interval is {size} {whose}: {reason}."


def _of_the_tool(
    model: Model, usual: Interval, lite: Interval | None, is_wider: bool
) -> Iterator[str]:
    bounds = () if model.bounds is None else model.bounds[model.poi_index].tolist()
    if is_wider and (usual.lower in bounds or usual.upper in bounds):
        yield f"that one stops at a bound of {model.poi}, and this one knows none"
    elif lite and is_wider and lite.half_width > _ALIKE * usual.half_width:
        yield "that one allows for less of the templates' MC errors, or keeps nuisances in bounds"
    elif lite and not is_wider and usual.half_width > _ALIKE * lite.half_width:
        yield "that one gives the MC errors more room than their variances ask for"


def _of_the_test(quoted: str, diagnostics: Mapping[str, float], is_wider: bool) -> Iterator[str]:
    if diagnostics["noise_share"] >= NOISE_LIMIT:
        yield (
            "it does not count MC noise as information"
            if is_wider
            else "with this much MC noise its width varies from one data set to the next, and "
            "--asimov gives the typical one"
        )
    if is_wider and diagnostics["variance_ratio"] >= RATIO_LIMIT:
        yield "it allows for MC noise that the other leaves out"
    if quoted == PAIR_TOYS.name:
        yield "it is calibrated by toys, since the events are too few for Wilks' theorem"
