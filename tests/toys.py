"""Models and toy studies that the tests of the numerical core share."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mccover.inference.calibration import run_ensembles
from mccover.inference.edges import profile_of
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import method_named
from mccover.inference.statistics import likelihood_ratio
from mccover.inputs.build import build
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.in_memory import from_arrays
from mccover.inputs.options import Options
from mccover.inputs.variations import Variation, Varied, morph_templates
from mccover.model.constraints import Constraint
from mccover.model.interpolation import line, log_normal, normsys, smooth_abs
from mccover.model.linear import LinearModel
from mccover.model.native import BinFactor, NativeModel, Shift
from mccover.model.samples import Exponents, Sample, Template
from mccover.model.truth import shifted_parameters
from mccover.objectives.table import LIKELIHOODS
from mccover.toys.draws import draw_toys
from mccover.toys.weight_law import EQUAL_WEIGHTS

ONE_SIGMA = 0.6827
FOR_ANY_MODEL = [name for name, one in LIKELIHOODS.items() if not one.is_native]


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
    return LinearModel(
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


def product_model(tier, seed=0, events=2000.0, smooth=False):
    """Two channels. Tier 2 has factors and morphs; tier 3 exponents, floors and normalising too."""
    rng, names = np.random.default_rng(seed), ("a", "b", "c")

    def sample(process, bins, size, *factors, **options):
        yields = size * events * rng.uniform(0.4, 1.6, len(bins))
        nominal = Template(f"{bins.start}/{process}", yields, yields * rng.uniform(0.2, 1.5))
        templates = [nominal]
        for name, relation in (("a", "reweighted"), ("b", "independent")):
            up, down = (yields * rng.normal(1, 0.05, len(bins)) for _ in range(2))
            if smooth:  # Structure from bin to bin would count as noise, and widen the intervals.
                up, down = (
                    np.linspace(*(one / yields)[:2], len(bins)) * yields for one in (up, down)
                )
            if options.get("clipped"):
                up[0] = -3 * yields[0]
            sides = (Varied(side, np.abs(side) / 50) for side in (up, down))
            templates += morph_templates(nominal, Variation(name, *sides, relation=relation))
        if options.pop("exponents", False):
            interpolations = (*map(line, names), smooth_abs("c", step=0.5), line("held"))
            options["exponents"] = Exponents(interpolations, rng.normal(0, 0.04, (len(bins), 5)))
        return Sample(process, bins, templates, list(factors), **options)

    first, second, deep = range(7), range(7, 12), tier == 3
    samples = [
        sample("signal", first, 1, line("mu"), line("k"), normsys("a", 0.93, 1.1), exponents=deep),
        sample(
            "top", first, 2, line("k"), log_normal("c", 0.9, 1.05), clipped=deep, normalised=deep
        ),
        sample(
            "top", second, 3, line("k"), line("k"), line("held"), exponents=deep, normalised=deep
        ),
        sample("rare", second, 0.01, line("n"), normsys("b", 1.1, 0.95), normalised=deep),
    ]
    parameters = {
        "mu": Parameter(1.0, bounds=(0, 10)),
        "k": Parameter(1.0),
        "a": Parameter(0.0, Constraint.gaussian(0.0, 1.0)),
        "b": Parameter(0.0, Constraint.gaussian(0.0, 1.0)),
        "c": Parameter(0.0, Constraint(0.0, 0.8, 1.2)),
        "n": Parameter(20.0, Constraint.poisson(20)),
        "held": Parameter(0.9, fixed=True),
    }
    draft = Draft("test", list(map(str, range(12))), samples=samples, parameters=parameters)
    factors = [BinFactor(i, {0: 1.0, 1: 0.5}, counted=False) for i in first]
    factors += [BinFactor(i, {1: 0.5}, counted=True) for i in first]
    factors += [BinFactor(i, {3: 1.0}, counted=True) for i in second]
    draft.native = NativeModel("a tool", factors, [Shift(2, 2, 0.0, decides=True)])
    return build(replace(draft, poi="mu"), Options()).model


def draw(model, count=1, key=1):
    return draw_toys(model, model.nominal, key, range(count))


class Derivatives(NamedTuple):
    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray
    information: np.ndarray


def derivatives(likelihood, toys, parameters):
    objective = likelihood(toys)
    information = objective.evaluate(toys.rows, parameters, information=True).curvature
    return Derivatives(*objective.evaluate(toys.rows, parameters), information)


def best_fits(spec, toys, start=None):
    return FitCache(toys).fitter(spec).best(start)


def conditional_fits(spec, toys, start):
    return FitCache(toys).fitter(spec).conditional(start)


def conditional_point(fits, spec, poi):
    """The lowest fit of the first toy at this POI, with the root of its likelihood ratio."""
    profile = profile_of(fits.fitter(spec), fits[spec], likelihood_ratio, thorough=True)
    start = profile.at(fits.toys.rows, fits[spec].parameters)
    return profile.near(fits.toys.rows, start, np.array([float(poi)]))


def analysis_of(toys, index=0, with_data=True):
    pairs = zip(toys.templates[index], toys.variances[index], strict=True)
    processes = dict(zip(toys.model.template_names, pairs, strict=True))
    return from_arrays(processes, toys.data[index] if with_data else None)


class Study:
    """A small campaign in memory."""

    def __init__(self, model, count, shift=0.0, ensemble_toys=200, law=EQUAL_WEIGHTS):
        self.truth = shifted_parameters(model, shift)
        self.toys = draw_toys(model, self.truth, 1, range(count), law)
        self._size, self._cache, self._fits, self._ensembles = (
            ensemble_toys,
            FitCache(self.toys),
            {},
            {},
        )

    def fits(self, spec):
        if spec not in self._fits:
            self._fits[spec] = self._cache.at_truth(spec, self.truth)
        return self._fits[spec]

    def intervals(self, name, cl=ONE_SIGMA):
        method = method_named(name)
        recipe = method.ensemble, method.spec
        if method.ensemble and recipe not in self._ensembles:
            toys = self._cache, self.fits(method.spec), self.truth, 2, range(len(self.toys))
            self._ensembles[recipe] = run_ensembles(*recipe, *toys, self._size)
        return method.intervals(self._cache, cl, self._ensembles.get(recipe), self.truth)

    def coverage(self, name, cl=ONE_SIGMA):
        found = self.intervals(name, cl)
        return np.mean(
            (found.lower <= self.truth[self.toys.model.poi_index])
            & (self.truth[self.toys.model.poi_index] <= found.upper)
        )

    def half_widths(self, name, cl=ONE_SIGMA):
        found = self.intervals(name, cl)
        return (found.upper - found.lower) / 2


def binomial_error(share, count):
    return np.sqrt(share * (1 - share) / count)
