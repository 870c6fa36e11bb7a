"""What the user should be told about a model that is valid but unusual."""

from collections.abc import Iterator, Sequence

import numpy as np

from mccover.arrays import Flags
from mccover.errors import listing
from mccover.inputs.draft import Draft
from mccover.model.base import Model
from mccover.model.samples import Sample

UNUSED_VARIATIONS = "variations is not used: no shape leaves its MC variance open."
_ONE_EVENT = 0.98  # the effective count of a single MC event whose error was rounded


def name_bins(labels: Sequence[str], which: Flags) -> str:
    """Name some bins for a message, as in ``bins low, mid``."""
    return _bin_listing([labels[index] for index in np.flatnonzero(which).tolist()])


def notices(draft: Draft, model: Model) -> Iterator[str]:
    """The notices that say how unusual but valid contents are treated."""
    empty: list[str] = []
    exact: list[str] = []
    negative: list[str] = []
    for sample in _processes(draft):
        template = sample.templates[0]
        yields, certain = template.yields, template.variances == 0
        for found, which in (
            (empty, certain & (yields == 0)),
            (exact, certain & (yields != 0)),
            (negative, ~certain & (yields < 0)),
        ):
            if labels := [draft.bin_labels[sample.bins[i]] for i in np.flatnonzero(which)]:
                place = "all its bins" if which.all() else _bin_listing(labels, most=4)
                found.append(f"{template.name} ({place})")
    if empty:
        yield f"Empty bins of a process are taken as exactly 0: {listing(empty, 4)}."
    if exact:
        yield f"Yields with no MC error are taken as exact: {listing(exact, 4)}."
    if negative:
        yield f"Negative yields are kept, under a Gaussian constraint: {listing(negative, 4)}."
    if draft.data is not None and (draft.data != np.round(draft.data)).any():
        yield "The data are not whole numbers. They are taken as Poisson counts all the same."
    if bounded := _bounded_variations(model):
        yield (
            f"The variations of {listing(bounded, 4)} act in too few bins for their scatter to "
            "show their MC noise. A bound on it is taken, which can widen the quoted interval. "
            "--variations or --folds does better."
        )
    if np.isfinite(width := model.prior_width[model.poi_index]):
        yield f"The POI {model.poi} has a prior of width {width:g}."


def _bounded_variations(model: Model) -> list[str]:
    """The undeclared nuisances that have only a bound on their MC noise in some process."""
    if model.variations is None or model.folds is not None:
        return []
    bounded, measured = dict[tuple[str, str], None](), set()
    for process, _, rows, origins, runs in model.variations.layout.families:
        single_bins = all(len(run) == 1 for run in runs)
        starts, bins = [run[0] for run in runs], np.concatenate(runs)
        for row, origin in zip(rows, origins, strict=True):
            if not single_bins and not model.variations.unresolved[row, starts].all():
                measured.add((process, origin.parameter))
            elif origin.way is None and (single_bins or model.variations.stated[row, bins].any()):
                bounded[process, origin.parameter] = None
    return list({name: None for process, name in bounded if (process, name) not in measured})


def note_mc_ratio(draft: Draft, mc_ratio: float, without_variances: list[str]) -> None:
    """Say to which histograms ``--mc-ratio`` applied."""
    draft.unused_mc_ratio = not without_variances
    draft.notices.append(
        f"The MC variance is taken as yield / {mc_ratio:g} for {listing(without_variances)}."
        if without_variances
        else "mc_ratio is not used: every histogram has its own variances."
    )


def warnings(draft: Draft, model: Model) -> Iterator[str]:
    """The warnings of contents that may make the intervals unreliable."""
    if not model.variances.any():
        yield "No process has an MC error, so all templates are taken as exact."
    names = [name for name in model.parameter_names if not draft.parameters[name].is_in_bounds]
    if names and draft.native:
        yield (
            f"The nominal value of {listing(names)} lies outside its bounds. Asimov data and toys "
            "are made there, where native cannot follow. Change one with --set or --range."
        )
    total = model.prediction(model.nominal)
    total_variance = model.yield_noise.variance_of(model.nominal_coefficients)
    if (negative := total < 0).any():
        yield (
            f"The sum of all processes is negative in {name_bins(model.bin_labels, negative)}, "
            "within its MC error. The pair test allows for that; the likelihoods may fail."
        )
    bins, culprits = total**2 < _ONE_EVENT * total_variance, []
    for sample in _processes(draft):
        template = sample.templates[0]
        if (scarce := template.yields**2 < _ONE_EVENT * template.variances).any():
            bins[sample.bins] |= scarce
            culprits.append(template.name)
    if bins.any():
        culprits = culprits or ["the sum of all processes"]
        yield (
            f"The effective MC count of {listing(culprits, 4)} is below 1 in "
            f"{name_bins(model.bin_labels, bins)}: the error exceeds the yield, as where weights "
            "cancel. Such an error is itself poorly known; merge these bins if they matter."
        )


def _processes(draft: Draft) -> Iterator[Sample]:
    """The samples that have a nominal histogram, and so are no sums of variations."""
    return (sample for sample in draft.samples if not sample.templates[0].signed)


def _bin_listing(labels: list[str], most: int = 8) -> str:
    return f"{'bin' if len(labels) == 1 else 'bins'} {listing(labels, most)}"
