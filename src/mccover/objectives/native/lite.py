"""The lite likelihood, where it stands in for a tool's: for tables, YAML files and arrays."""

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.model.batch import ToyBatch
from mccover.objectives.native.observables import ToolLikelihood
from mccover.objectives.totals import PoissonTotal


class LiteLikelihood(PoissonTotal, ToolLikelihood):
    """`poisson_bblite`, with a global observable for each bin's factor β.

    A count of ``c m`` under the mean ``β m`` is the same as c times the templates, with c times the
    MC events.
    """

    has_kernels = False  # a limit's few fits would not repay the compiler

    def __init__(self, batch: ToyBatch, centres: Floats | None = None) -> None:
        super().__init__(batch, is_lite=True)
        self.precisions = quotient(1.0, self.relative_variance)
        self.counted = np.ones(self.model.n_bins, dtype=bool)
        self.centres = np.where(self.precisions > 0, 1.0 if centres is None else centres, 1.0)
        self.templates = self.templates * self.centres[:, None]
        self.relative_variance = self.relative_variance / self.centres

    def fitted_bins(self, toys: Ints, parameters: Floats) -> tuple[Floats, Floats]:
        prediction = self.model.linearised(parameters, self.templates[toys]).prediction
        relative = self.relative_variance[toys]
        factors = (1 + relative * self.data[toys]) / (1 + relative * prediction)
        return factors * prediction, factors * self.centres[toys]
