"""Models and toy studies that the tests of the numerical core share."""

import numpy as np

from mccover.fitting.toy_fits import fit_toys
from mccover.intervals.construct import toy_intervals
from mccover.intervals.ensembles import run_ensembles
from mccover.intervals.methods import method_named
from mccover.model.linear import Model
from mccover.model.truth import shifted_parameters
from mccover.sampling.toys import draw_experiments

ONE_SIGMA = 0.6827


def general_model(seed=0, events=2000.0, n_bins=13, n_shapes=1):
    """Weighted MC, a free, a constrained and a fixed norm, and signed shape variations."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 1, n_bins)
    yields = events * np.array([np.exp(-((x - 0.6) ** 2) / 0.08) + 0.2, 1.5 - x, 0.3 + 0 * x])
    shapes = 0.03 * events * rng.normal(size=(n_shapes, n_bins))
    templates = np.vstack([yields, shapes])
    variances = np.abs(templates) * rng.uniform(0.2, 1.5, templates.shape)
    mixing = np.delete(np.eye(3 + n_shapes), 2, axis=1)
    shape_names = tuple(f"shape{k}" for k in range(n_shapes))
    return Model(
        templates=templates,
        variances=variances,
        signed=np.arange(3 + n_shapes) >= 3,
        offset=np.eye(3 + n_shapes)[2],
        mixing=mixing,
        nominal=np.array([1.0, 1.0] + [0.0] * n_shapes),
        prior_width=np.array([np.inf, 0.1] + [1.0] * n_shapes),
        template_names=("signal", "background", "rare", *shape_names),
        parameter_names=("signal", "background", *shape_names),
        bin_labels=tuple(map(str, range(n_bins))),
    )


def draw(model, count=1, key=1):
    return draw_experiments(model, model.nominal, key, range(count))


class Study:
    """A small campaign in memory."""

    def __init__(self, model, count, shift=0.0, ensemble_toys=200):
        self.truth = shifted_parameters(model, shift)
        self.toys = draw_experiments(model, self.truth, 1, range(count))
        self._size, self._fits, self._ensembles = ensemble_toys, {}, {}

    def fits(self, fitter):
        if fitter not in self._fits:
            self._fits[fitter] = fit_toys(fitter, self.toys, self.truth)
        return self._fits[fitter]

    def intervals(self, name, cl=ONE_SIGMA):
        method = method_named(name)
        fits = {fitter: self.fits(fitter) for fitter in method.fitters}
        recipe = method.interval.ensemble, method.fitter
        if method.interval.ensemble and recipe not in self._ensembles:
            numbers = range(len(self.toys))
            self._ensembles[recipe] = run_ensembles(
                *recipe, self.toys, fits[method.fitter], self.truth, 2, numbers, self._size
            )
        return toy_intervals(method, cl, self.toys, fits, self._ensembles.get(recipe), self.truth)

    def coverage(self, name, cl=ONE_SIGMA):
        found = self.intervals(name, cl)
        return np.mean((found.lower <= self.truth[0]) & (self.truth[0] <= found.upper))

    def half_widths(self, name, cl=ONE_SIGMA):
        found = self.intervals(name, cl)
        return (found.upper - found.lower) / 2


def binomial_error(share, count):
    return np.sqrt(share * (1 - share) / count)
