"""The verdict in plain words, and what to quote."""

import math
from collections.abc import Mapping

from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.assessment.interval import Interval
from mccover.assessment.quote import Quote
from mccover.inference.quantiles import gaussian_quantile
from mccover.wording import level_text, rounded

# Each with the least shortfall that is worth a word. The lite form can fall short even where noise
# is harmless, since it takes the MC variance at the nominal parameters.
_SHORTCUTS = {
    "poisson.hessian": ("An error that ignores MC statistics", 1.005),
    "poisson_bblite.hessian": ("The Barlow-Beeston lite error", 1.05),
}
_UNKNOWN_VARIANCES = (
    "The input does not settle the MC variance of the shape variations, and the intervals assume "
    "the least. To settle it, give --variations reweighted or --variations independent; or, in "
    "an analysis YAML or in Python, `samples: reweighted` or `samples: independent`."
)


def advise(
    poi: str,
    cl: float,
    verdict: Verdict,
    diagnostics: Mapping[str, float],
    intervals: Mapping[str, Interval],
    quote: Quote,
) -> tuple[str, ...]:
    """A few paragraphs, the verdict first."""
    name, paragraphs = quote.name, [_explain(poi, verdict, diagnostics)]
    if quote.misfit:
        return *paragraphs, "That concerns MC noise alone. Heed the warning before you quote."
    if name is None:
        paragraphs.append("There is nothing to quote: the pair test gave no interval.")
    else:
        paragraphs += _compare(cl, verdict, name, intervals)
        paragraphs.append(_quote(poi, cl, name, intervals[name]))
    if verdict is not Verdict.SAFE:
        paragraphs.append("A campaign on this analysis measures how well each interval covers.")
    return tuple(paragraphs)


def _explain(poi: str, verdict: Verdict, diagnostics: Mapping[str, float]) -> str:
    share, upper = diagnostics["noise_share"], diagnostics["noise_share_upper"]
    sensitivity = f"of the apparent information on {poi}"
    if math.isnan(share):
        return "The templates are too alike to tell how much of their shape is MC noise."
    if math.isnan(upper):
        return (
            "The input gives no MC errors, so their effect is unknown. Add them, or give the "
            "number of MC events for each expected event as --mc-ratio."
        )
    if verdict is Verdict.AT_RISK:
        amount = "all" if share >= 1 else f"{share:.0%}"
        doubt = f" It may be more. {_UNKNOWN_VARIANCES}" if upper > share + 0.01 else ""
        return (
            f"MC noise supplies {amount} {sensitivity}. Above {NOISE_LIMIT:.0%}, the usual "
            f"intervals can cover too seldom, Barlow-Beeston ones included.{doubt}"
        )
    if verdict is Verdict.SAFE:
        return (
            f"MC noise supplies at most {upper:.1%} {sensitivity}. Below {NOISE_LIMIT:.0%}, the "
            "usual intervals cover, as long as the likelihood has the MC statistics right."
        )
    return (
        f"MC noise supplies between {share:.1%} and {min(upper, 1):.0%} {sensitivity}, and the "
        f"limit is {NOISE_LIMIT:.0%}. {_UNKNOWN_VARIANCES}"
    )


def _compare(
    cl: float, verdict: Verdict, name: str, intervals: Mapping[str, Interval]
) -> list[str]:
    """By how much the common shortcuts fall short of the interval to quote."""
    sentences = []
    for shortcut, (subject, least_factor) in _SHORTCUTS.items():
        if shortcut not in intervals:
            continue
        factor = intervals[name].half_width / intervals[shortcut].half_width
        if least_factor < factor < math.inf:
            covered = math.erf(gaussian_quantile(cl) / factor / math.sqrt(2))
            sentence = (
                f"{subject} ({shortcut}) is too small by a factor of {rounded(factor, factor)}"
            )
            # Where noise matters, the estimate is biased too, and the width alone does not tell.
            known = verdict is Verdict.SAFE
            sentences.append(sentence + (f", and covers about {covered:.0%}." if known else "."))
    return [" ".join(sentences)] if sentences else []


def _quote(poi: str, cl: float, name: str, interval: Interval) -> str:
    estimate, scale = interval.estimate, interval.half_width
    level = f"{level_text(cl)} confidence ({name})"
    if math.isinf(scale):
        if interval.expected:
            return f"Expect no bounded interval for {poi} at {level}. More MC is the remedy."
        edges = f"[{interval.lower:.6g}, {interval.upper:.6g}]"
        return f"Quote {poi} in {edges} at {level}. It is unbounded: more MC is the remedy."
    if interval.expected:
        return f"Expect an error of ±{rounded(scale, scale)} on {poi} at {level}."
    up, down = rounded(interval.upper - estimate, scale), rounded(estimate - interval.lower, scale)
    return f"Quote {poi} = {rounded(estimate, scale)} +{up} −{down} at {level}."
