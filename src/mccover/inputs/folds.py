"""Folds: the same analysis, made K times from disjoint parts of its MC. See docs/noise.md."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.errors import InputError, listing
from mccover.inputs.draft import Draft
from mccover.inputs.limits import MAX_ENTRIES, require_size
from mccover.model.samples import Sample, Template

_FEWEST, _MOST = 2, 50
_ROUNDING = 1e-3  # of a yield: files hold single precision, or a few digits
# In MC errors. Folds that are each normalised by their own sum of weights add up only nearly.
_NOMINAL_MISMATCH = 0.3
_VARIATION_MISMATCH = 0.5  # of the squared noise; smoothing and rescaling are not linear
_LOGARITHM_MISMATCH = 4.0  # the same, for a variation that acts through factors
_NO_CHANCE = 1e-7  # the probability below which equal folds are taken for copies

Key = tuple[str, str]  # a process and one of its templates


class _Piece(NamedTuple):
    """A template's `_full_yields`, which begin at the bin `start`."""

    start: int
    yields: Floats


def require_count(origin: object, count: int) -> None:
    """Refuse too few folds, or too many."""
    if not _FEWEST <= count <= _MOST:
        raise InputError(
            f"{origin}: there must be {_FEWEST} to {_MOST} folds, but there "
            f"{'is' if count == 1 else 'are'} {count}. Ten serve well."
        )


def add_folds(draft: Draft, folds: Iterable[Draft], count: int) -> None:
    """Give each template of the draft its folds' deviations. One fold is read at a time."""
    require_count(draft.origin, count)
    own = [(sample, template) for sample in draft.samples for template in sample.templates]
    size = sum(len(template.yields) for _, template in own)
    require_size(draft.origin, "folds × yields", count * size, 4 * MAX_ENTRIES)
    stacks, names = [np.zeros((count, len(sample.bins))) for sample, _ in own], []
    for number, fold in enumerate(folds):
        _require_same_structure(draft, fold)
        pieces = _pieces(fold)
        for stack, (sample, template) in zip(stacks, own, strict=True):
            for piece in pieces.get((sample.process, template.name), ()):
                _add_within(stack[number], sample.bins, piece)
        names.append(fold.origin)
        draft.sources += [path for path in fold.sources if path not in draft.sources]
    if draft.data_weights is not None:  # Folds are read without the data, and so in other units.
        for stack, (sample, _) in zip(stacks, own, strict=True):
            stack /= draft.data_weights[sample.bins]

    by_template = {id(template): stack for (_, template), stack in zip(own, stacks, strict=True)}
    _refuse_copies(names, [by_template[id(one.templates[0])] for one in draft.samples], draft)
    _Deviations(draft, names, by_template).attach()
    draft.notices.append(f"The MC noise of all templates is taken from {count} folds.")


def _total_nominal(draft: Draft) -> Floats:
    """The sum of all processes' nominal yields in each bin."""
    total = np.zeros(len(draft.bin_labels))
    for sample in (one for one in draft.samples if not one.templates[0].signed):
        total[sample.bins.start : sample.bins.stop] += sample.templates[0].yields
    return total


def _full_yields(sample: Sample, template: Template, total: Floats) -> Floats:
    """A template's yields, together with the change that its variation makes through factors."""
    if template.implied is None:
        return template.yields
    return template.yields + template.implied * _host_yields(sample, total)


def _host_yields(sample: Sample, total: Floats) -> Floats:
    """What a sample's variations vary: its nominal yields, or the `total` where it has none."""
    first = sample.templates[0]
    return total[sample.bins.start : sample.bins.stop] if first.signed else first.yields


def _pieces(fold: Draft) -> dict[Key, list[_Piece]]:
    """The yields of a fold's templates. A process may have several samples, and so pieces."""
    found, total = dict[Key, list[_Piece]](), _total_nominal(fold)
    for sample in fold.samples:
        for one in sample.templates:
            piece = _Piece(sample.bins.start, _full_yields(sample, one, total))
            found.setdefault((sample.process, one.name), []).append(piece)
    return found


def _add_within(yields: Floats, bins: range, piece: _Piece) -> None:
    """Add to `yields`, which lie in `bins`, the part of a piece that lies there too."""
    start, stop = max(bins.start, piece.start), min(bins.stop, piece.start + len(piece.yields))
    if start < stop:
        part = piece.yields[start - piece.start : stop - piece.start]
        yields[start - bins.start : stop - bins.start] += part


def _require_same_structure(draft: Draft, fold: Draft) -> None:
    if cause := next(_differences(draft, fold), None):
        raise InputError(
            f"{fold.origin}: {cause} {draft.origin}. A fold must be made like the whole, from a "
            "part of the MC events."
        )


def _differences(draft: Draft, fold: Draft) -> Iterator[str]:
    """How a fold differs from the whole, in phrases that the name of the whole completes."""
    ours, theirs = (
        {t.name: (s.bins, t) for s in one.samples for t in s.templates if not t.signed}
        for one in (draft, fold)
    )
    filled = [name for name, (_, one) in theirs.items() if one.yields.any()]
    if extra := [name for name in filled if name not in ours]:
        yield f"it has the histogram {listing(extra, 3)}, unlike"
    if draft.bin_labels != fold.bin_labels:
        pairs = zip([*draft.bin_labels, "none"], [*fold.bin_labels, "none"], strict=False)
        place, (own, other) = next((k, pair) for k, pair in enumerate(pairs) if len(set(pair)) > 1)
        name = next((name for name, (bins, _) in theirs.items() if place <= bins.stop), "the data")
        yield f"{name} has the bin {other!r} in place of the bin {own!r} of"
    # A process with few events may have none in a fold, and then be left out.
    lacking = [name for name, (_, one) in ours.items() if name not in theirs]
    if missing := [name for name in lacking if _effective_events(ours[name][1]).sum() > 20 * _MOST]:
        yield f"it lacks the histogram {listing(missing, 3)} of"
    if extra := [name for name in fold.parameters if name not in draft.parameters]:
        yield f"it has the parameter {listing(extra, 3)}, unlike"
    if not lacking and (missing := [k for k in draft.parameters if k not in fold.parameters]):
        yield f"it lacks the parameter {listing(missing, 3)} of"


def _effective_events(template: Template) -> Floats:
    """The effective number of MC events in each bin."""
    return quotient(template.yields**2, template.variances)


def _refuse_copies(names: list[str], stacks: list[Floats], draft: Draft) -> None:
    """Refuse two folds with the same nominal histogram.

    Equal counts can be chance, but hardly in many bins, or in many folds.
    """
    chances = dict.fromkeys(combinations(range(len(names)), 2), float(comb(len(names), 2)))
    for sample, stack in zip(draft.samples, stacks, strict=True):
        nominal = sample.templates[0]
        if nominal.signed or not nominal.variances.any():
            continue
        chance = np.prod((1 + 4 * np.pi * _effective_events(nominal) / len(names)) ** -0.5)
        equal = (stack[:, None] == stack).all(axis=2)
        for (one, other), so_far in chances.items():
            chances[one, other] = so_far * chance if equal[one, other] else np.inf
            alike = int(equal[one].sum())
            together = comb(len(names), alike) * chance ** (alike - 1)
            if equal[one, other] and min(together, chances[one, other]) < _NO_CHANCE:
                raise InputError(
                    f"{names[other]}: {nominal.name} repeats that of {names[one]}. Each fold needs "
                    "its own events, in every histogram that has MC errors: split them by event "
                    "number."
                )


class _Deviations:
    """The deviations of the folds from their mean.

    They are scaled so that their squares add up to the variance of the whole. `stacks` holds the
    yields (fold, bin) of each template of the draft, by its `id`.
    """

    def __init__(self, draft: Draft, names: list[str], stacks: dict[int, Floats]) -> None:
        self._draft, self._names, self._stacks = draft, names, stacks
        self._total = _total_nominal(draft)

    def attach(self) -> None:
        """Put the deviations into the draft's templates."""
        samples, count = self._draft.samples, len(self._names)
        of_total, common_scale = np.zeros((count, len(self._total))), self._scale(samples)
        # Samples without a nominal vary the sum of the others, and so come last.
        for k in sorted(range(len(samples)), key=lambda k: samples[k].templates[0].signed):
            sample, host = samples[k], samples[k].templates[0]
            part = of_total[:, sample.bins.start : sample.bins.stop]
            scale = common_scale if host.signed else self._scale([sample])
            of_host = part if host.signed else self._of_template(sample, host, scale)
            templates = []
            for one in sample.templates:
                found = self._of_template(sample, one, scale) if one.signed else of_host
                if one.implied is not None:
                    found = found - one.implied * of_host
                templates.append(replace(one, folds=found))
            if not host.signed:
                part += of_host
            samples[k] = replace(sample, templates=templates)

    def _scale(self, samples: list[Sample]) -> float:
        """The factor from one fold to the whole: K where the folds add up to it, or else 1."""
        nominals = [one.templates[0] for one in samples if not one.templates[0].signed]
        whole = sum(np.abs(one.yields).sum() for one in nominals)
        summed = sum(np.abs(self._stacks[id(one)].sum(axis=0)).sum() for one in nominals)
        return len(self._names) if summed <= whole * len(self._names) ** 0.5 else 1.0

    def _of_template(self, sample: Sample, template: Template, scale: float) -> Floats:
        """The deviations (fold, bin) of one template, whose folds must add up to it."""
        estimates, count = scale * self._stacks[id(template)], len(self._names)
        mean = estimates.mean(axis=0)
        deviations = (estimates - mean) / np.sqrt(count * (count - 1))
        whole = _full_yields(sample, template, self._total)
        if template.signed and template.origin is None:
            return 0 * deviations
        if template.signed:
            rounding = _ROUNDING * _host_yields(sample, self._total)
            share = _VARIATION_MISMATCH if template.implied is None else _LOGARITHM_MISMATCH
            allowed = share * np.sum(deviations**2) + np.sum(rounding**2)
            is_off = np.sum((mean - whole) ** 2) > allowed
        else:
            errors = np.sqrt(np.maximum(template.variances, np.sum(deviations**2, axis=0)))
            allowed = _NOMINAL_MISMATCH * errors + _ROUNDING * (np.abs(whole) + 1)
            is_off = (np.abs(mean - whole) > allowed).any()
        if not is_off:
            return deviations
        worst = int(np.argmax(np.abs(mean - whole)))
        raise InputError(
            f"{self._draft.origin}: the folds ({listing(self._names, 3)}) do not add up to "
            f"{template.name}. In bin {self._draft.bin_labels[sample.bins[worst]]} their "
            f"{'mean' if scale == 1 else 'sum'} is {mean[worst]:.6g}, and not {whole[worst]:.6g}. "
            "Give every fold once, and make each like the whole."
        )
