"""The observed histogram: Poisson counts, or weighted events as scaled ones."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Floats
from mccover.errors import BLIND_HINT
from mccover.inputs.draft import Draft
from mccover.inputs.histograms.channels import Joined
from mccover.inputs.padding import LARGEST_PADDING, remove_padding
from mccover.model.samples import Template

_POISSON_TOLERANCE = 0.1  # between a count and the square of its rounded error


def add_data(draft: Draft, histogram: Joined) -> None:
    """Give the draft its data.

    Where their variances are not their counts, each bin is divided by its mean event weight, in the
    draft's samples too.
    """
    draft.data = data = histogram.non_negative("number of events", f"Merge the bin. {BLIND_HINT}")
    variances = histogram.required_variances(1.0)
    known = (data > LARGEST_PADDING) & (variances > 0)
    if np.allclose(variances[known], data[known], rtol=_POISSON_TOLERANCE):
        return
    remove_padding(draft)  # while it can still be told by its round values
    # A bin without events has no weight of its own, and takes the mean one.
    weights = np.full(len(data), variances[known].sum() / data[known].sum())
    weights[known] = variances[known] / data[known]
    draft.data, draft.data_weights = draft.data / weights, weights
    draft.samples = [
        replace(sample, templates=[_divided(one, weights[sample.bins]) for one in sample.templates])
        for sample in draft.samples
    ]
    draft.notices.append(
        f"The variance of the data is {weights.min():.3g} to {weights.max():.3g} times their "
        "content, so they are taken as scaled Poisson counts. Each bin is in effective events."
    )
    if weights[known].max() < 1:
        draft.warnings.append(
            "The data's errors are below those of counts, and so are the intervals. If they are "
            "a sum of MC histograms that stands in for real data, remove their errors."
        )


def _divided(template: Template, weights: Floats) -> Template:
    """A template in effective events. `weights` holds the mean event weight of each bin's data."""
    stated, upper = template.stated, template.variances_upper
    return replace(
        template,
        yields=template.yields / weights,
        variances=template.variances / weights**2,
        stated=None if stated is None else stated / weights**2,
        variances_upper=None if upper is None else upper / weights**2,
    )
