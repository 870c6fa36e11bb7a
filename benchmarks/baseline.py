"""The yardstick: an inner toy as a careful user of Minuit2 would write it."""

import numba
import numpy as np
from iminuit import Minuit

from mccover.arrays import Floats
from mccover.model.linear import LinearModel


class Baseline:
    """NumPy draws and two MIGRAD fits of `gauss_bb`, with a compiled cost and strategy 0."""

    def __init__(self, model: LinearModel) -> None:
        self._model = model
        self._data = np.empty(model.n_bins)
        self._minuit = Minuit(_compiled_cost(model, self._data), model.nominal)
        self._minuit.errordef, self._minuit.strategy = Minuit.LEAST_SQUARES, 0

    def ratio(self, data: Floats, centre: Floats) -> float:
        """The likelihood ratio at the centre's POI."""
        self._data[:] = data
        minuit = self._minuit.reset()
        minuit.values, minuit.errors, minuit.fixed[0] = centre, 0.01, True
        conditional = minuit.migrad(iterate=1).fval
        minuit.fixed[0] = False
        return conditional - minuit.migrad(iterate=1).fval

    def ensemble(self, expected: Floats, centre: Floats, size: int) -> Floats:
        generator = np.random.default_rng(1)
        return np.array([self.ratio(generator.poisson(expected), centre) for _ in range(size)])


def _compiled_cost(model: LinearModel, data: Floats) -> object:
    """Minuit2 calls a `cfunc` directly. It takes only parameters, so data go in by address."""
    templates, variances = model.templates, model.variances
    offset, mixing = model.offset, model.mixing
    n_templates, n_parameters, n_bins = model.n_templates, model.n_parameters, model.n_bins
    location = data.ctypes.data

    @numba.cfunc("double(uintc, CPointer(double))", fastmath=True, error_model="numpy")
    def cost(_, parameters):
        observed = numba.carray(_pointer(location), n_bins)
        c = np.empty(n_templates)
        for j in range(n_templates):
            c[j] = offset[j]
            for a in range(n_parameters):
                c[j] += mixing[j, a] * parameters[a]
        total = 0.0
        for i in range(n_bins):
            residual = variance = observed[i]
            for j in range(n_templates):
                residual -= c[j] * templates[j, i]
                variance += c[j] * c[j] * variances[j, i]
            total += residual * residual / variance
        return total

    return cost


@numba.extending.intrinsic
def _pointer(_context, address):
    pointer = numba.types.CPointer(numba.float64)

    def lower(context, builder, _signature, arguments):
        return builder.inttoptr(arguments[0], context.get_value_type(pointer))

    return pointer(address), lower
