"""Signs in one fit that its intervals mean less than they say."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import special

from mccover.arrays import Floats, quotient
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT
from mccover.errors import listing
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS, PAIR_SCORE
from mccover.inputs.remarks import name_bins
from mccover.inputs.variations import EVEN
from mccover.model.batch import ToyBatch
from mccover.model.noise.variations import INDEPENDENT
from mccover.status import succeeded

_NO_EVENTS = 1e-4  # a fitted yield below this lies on the limit f ≥ 0
_BELOW_ZERO, _SIGMAS = 0.5, 3.0  # events, and MC errors: how negative a prediction may be
_ROUGH = 0.2  # the variance of ln ω between neighbours
_FEW_EVENTS, _MANY_BINS = 10, 5
_SPARSE_BINS, _MANY_PARAMETERS, _MUCH_NOISE = 20, 10, 0.2
_FEW_FOR_FOLDS = 25  # effective MC events in a bin
_RARE = 1e-3  # a chance
_NOTICEABLE = 0.1  # of the variance of a bin's data


def boundary_warnings(fits: FitCache) -> Iterator[str]:
    model, empty = fits.toys.model, fits.toys.data[0] == 0
    if not empty.any():
        return
    fit = fits[METHODS["poisson.hessian"].spec]
    on_limit = empty & ~model.empty_bins & (model.prediction(fit.parameters[0]) < _NO_EVENTS)
    if on_limit.any():
        bins = listing([model.bin_labels[i] for i in np.flatnonzero(on_limit)])
        yield (
            f"The best fit predicts no events in bin {bins}, and cannot go further. On such a "
            "limit the likelihoods' intervals cannot be trusted, least of all hessian and "
            "sandwich. The pair test has no such limit, so its interval may reach past it."
        )


def negative_warnings(fits: FitCache) -> Iterator[str]:
    """The pair test lets a prediction fall below 0, as a noisy one may."""
    model, estimate = fits.toys.model, fits[PAIR_SCORE.spec].parameters
    coefficients = model.coefficients_at(estimate, model.templates[None])
    error = np.sqrt(model.noise.variance_of(coefficients))[0]
    negative = model.prediction(estimate[0]) < -_BELOW_ZERO - _SIGMAS * error
    if negative.any():
        bins = listing([model.bin_labels[i] for i in np.flatnonzero(negative)])
        yield (
            f"The pair test's estimate predicts a negative yield in bin {bins}. The data lie below "
            "what the model can give, and part or all of the interval is not physical."
        )


def minimum_warnings(fits: FitCache) -> Iterator[str]:
    """Warn of a lower Barlow-Beeston minimum, as a few MC events a bin can make one."""
    model, spec = fits.toys.model, METHODS["poisson_bb.plr"].spec
    has_few = (model.yield_noise.event_weights > np.abs(model.templates) / _FEW_EVENTS).any()
    if not has_few or spec not in fits:
        return
    fit = fits[spec]
    if fit.left_out[0] or not succeeded(fit.status)[0]:
        return
    if lower := fits.fitter(spec).lower_minimum(fit):
        parameters, value = lower
        yield (
            f"The poisson_bb fit is a local minimum: −2 ln L is lower by "
            f"{fit.value[0] - value:.2g} at {model.poi} = {parameters[model.poi_index]:.4g}. "
            "Do not use its intervals."
        )


def weight_warnings(fits: FitCache) -> Iterator[str]:
    """Warn where neither a bin's own events nor its neighbours tell their weight."""
    model, objective = fits.model, fits.pair_objective
    sheets = objective.roughness, objective.bins.weights
    roughness, weights = (objective.rows.into(0.0, sheet)[0] for sheet in sheets)
    noise = model.nominal_coefficients**2 * model.variances
    in_doubt = (roughness > _ROUGH) & (model.templates < _FEW_EVENTS * weights)
    in_doubt &= noise > _NOTICEABLE * (fits.toys.data[0] + 1)
    counts: Counter[str] = Counter()
    for part in model.parts:
        counts[part.label] += int(in_doubt[part.row, part.start : part.stop].sum())
    if names := [name for name, count in counts.items() if count >= _MANY_BINS]:
        yield (
            f"The MC weights of {listing(names, 4)} jump from bin to bin, and many bins have few "
            "MC events. There even the pair test can cover too seldom. Make each MC sample a "
            "process, keep like bins side by side, or merge bins. A campaign measures the loss."
        )


def absence_warnings(fits: FitCache) -> Iterator[str]:
    """Warn where one MC event of a process that has none would outweigh the data."""
    model, objective = fits.model, fits.pair_objective
    sheets = objective.bins.typical_yields, objective.bins.weights
    typical, weights = (objective.rows.into(0.0, sheet)[0] for sheet in sheets)
    heavy = (typical == 0) & ((model.nominal_coefficients * weights) ** 2 > fits.toys.data[0] + 1)
    names = {part.label: 0 for part in model.parts if heavy[part.row, part.start : part.stop].any()}
    if names:
        yield (
            f"There is no MC event of {listing(list(names), 4)} in "
            f"{name_bins(model.bin_labels, heavy.any(axis=0))}, where a single one would outweigh "
            "the error of the data. Every interval takes its yield there for 0. Make sure of that."
        )


def smoothness_warnings(experiment: ToyBatch) -> Iterator[str]:
    """Variations that scatter far less than their declared samples must."""
    variations, seen = experiment.model.variations, experiment.noise
    if variations is None or seen.folds is not None or seen.shared is None:
        return
    sums: dict[str, Floats] = defaultdict(lambda: np.zeros(3))
    for family in variations.layout.families:
        bins = np.concatenate(family.runs)
        nominal = experiment.model.variances[np.ix_(np.array(family.hosts), bins)].sum(axis=0)
        for row, origin in zip(family.rows, family.origins, strict=True):
            if origin.way == INDEPENDENT and origin.if_independent != EVEN:
                stated, own = variations.stated[row, bins], seen.variances[0, row, bins]
                # A run's first mode, and a part of what is stated, stand for noise that is hidden.
                level = sum(np.sum(seen.shared.modes[0, row, run[1:]] ** 2) for run in family.runs)
                is_shown = (own >= stated) | variations.layout.in_short_runs[row, bins]
                shown = own @ is_shown + level / len(family.runs) * nominal.sum()
                sums[origin.parameter] += shown, stated.sum(), len(bins)
    if names := [
        name
        for name, (shown, stated, count) in sums.items()
        if shown < stated * special.chdtri(count, 1 - _RARE) / count
    ]:
        yield (
            f"The variations of {listing(names)} are far smoother than independent samples would "
            "be. If they come from the nominal events, declare that. If they were smoothed, the "
            "quoted interval can cover too seldom, and only --folds mends it."
        )


def caution_warnings(experiment: ToyBatch, noise_share: float) -> Iterator[str]:
    """Warn of the kinds of model in which the stress suites miss their level, either way."""
    model = experiment.model
    if cause := _why_folds_fall_short(experiment, noise_share):
        yield (
            f"{cause}. The interval from folds then covers a little too seldom: 64 to 67% in place "
            "of 68% in our tests. If no variation is smoothed and no event is used twice, quote "
            "the interval without --folds."
        )
        return
    if model.n_bins >= _SPARSE_BINS and experiment.data.mean() < 1:
        cause = "There is less than one data event a bin"
    elif model.n_parameters >= _MANY_PARAMETERS and noise_share > _MUCH_NOISE:
        cause = "Many parameters are measured with noisy templates"
    else:
        return
    yield f"{cause}. The quoted interval may then be wider than it needs to be."


def _why_folds_fall_short(experiment: ToyBatch, noise_share: float) -> str:
    model = experiment.model
    if model.folds is None or model.variations is None or not noise_share >= NOISE_LIMIT:
        return ""
    families = model.variations.layout.families
    count = len({origin.parameter for family in families for origin in family.origins})
    if count > max(len(model.folds), model.n_bins / 2):
        return f"There are {count} noisy variations, for {model.n_bins} bins"
    variance = model.yield_noise.variance_of(model.nominal_coefficients)
    events = quotient(model.prediction(model.nominal) ** 2, variance, np.inf)
    return "Most bins have few MC events" if np.median(events) < _FEW_FOR_FOLDS else ""
