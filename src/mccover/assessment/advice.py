"""The verdict in plain words, and what to quote."""

import math
import shlex
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mccover.assessment.comparison import comparison
from mccover.assessment.diagnostics.known_errors import bins_with_omitted_errors
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.assessment.interval import Interval
from mccover.assessment.quote import Quote
from mccover.errors import listing
from mccover.inference.limits.pair_fits import is_signal_strength
from mccover.inference.quantiles import gaussian_quantile
from mccover.model.base import Model
from mccover.wording import level_text, rounded

_NAMED = 5
_EVIDENT = 2.0  # errors
_WITHOUT_FOLDS = (
    "MC events that processes, channels or bins share cannot be seen in one file, and are taken "
    "to be none. --folds shows them."
)


class Answer(NamedTuple):
    """What a user needs first, in sentences. One that does not apply is empty."""

    reason: str  # for the verdict
    question: str  # what the user must supply to settle it
    assumption: str
    quote: str
    comparison: str  # of the quote with the user's own interval
    search: str

    def paragraphs(self, verdict: Verdict) -> tuple[str, ...]:
        campaign = "A campaign on this analysis measures how well each interval covers."
        found = f"{self.reason} {self.question}".strip(), *self[2:]
        return tuple(filter(None, (*found, campaign * (verdict is not Verdict.SAFE))))


def advise(
    model: Model,
    cl: float,
    verdict: Verdict,
    diagnostics: Mapping[str, float],
    intervals: Mapping[str, Interval],
    quote: Quote,
    deciding: Sequence[str],
) -> Answer:
    """The answer in words. The `deciding` variations are those that keep the verdict open."""
    assumption = _WITHOUT_FOLDS if model.folds is None and model.variances.any() else ""
    first = *_explain(model, verdict, diagnostics, deciding), assumption
    if quote.misfit:
        return Answer(
            *first, "That concerns MC noise alone. Heed the warning before you quote.", "", ""
        )
    if (name := quote.name) is None:
        return Answer(*first, "There is nothing to quote: the pair test gave no interval.", "", "")
    words = _quote(model.poi, cl, name, intervals[name])
    if deciding:
        words += " This assumes that no variation is noisier than its scatter shows."
    compared = comparison(model, name, intervals, diagnostics)
    return Answer(*first, words, compared, _of_a_search(model, cl, intervals[name]))


def _explain(
    model: Model, verdict: Verdict, diagnostics: Mapping[str, float], deciding: Sequence[str]
) -> tuple[str, str]:
    """The `reason` and the `question` of an answer."""
    share, upper = diagnostics["noise_share"], diagnostics["noise_share_upper"]
    sensitivity = f"of the apparent information on {model.poi}"
    if math.isnan(share) and model.variances.any():
        return "The templates are too alike to tell how much of their shape is MC noise.", ""
    if math.isnan(upper):
        return (
            "The input gives no MC errors, so their effect is unknown.",
            "Add them, or give the number of MC events for each expected event as --mc-ratio.",
        )
    if verdict is Verdict.SAFE:
        return (
            f"MC noise supplies at most {upper:.1%} {sensitivity}. Below {NOISE_LIMIT:.0%}, the "
            "usual intervals cover, as long as the likelihood has the MC statistics right."
        ), ""
    if share >= NOISE_LIMIT:
        amount = "all" if share >= 1 else f"{share:.0%}"
        return (
            f"MC noise supplies {amount} {sensitivity}. Above {NOISE_LIMIT:.0%}, the usual "
            f"intervals can cover too seldom, Barlow-Beeston ones included.{_of_scatter(model)}"
        ), ""
    low, high = (diagnostics[f"variance_ratio_{end}"] for end in ("lower", "upper"))
    little = f"MC noise supplies {share:.1%} {sensitivity}"
    if verdict is Verdict.AT_RISK and (count := int(bins_with_omitted_errors(model).sum())):
        return (
            f"{little}. But your own fit has no parameter for some MC errors, in {count} of its "
            f"{model.n_bins} bins. With all MC noise, the estimate has at least {low:.2f} times "
            "the variance that it reports.",
            "Give every channel autoMCStats, or every sample a staterror.",
        )
    if verdict is Verdict.AT_RISK:
        return (
            f"{little}. But the usual error leaves out the noise of shape variations, and of "
            f"events that are used twice. With that, the estimate has at least {low:.2f} times "
            f"its variance, and the usual intervals cover too seldom.{_of_scatter(model)}"
        ), ""
    if not deciding and upper >= NOISE_LIMIT:
        return (
            f"{little}, as far as the variations' scatter shows, but {upper:.0%} by what is "
            f"declared of them. The limit is {NOISE_LIMIT:.0%}.",
            "--folds settles it.",
        )
    if not deciding:
        remedy = (
            "More folds would narrow that."
            if model.folds is not None
            else "--folds would measure that."
        )
        return (
            f"{little}. With the noise that the usual error leaves out, the estimate has "
            f"{low:.2f} to {high:.2f} times its variance.",
            remedy,
        )
    flags = " ".join(f"--variations {shlex.quote(name)}=WAY" for name in deciding[:_NAMED])
    return (
        f"{little}, as far as the variations' scatter shows. But smoothing hides noise, and if "
        f"{listing(deciding, _NAMED)} came from other events than the nominal, the usual "
        "intervals could cover too seldom.",
        f"Say how each was made: {flags}, where WAY is "
        "reweighted, shifted, independent or exact. A glob, or WAY alone, stands for many.",
    )


def _of_scatter(model: Model) -> str:
    if model.variations is None or model.folds is not None:
        return ""
    return (
        " All that a variation scatters from bin to bin counts as noise. Where that is real, "
        "--variations NAME=exact or --folds says so."
    )


def _of_a_search(model: Model, cl: float, interval: Interval) -> str:
    error = (interval.estimate - interval.lower) / gaussian_quantile(cl)
    if interval.expected or interval.estimate > _EVIDENT * error or not is_signal_strength(model):
        return ""
    return (
        f"{model.poi} is compatible with 0. For a search, mccover limit gives the upper limit "
        "and the significance to quote."
    )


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
