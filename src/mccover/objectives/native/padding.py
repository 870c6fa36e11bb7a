"""The padding of a file's empty bins, which its own tool takes for yields."""

from dataclasses import replace

import numpy as np

from mccover.model.batch import ToyBatch
from mccover.model.product.model import ProductModel


def with_padding(batch: ToyBatch) -> ToyBatch:
    model = batch.model
    if not (isinstance(model, ProductModel) and model.native and model.native.padding):
        return batch
    yields, variances = np.zeros((2, *model.templates.shape))
    for one in model.native.padding:
        row = model.structure.samples[one.sample].templates[0].row
        yields[row, one.bin], variances[row, one.bin] = one.content, one.variance
    return replace(
        batch, templates=batch.templates + yields, own_variances=batch.variances + variances
    )
