"""What to do about MC noise: which sample is to blame, how much more MC, and coarser bins."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.assessment.diagnostics.measures import curvature_error
from mccover.assessment.diagnostics.merging import SIGNIFICANT, Merging, best_merging, mergings
from mccover.assessment.diagnostics.more_mc import MoreMC
from mccover.assessment.diagnostics.ranking import cells_of, sample_of, shares_by_template
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_SCORE
from mccover.inference.quantiles import gaussian_quantile
from mccover.wording import rounded

_FIRM = 1.5  # the most that noise in the nuisances may multiply the factor by
_NAMED = 3


class TemplateShare(NamedTuple):
    name: str
    noise_share: float


@dataclass(frozen=True)
class Remedies:
    """Forecasts from the fit with its noise taken out.

    Attributes:
        templates: Each template's part of `noise_share`, largest first.
        mc_factor: The factor on all MC that makes the fit safe; None where none can be told.
        merge_bins: How many neighbouring bins of a channel to merge; 1 where that does not help.
        worst_sample: The process of the first template, if it belongs to one.
        sample_factor: The factor on that sample alone that makes the fit safe, if any does.
        is_lower_limit: Whether the nuisances are so noisy that the factors may be far too small.
        mergings: The forecast for each number of bins that was tried.
    """

    templates: tuple[TemplateShare, ...] = ()
    mc_factor: float | None = None
    merge_bins: int = 1
    worst_sample: str | None = None
    sample_factor: float | None = None
    is_lower_limit: bool = False
    mergings: tuple[Merging, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        return {
            "templates": [template._asdict() for template in self.templates],
            "mc_factor": self.mc_factor,
            "merge_bins": self.merge_bins,
        }


def remedies_of(fits: FitCache, verdict: Verdict, bin_places: Ints) -> Remedies:
    fit = fits.linearised_fit
    if not np.isfinite(fit.curvature[0]):
        return Remedies()
    ranking = tuple(TemplateShare(*item) for item in shares_by_template(fit).items())
    if verdict is not Verdict.AT_RISK:
        return Remedies(ranking, mc_factor=1.0 if verdict is Verdict.SAFE else None)

    real, worst = fit.curvature[0] - fit.noise_curvature[0], sample_of(fit.model, ranking[0].name)
    factor = MoreMC(fit).safe_factor() if real > SIGNIFICANT * curvature_error(fit)[0] else None
    alone = MoreMC(fit, cells_of(fit.model, worst)).safe_factor() if factor and worst else None
    options = list(mergings(fit, unbiased_coefficients(fits), bin_places))
    # This is the factor times `real`, were the nuisances exact.
    first_order = (1 / NOISE_LIMIT - 1) * fit.noise_curvature[0]
    return Remedies(
        templates=ranking,
        mc_factor=factor and _rounded_up(factor),
        merge_bins=best_merging(options).bins,
        worst_sample=worst,
        sample_factor=alone and _rounded_up(alone),
        is_lower_limit=bool(factor and factor * real > _FIRM * first_order),
        mergings=tuple(options),
    )


def unbiased_coefficients(fits: FitCache) -> Floats:
    """The pair test's coefficients. A plain fit shuns noisy samples, and hides their variance."""
    estimate, experiment = fits[PAIR_SCORE.spec].parameters, fits.toys
    if np.isnan(estimate).any():
        return fits.linearised_fit.linearisation.coefficients
    return experiment.model.coefficients_at(estimate, experiment.templates)


def remedies_in_words(remedies: Remedies, cl: float, is_settled: bool) -> Iterator[str]:
    """The remedies of a fit at risk. It `is_settled` unless MC variances are left open."""
    total = sum(share for _, share in remedies.templates)
    parts = ((name, share / total) for name, share in remedies.templates[:_NAMED])
    largest = [f"{name} {part:.0%}" for k, (name, part) in enumerate(parts) if part > 0.01 or not k]
    yield f"Where the noise is: {', '.join(largest)}."
    yield f"More MC: {_more_mc(remedies)}"
    yield f"Coarser bins: {_coarser_bins(remedies, gaussian_quantile(cl))}"
    if not is_settled:
        yield (
            "Both assume the noise that the variations' scatter shows. Until --variations settles "
            "that, the verdict may become unknown in place of safe."
        )


def best_remedy(remedies: Remedies) -> str:
    """The best remedy for a fit at risk, in a sentence or two."""
    more = f"More MC: {_more_mc(remedies)}"
    if remedies.merge_bins == 1:
        return more
    return f"Merging each {remedies.merge_bins} bins into one would lower the noise. {more}"


def _more_mc(remedies: Remedies) -> str:
    factor, alone = remedies.mc_factor, remedies.sample_factor
    if factor is None:
        return "the templates' real information cannot be told from 0, so no factor can be given."
    text = f"about {factor:g} times as much of every sample"
    if alone is not None:
        own = f"{alone:g} times as much of {remedies.worst_sample} alone"
        text = f"about {own}" if alone <= factor else f"{text}, or {own},"
    text += f" brings noise_share down to the limit of {NOISE_LIMIT}."
    if remedies.is_lower_limit:
        return f"{text} The nuisances are noisy too, so it may take several times more."
    return f"{text} Add a margin."


def _coarser_bins(remedies: Remedies, z: float) -> str:
    if remedies.merge_bins == 1:
        return "merging neighbours does not help."
    now = remedies.mergings[0]
    then = next(option for option in remedies.mergings if option.bins == remedies.merge_bins)
    before, after = (_error_text(z * option.sigma) for option in (now, then))
    return (
        f"merge {then.bins} neighbours into one, within each channel. Expect a noise_share of "
        f"{then.noise_share:.3f}, and an error of {after} for typical data ({before} unmerged)."
    )


def _error_text(error: float) -> str:
    return f"±{rounded(error, 10 * error)}" if math.isfinite(error) else "unbounded"


def _rounded_up(factor: float) -> float:
    """The factor, rounded up to two digits."""
    unit = 10.0 ** (math.floor(math.log10(factor)) - 1)
    return float(f"{math.ceil(factor / unit) * unit:.2g}")
