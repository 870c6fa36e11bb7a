"""The data of a card: its `observation` line, or the histograms of `data_obs`."""

import numpy as np

from mccover.arrays import Floats
from mccover.errors import BLIND_HINT
from mccover.inputs.datacard.header import FROM_TEMPLATE, Header
from mccover.inputs.datacard.shapes import Shapes

DATA = "data_obs"
_OBSERVATION_TOLERANCE = 0.005
_WEIGHTED = 1.1  # times the variance of counts


def observed_counts(
    header: Header, shapes: Shapes, channel: str, n_bins: int, warnings: list[str]
) -> Floats | None:
    """The data of one channel; None where the card gives none."""
    place, word = header.observed.get(channel, (None, ""))
    stated = place.value(word, f"the observation of {channel!r}") if place else FROM_TEMPLATE
    source = header.shapes_line(DATA, channel)
    if source is None:
        if place is None:
            return None
        if stated < 0 or n_bins != 1:
            raise place.error(f"{channel!r} needs its observed count. {BLIND_HINT}")
        return np.array([stated])
    if not shapes.has(source, channel, DATA, ""):
        if place is None:
            return None
        name = shapes.name(source, channel, DATA)
        raise source.error(
            f"the data of {channel!r} are missing: there is no {name!r}. {BLIND_HINT}"
        )
    counts, variances = shapes.get(source, channel, DATA)
    if variances is not None and variances.sum() > _WEIGHTED * counts.sum() > 0:
        warnings.append(
            f"The data of {channel} are weighted, but are fitted as Poisson counts, as Combine "
            "does. Every interval is then too narrow."
        )
    if len(counts) != n_bins or (counts < 0).any():
        raise source.error(
            f"the data of {channel!r} are negative, or have other bins than its processes. "
            + BLIND_HINT
        )
    agrees = stated == FROM_TEMPLATE or np.isclose(stated, counts.sum(), _OBSERVATION_TOLERANCE)
    if place is not None and not agrees:
        raise place.error(
            f"{channel!r} observes {stated:g}, but {DATA} sums to {counts.sum():g}. Correct it, or "
            "give -1."
        )
    return counts
