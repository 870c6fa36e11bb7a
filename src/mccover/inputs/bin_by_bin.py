"""Nuisance parameters that stand for the MC error of one bin, as CombineHarvester writes them.

The file's tool fits them. Every other likelihood takes that error from the templates' variances,
and so holds them at the centre of their prior.
"""

import re
from dataclasses import replace

import numpy as np

from mccover.errors import listing
from mccover.inputs.draft import Draft
from mccover.inputs.one_bin_effects import OneBinEffect, one_bin_effects
from mccover.model.constraints import Constraint
from mccover.model.samples import Sample, Template

_SAME_SIZE = 0.01
_TELLING_NAME = re.compile(r"stat|bin_?\d|bbb", re.IGNORECASE)
# All likelihoods share one list of parameters. This share of a prior's width holds one in place,
# and leaves 1e-8 of its variance.
_HELD = 1e-4


def count_mc_errors_once(draft: Draft, pois: list[str]) -> None:
    """Find the nuisances that stand for a bin's MC error, hold them in place, and say so."""
    names = [
        name
        for name, one in draft.parameters.items()
        if name not in pois and not one.fixed and one.constraint.is_symmetric_gaussian
        if 0 < one.constraint.above < np.inf
    ]
    repeating, supplying, doubtful = [], [], []
    taken: set[tuple[int, int]] = set()  # A cell has one MC error, and so one such parameter.
    for name, effects in one_bin_effects(draft, names):
        is_telling = bool(_TELLING_NAME.search(name))
        for effect in effects:
            if not taken.isdisjoint(_cells(draft, effect)):
                continue
            if (is_telling or effect.is_plain) and _repeats_variance(draft, effect):
                repeating.append(name)
            elif not (is_telling and effect.is_plain):
                continue
            elif _supply_variance(draft, effect):
                supplying.append(name)
            else:
                doubtful.append(name)
                continue
            taken.update(_cells(draft, effect))
            break
    _hold_at_centre(draft, [*repeating, *supplying])
    native = " Only native fits them." if draft.native else ""
    if repeating:
        draft.notices.append(
            f"The nuisances {listing(repeating, 3)} each move one bin by its MC error. That error "
            f"is counted once, as the variance of the template.{native}"
        )
    if supplying:
        draft.notices.append(
            f"The nuisances {listing(supplying, 3)} each move one bin that has no MC error, and "
            f"are taken as that error, by their names.{native}"
        )
    if doubtful:
        draft.warnings.append(
            f"The nuisances {listing(doubtful, 3)} each move one bin, but not by its MC error, so "
            "both are counted. If they stand for that error, leave them out with --fix."
        )


def _cells(draft: Draft, effect: OneBinEffect) -> list[tuple[int, int]]:
    """The pairs (sample, bin) that an effect moves, leaving out sums over processes."""
    return [(index, effect.bin) for index in effect.samples if draft.samples[index].process]


def _nominal_variance(sample: Sample, bin: int) -> float:
    nominal = sample.templates[0]
    if nominal.signed or bin not in sample.bins:
        return 0.0
    return float(nominal.variances[bin - sample.bins.start])


def _repeats_variance(draft: Draft, effect: OneBinEffect) -> bool:
    """Whether an effect is as large as the MC error of its samples, or of the whole bin."""
    in_bin = [_nominal_variance(sample, effect.bin) for sample in draft.samples]
    # A shift that is stored as a sum over the processes may be that of any one.
    own = [sum(in_bin[k] for k in effect.samples)] if _cells(draft, effect) else in_bin
    up, down = effect.shifts
    sizes = [abs(up), abs(down)]
    if (both := 2 * effect.nominal + up + down) > 0:  # symmetrised in the logarithm
        sizes.append(abs(up - down) * effect.nominal / both)
    errors = np.sqrt([*own, sum(in_bin)])
    return bool((np.abs(np.subtract.outer(sizes, errors)) < _SAME_SIZE * errors).any())


def _supply_variance(draft: Draft, effect: OneBinEffect) -> bool:
    """Make an effect's size the MC error of a yield that has none; say if that was possible.

    The verdict then sees that noise.
    """
    index, *others = effect.samples
    shifts = draft.native.shifts if draft.native else []
    sample = draft.samples[index]
    nominal = sample.templates[0]
    in_native = any(one.sample == index for one in shifts)  # which would then count it twice
    if others or in_native or nominal.signed or _nominal_variance(sample, effect.bin):
        return False
    variances = nominal.variances.copy()
    variances[effect.bin - sample.bins.start] = np.abs(effect.shifts).max() ** 2
    templates = [replace(nominal, variances=variances), *sample.templates[1:]]
    draft.samples[index] = replace(sample, templates=templates)
    return True


def _hold_at_centre(draft: Draft, names: list[str]) -> None:
    """Fix these parameters; or, where `native` must still fit them, narrow their priors."""
    if not (held := set(names)):
        return
    for name in names:
        parameter = draft.parameters[name]
        centre, width = parameter.constraint.measured, parameter.constraint.above
        if draft.native is None:
            draft.parameters[name] = replace(parameter, nominal=centre, fixed=True)
        else:
            draft.native.prior_widths[name] = width
            narrow = Constraint.gaussian(centre, _HELD * width)
            draft.parameters[name] = replace(parameter, constraint=narrow)
    draft.samples[:] = [_without_noise(sample, held) for sample in draft.samples]


def _without_noise(sample: Sample, held: set[str]) -> Sample:
    """The sample with no MC noise in the variations of the `held` parameters.

    Those are worked out from the nominal histogram, and come from no events.
    """
    nominal, templates = sample.templates[0], list(sample.templates)
    # A variation from other events takes the place of the nominal histogram as it grows, through
    # a term in the nominal's weight. It becomes a difference again, and that term goes.
    of_nominal = {} if nominal.signed else dict(nominal.terms)
    for index, template in enumerate(templates):
        if template.signed and any(term.parameter in held for term in template.terms):
            yields = template.yields
            for term, size in template.terms.items():
                if term.parameter in held and term in of_nominal:
                    yields = yields + nominal.yields * of_nominal.pop(term) / size
                    templates[0] = replace(nominal, terms=dict(of_nominal))
            templates[index] = Template(
                template.name, yields, 0 * yields, 0.0, template.terms, signed=True
            )
    return replace(sample, templates=templates)
