"""The native likelihood's kinds of per-bin parameter, against a fit of them all by Minuit."""

import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import xlogy
from toys import derivatives, draw, product_model

from mccover.objectives.table import LIKELIHOODS


def deviance(count, mean):
    return 2 * (mean - count + xlogy(count, count) - xlogy(count, np.maximum(mean, 1e-300)))


def least(cost, limits):
    minuit = Minuit(cost, np.ones(2))
    minuit.limits, minuit.errors, minuit.tol, minuit.strategy = limits, 0.01, 1e-7, 2
    return minuit.migrad().migrad().fval


@pytest.mark.parametrize("events", [15.0, 3000.0])
def test_factors_that_multiply_and_yields_that_float(events):
    model = product_model(2, events=events)
    toy, at = draw(model), np.array([1.2, 0.9, 0.4, -0.3, -0.5, 23.0])
    c = model.unstacked(model.coefficients_at(at[None], toy.templates))[0]
    templates, variances = (model.unstacked(sheet[0]) for sheet in (toy.templates, toy.variances))
    nominal = np.cumsum([0] + [len(one.templates) for one in model.structure.samples[:-1]])
    yields = np.add.reduceat(c * templates, nominal)
    c, templates, variances = c[nominal], templates[nominal], variances[nominal]

    def one_bin(i):
        y, f, t, v = toy.data[0, i], yields[:, i], templates[:, i], variances[:, i]
        if i < 7:
            width, count = np.sqrt(v[0] + v[1] / 2) / (t[0] + t[1]), t[1] ** 2 / (v[1] / 2)
            return least(
                lambda g: (
                    deviance(y, g[0] * (f[0] + g[1] * f[1]))
                    + ((g[0] - 1) / width) ** 2
                    + deviance(count, count * g[1])
                ),
                (0, None),
            )
        count, error = t[3] ** 2 / v[3] if v[3] else 0, c[2, i] * np.sqrt(v[2])
        return least(
            lambda g: (
                deviance(y, f[2] + g[0] * error + (g[1] if count else 1) * f[3])
                + g[0] ** 2
                + deviance(count, count * g[1])
            ),
            [(None, None), (0, None)],
        )

    _, _, a, b, two_sided, _ = at - toy.aux[0]
    priors = a**2 + b**2 + (two_sided / (0.8 if two_sided < 0 else 1.2)) ** 2
    expected = sum(map(one_bin, range(12))) + priors + deviance(toy.aux[0, 5], at[5])
    found = derivatives(LIKELIHOODS["native"], toy, at[None]).value[0]
    assert found == pytest.approx(expected, abs=1e-6)
