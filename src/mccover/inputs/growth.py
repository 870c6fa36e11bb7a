"""How far the factors of a process can scale its yields."""

from dataclasses import replace

import numpy as np

from mccover.arrays import quotient
from mccover.inputs.assemble import assemble
from mccover.inputs.draft import Draft
from mccover.model.samples import Sample

_SIGMAS = 3.0  # by so many Poisson errors may a bin be overfilled


def largest_scales(draft: Draft) -> dict[str, float]:
    """The largest factor that each sample can get, by the name of its nominal template.

    A free factor can grow until it overfills a bin.
    """
    bare = [
        Sample(one.process, one.bins, one.templates[:1], one.factors)
        for one in draft.samples
        if not one.templates[0].signed
    ]
    free = [name for name, p in draft.parameters.items() if p.constraint.is_free and not p.fixed]
    floating = free or list(draft.parameters)[:1]
    model = assemble(replace(draft, samples=bare), floating, draft.bin_places).model
    with np.errstate(all="ignore"):
        templates = model.templates[None]
        at = model.linearised(model.nominal[None], templates)
        expected, gradients = at.prediction[0], np.abs(at.jacobian(templates)[0])
        counts = np.abs(expected) if draft.data is None else np.fmax(draft.data, expected)
        # The other free processes may make way.
        of_free = np.abs(model.nominal)[:, None] * gradients
        headroom = counts - expected + of_free.sum(axis=0) - of_free + _SIGMAS * np.sqrt(counts + 1)
        steps = np.nan_to_num(quotient(np.ones(len(floating)), (gradients / headroom).max(axis=1)))
        start = model.strengths(model.nominal)
        moved = model.nominal + np.copysign(steps, model.nominal) if free else model.nominal
        grown = model.strengths(moved)
    return {name: float(np.fmax(abs(scale), abs(grown[name]))) for name, scale in start.items()}
