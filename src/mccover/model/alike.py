"""Analyses that differ in their yields alone, as one batch of toys."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.noise.shared import Shared
from mccover.model.serialised import serialised

# What each toy of a batch may have of its own.
_OWN = ("templates", "variances", "folds", "variations_stated", "variations_unresolved")


def alike(analyses: Sequence[Analysis]) -> Iterator[list[int]]:
    """The places of the analyses, in groups that `batch_of` takes."""
    groups = defaultdict(list)
    for place, analysis in enumerate(analyses):
        groups[_structure(analysis.model)].append(place)
    return iter(groups.values())


def batch_of(analyses: Sequence[Analysis]) -> ToyBatch:
    """Each toy has the very noise that it has alone. One without data has its Asimov data."""
    alone = [
        ToyBatch.asimov(one.model, one.model.nominal)
        if one.data is None
        else ToyBatch.observed(one.model, one.data, one.aux)
        for one in analyses
    ]
    noises = [one.noise for one in alone]

    def stacked(items: Sequence[object], name: str) -> np.ndarray:
        return np.concatenate([getattr(item, name) for item in items])

    noise = replace(
        noises[0],
        variances=stacked(noises, "variances"),
        event_weights=stacked(noises, "event_weights"),
        shared=noises[0].shared
        and Shared(*(stacked([n.shared for n in noises], name) for name in Shared._fields)),
        folds=None if noises[0].folds is None else stacked(noises, "folds"),
    )
    templates, data, aux, variances = (
        stacked(alone, name) for name in ("templates", "data", "aux", "variances")
    )
    return ToyBatch(alone[0].model, templates, data, aux, variances, True, noise)


def _structure(model: Model) -> tuple[bytes | str, ...]:
    arrays, description = serialised(model)
    shared = (array.tobytes() for name, array in arrays.items() if name not in _OWN)
    rows = model.noisy_rows.indices.tobytes(), model.own_noise_rows.indices.tobytes()
    return json.dumps([description, [array.shape for array in arrays.values()]]), *shared, *rows
