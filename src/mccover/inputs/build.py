"""From a draft to an analysis: the one road that every reader takes."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Flags
from mccover.errors import InputError, listing
from mccover.inputs import checks, remarks
from mccover.inputs.assemble import assemble
from mccover.inputs.bin_by_bin import count_mc_errors_once
from mccover.inputs.draft import Draft
from mccover.inputs.options import Options
from mccover.inputs.padding import REAL_YIELD, remove_padding
from mccover.inputs.parameters import adjust, find_pois
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.constraints import Constraint

_FAINT_PRIOR = 100.0  # in half-ranges: within the bounds it moves −2 ln L by 1e-4 at most


def build(draft: Draft, options: Options) -> Analysis:
    """Apply the options to a draft, check it, and assemble its analysis. The draft is changed."""
    pois = find_pois(draft, options)
    options.variations.require_matches(draft.origin, list(draft.parameters))
    adjust(draft, options.adjustments, pois)
    padding = remove_padding(draft)
    count_mc_errors_once(draft, pois)
    places = draft.bin_places
    kept = _filled_bins(draft)
    if draft.native and padding[~kept].sum() >= REAL_YIELD:
        kept |= padding > 0  # In the tool's likelihood, these bins add up to something.
    draft = _without_empty_bins(draft, kept)
    floating = [*pois, *_floating_nuisances(draft, pois)]
    model, noisiest = assemble(draft, floating, places[kept])
    checks.require_valid_prediction(model, draft.origin, draft.data is not None)
    if _add_faint_priors(draft, model):
        model, noisiest = assemble(draft, floating, places[kept])
    checks.require_identifiable(draft, model)
    checks.require_unblinded(draft, model)
    parameters = [draft.parameters[name] for name in floating]
    aux = [p.nominal if p.constraint.is_free else p.constraint.measured for p in parameters]
    analysis = Analysis(
        model=model,
        data=draft.data,
        aux=np.array(aux, dtype=float),
        noisiest=noisiest,
        # A tool's file may be silent on MC errors. Other inputs must give them, even if as 0.
        states_mc_errors=draft.native is None or bool(model.variances.any()),
        tool=draft.native.tool if draft.native else None,
        unused_mc_ratio=draft.unused_mc_ratio,
        notices=(*draft.notices, *remarks.notices(draft, model)),
        warnings=(*draft.warnings, *remarks.warnings(draft, model)),
        sources=tuple(draft.sources),
        bin_places=places[kept],
        other_pois=tuple(pois[1:]),
        groups=draft.groups,
    )
    last = draft.last_warnings(analysis) if draft.last_warnings else ()
    return replace(analysis, warnings=(*analysis.warnings, *last))


def _filled_bins(draft: Draft) -> Flags:
    """The bins that hold a nominal yield, or data that a fluctuation of the MC could explain."""
    # A shape variation alone does not fill a bin: it would empty it again, and beyond.
    filled, fillable = np.zeros((2, len(draft.bin_labels)), dtype=bool)
    for sample in draft.samples:
        if not (nominal := sample.templates[0]).signed:
            filled[sample.bins] |= nominal.yields != 0
            fillable[sample.bins] |= nominal.variances.any()
    if not filled.any():
        raise InputError(f"{draft.origin}: every process is 0 in every bin. Check the histograms.")
    if draft.data is not None and (unexplained := ~filled & (draft.data > 0)).any():
        if (unfillable := unexplained & ~fillable).any():
            bins = remarks.name_bins(draft.bin_labels, unfillable)
            raise InputError(
                f"{draft.origin}: there are data in {bins}, "
                "where every process is 0, and none has MC events that could have fallen there. "
                "Merge such a bin with a neighbour, or add the missing process."
            )
        bins = remarks.name_bins(draft.bin_labels, unexplained)
        draft.warnings.append(
            f"There are data but no MC yield in {bins}. The likelihoods are undefined there. The "
            "pair test takes it for a fluctuation of the MC; make sure that no process is missing."
        )
        filled |= unexplained
    return filled


def _without_empty_bins(draft: Draft, filled: Flags) -> Draft:
    if filled.all():
        return draft
    notice = f"Left out {remarks.name_bins(draft.bin_labels, ~filled)}, where every process is 0."
    return replace(
        draft,
        bin_labels=[draft.bin_labels[index] for index in np.flatnonzero(filled)],
        data=None if draft.data is None else draft.data[filled],
        samples=[sample.within(filled) for sample in draft.samples],
        native=draft.native and draft.native.within(filled),
        notices=[*draft.notices, notice],
    )


def _add_faint_priors(draft: Draft, model: Model) -> bool:
    """Give a faint prior to each flat parameter that only its bounds hold; say if any got one."""
    if not any(parameter.flat for parameter in draft.parameters.values()):
        return False
    names = [name for name in checks.degenerate_parameters(model) if draft.parameters[name].flat]
    for name in names:
        low, high = draft.parameters[name].bounds
        faint = Constraint.gaussian((low + high) / 2, _FAINT_PRIOR * (high - low) / 2)
        draft.parameters[name] = replace(draft.parameters[name], constraint=faint)
    if names:
        draft.warnings.append(
            f"Only the bounds of {listing(names)} limit the fit, and only native keeps to them. "
            "The other intervals are far too wide."
        )
    return bool(names)


def _floating_nuisances(draft: Draft, pois: list[str]) -> list[str]:
    """The nuisances to fit. Free ones that change no bin are left out: no fit could find them."""
    acting: set[str] = set()
    for sample in draft.samples:
        if filled := [template for template in sample.templates if template.yields.any()]:
            for one in replace(sample, templates=filled).interpolations:
                acting.update(one.parameters)
    for poi in pois:
        if poi not in acting:
            raise InputError(
                f"{draft.origin}: the POI {poi!r} changes the yield of no bin. "
                f"Check its templates, or choose another POI. {draft.combination_hint}".strip()
            )
    names = [name for name, one in draft.parameters.items() if name not in pois and not one.fixed]
    idle = [n for n in names if n not in acting and draft.parameters[n].constraint.is_free]
    if idle:
        draft.notices.append(f"Fixed the free parameters that change no bin: {listing(idle)}.")
    return [name for name in names if name not in idle]
