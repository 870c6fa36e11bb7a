"""From a draft to an analysis: the one road that every reader takes."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Flags
from mccover.errors import InputError, listing, suggestion
from mccover.inputs import checks
from mccover.inputs.draft import Draft
from mccover.inputs.limits import require_model_size
from mccover.model.analysis import Analysis
from mccover.model.linear import Model


def build(draft: Draft, poi: str | None) -> Analysis:
    """Check a draft and assemble its model. Without `poi`, the first parameter is the POI."""
    sizes = len(draft.bin_labels), len(draft.templates), len(draft.parameters)
    require_model_size(draft.origin, *sizes)
    poi = find_poi(draft.origin, poi, list(draft.parameters))
    analysis = _assemble(draft, [poi, *(name for name in draft.parameters if name != poi)])
    analysis = _without_empty_bins(analysis, draft.origin)
    analysis = _without_idle_parameters(analysis, draft.origin)
    checks.require_valid_prediction(analysis.model, draft.origin)
    checks.require_identifiable(analysis.model, draft.origin)
    return replace(
        analysis,
        notices=(*analysis.notices, *checks.notices(draft, analysis)),
        warnings=(*analysis.warnings, *checks.warnings(analysis.model)),
    )


def find_poi(origin: str, poi: str | None, names: list[str]) -> str:
    """The parameter that `poi` names, in any letter case where that leaves no doubt."""
    if not names:
        raise InputError(f"{origin}: every parameter is fixed. Free the one to be measured.")
    if poi is None:
        return names[0]
    matches = [poi] if poi in names else [name for name in names if name.lower() == poi.lower()]
    if len(matches) == 1:
        return matches[0]
    hint = suggestion(poi, names)
    nearest = f" {hint}" if hint.endswith("?") else ""
    raise InputError(
        f"{origin}: the POI {poi!r} is not a parameter that floats in this model.{nearest} "
        f"Possible POIs: {listing(names, 30)}."
    )


def _assemble(draft: Draft, names: list[str]) -> Analysis:
    parameters = [draft.parameters[name] for name in names]
    column = {name: index for index, name in enumerate(names)}
    yields, lower, upper = np.zeros((3, len(draft.templates), len(draft.bin_labels)))
    mixing = np.zeros((len(draft.templates), len(names)))
    for row, template in enumerate(draft.templates):
        yields[row, template.bins] = template.yields
        lower[row, template.bins] = upper[row, template.bins] = template.variances
        if template.variances_upper is not None:
            upper[row, template.bins] = template.variances_upper
        mixing[row, [column[name] for name in template.slopes]] = list(template.slopes.values())

    nominal = np.array([parameter.nominal for parameter in parameters], dtype=float)
    model = Model(
        templates=yields,
        variances=lower,
        signed=np.array([template.signed for template in draft.templates]),
        offset=np.array([template.coefficient for template in draft.templates]) - mixing @ nominal,
        mixing=mixing,
        nominal=nominal,
        prior_width=np.array([parameter.prior_width for parameter in parameters], dtype=float),
        template_names=tuple(template.name for template in draft.templates),
        parameter_names=tuple(names),
        bin_labels=tuple(draft.bin_labels),
    )
    return Analysis(
        model=model,
        data=draft.data,
        aux=np.array([p.nominal if p.aux is None else p.aux for p in parameters], dtype=float),
        variances_upper=upper if (upper > lower).any() else None,
        notices=tuple(draft.notices),
        warnings=tuple(draft.warnings),
        sources=tuple(draft.sources),
    )


def _without_empty_bins(analysis: Analysis, origin: str) -> Analysis:
    model, data, upper = analysis.model, analysis.data, analysis.variances_upper
    # A shape variation alone does not fill a bin: it would empty it again, and beyond.
    filled = np.count_nonzero(model.templates[~model.signed], axis=0) > 0
    if not filled.any():
        raise InputError(f"{origin}: every process is 0 in every bin. Check the histograms.")
    if data is not None and (unexplained := ~filled & (data > 0)).any():
        raise InputError(
            f"{origin}: there are data in {checks.name_bins(model, unexplained)}, where every "
            "process is 0. Merge such a bin with a neighbour, or add the missing process."
        )
    if filled.all():
        return analysis
    model_left = replace(
        model,
        templates=model.templates.compress(filled, axis=1),
        variances=model.variances.compress(filled, axis=1),
        bin_labels=_chosen(model.bin_labels, filled),
    )
    notice = f"Left out {checks.name_bins(model, ~filled)}, where every process is 0."
    return replace(
        analysis,
        model=model_left,
        data=None if data is None else data[filled],
        variances_upper=None if upper is None else upper.compress(filled, axis=1),
        notices=(*analysis.notices, notice),
    )


def _without_idle_parameters(analysis: Analysis, origin: str) -> Analysis:
    """Fix the free nuisances that change no bin: no fit could find them."""
    model = analysis.model
    acts = np.count_nonzero(model.mixing[model.templates.any(axis=1)], axis=0) > 0
    if not acts[0]:
        raise InputError(
            f"{origin}: the POI {model.parameter_names[0]!r} changes the yield of no bin. "
            "Check its templates, or choose another POI."
        )
    kept = acts | np.isfinite(model.prior_width)
    if kept.all():
        return analysis
    model_left = replace(
        model,
        offset=model.offset + model.mixing[:, ~kept] @ model.nominal[~kept],
        mixing=model.mixing.compress(kept, axis=1),
        nominal=model.nominal[kept],
        prior_width=model.prior_width[kept],
        parameter_names=_chosen(model.parameter_names, kept),
    )
    idle = listing(_chosen(model.parameter_names, ~kept))
    notices = (*analysis.notices, f"Fixed the free parameters that change no bin: {idle}.")
    return replace(analysis, model=model_left, aux=analysis.aux[kept], notices=notices)


def _chosen(names: tuple[str, ...], which: Flags) -> tuple[str, ...]:
    return tuple(names[index] for index in np.flatnonzero(which))
