"""Draws of templates, data and auxiliary measurements."""

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.constraints import Constraints
from mccover.model.noise.covariance import Noise
from mccover.toys.poisson import poisson_counts
from mccover.toys.streams import Places, Run, normals
from mccover.toys.weight_law import EQUAL_WEIGHTS, WeightLaw

_ROUNDING = 1e-12


def draw_toys(
    model: Model, parameters: Floats, key: int, toys: range, law: WeightLaw = EQUAL_WEIGHTS
) -> ToyBatch:
    """Whole toys around a model and its true parameters, all from one stream."""
    templates, variances = draw_mc(model, law, key, toys)
    data, aux = draw_observations(model, parameters, key, toys)
    return ToyBatch(model, templates, data, aux, variances)


def draw_observations(
    model: Model, parameters: Floats, key: int, toys: range
) -> tuple[Floats, Floats]:
    """Data (toy, bin) and auxiliary measurements (toy, parameter) around true parameters."""
    places = Places.of(key, toys)
    data = poisson_counts(model.prediction(parameters), normals(places, Run.DATA, model.n_bins))
    return data, draw_aux(model.constraints, parameters, places)


def draw_aux(constraints: Constraints, parameters: Floats, places: Places) -> Floats:
    """Measure each constrained parameter anew. A free one has no measurement, and is copied."""
    drawn = normals(places, Run.AUX, len(constraints.counted))
    widths = np.where(drawn > 0, constraints.below, constraints.above)
    aux = parameters + np.where(np.isinf(widths), 0.0, widths) * drawn
    if (counted := constraints.counted).any():
        aux[:, counted] = poisson_counts(parameters[..., counted], drawn[:, counted])
    return aux


def draw_templates(model: Model, key: int, toys: range) -> Floats:
    """Templates from new MC samples of the model's size: (toy, template, bin)."""
    places, noise = Places.of(key, toys), model.noise
    drawn = normals(places, Run.TEMPLATES, model.templates.size).reshape(-1, *model.templates.shape)
    return with_shared(model.templates, noise, fluctuated(model.templates, noise, drawn), places)


def with_shared(centres: Floats, noise: Noise, alone: Floats, places: Places) -> Floats:
    """Add the noise that templates share to those that were drawn `alone`."""
    if not noise.n_further_normals:
        return alone
    drawn = normals(places, Run.SHARED, noise.n_further_normals)
    shared = noise.with_shared(alone - centres, drawn)
    # A count stays one to the last bit, so that an empty bin is 0.
    return np.where((noise.event_weights > 0) & (noise.folds is None), alone, centres + shared)


def fluctuated(centres: Floats, noise: Noise, drawn: Floats) -> Floats:
    """Yields around `centres`, from one standard normal number for each."""
    weights = noise.event_weights
    counts = poisson_counts(quotient(centres, weights), drawn)
    gaussian = centres + np.sqrt(noise.gaussian_variances) * drawn
    return np.where(weights > 0, weights * counts, gaussian)


def draw_mc(model: Model, law: WeightLaw, key: int, toys: range) -> tuple[Floats, Floats | None]:
    """Sums of weights and, unless the weights are equal, of their squares, from the same events."""
    if law == EQUAL_WEIGHTS:
        return draw_templates(model, key, toys), None
    counted, places = model.yield_noise.event_weights > 0, Places.of(key, toys)
    drawn = normals(places, Run.TEMPLATES, model.templates.size).reshape(-1, *counted.shape)
    templates = model.templates + np.sqrt(model.noise.gaussian_variances) * drawn
    variances = np.repeat(model.yield_noise.gaussian_variances[None], len(toys), axis=0)
    typical = model.yield_noise.event_weights[counted]
    sums, squares = np.zeros((2, len(toys), len(typical)))
    for kind, (weight, rate) in enumerate(zip(*law.kinds(), strict=True)):
        drawn = normals(places._replace(inner_toys=1 + kind), Run.TEMPLATES, len(typical))
        counts = poisson_counts(rate * model.templates[counted] / typical, drawn)
        sums += weight * counts
        squares += weight**2 * counts
    # Weights that cancel leave 0, and no trace of rounding.
    sums[np.abs(sums) < _ROUNDING * np.sqrt(squares)] = 0.0
    templates[:, counted], variances[:, counted] = typical * sums, typical**2 * squares
    return with_shared(model.templates, model.noise, templates, places), variances
