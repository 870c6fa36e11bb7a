"""The hot loop in double precision: draw and fit one inner toy at a time, with bins in the lanes.

It repeats `inference.pseudo_experiments`, and gives NaN for any toy that needs more care.
"""

import math
from typing import NamedTuple

from mccover.arrays import Floats, Ints
from mccover.kernels.algebra import PRECISIONS, newton_step
from mccover.kernels.fused import evaluate, toy_of
from mccover.kernels.jit import Shape, called, inlined, known, plain_bool, plain_int
from mccover.kernels.sampler import counts, counts_around, fill_normals
from mccover.kernels.simd import (
    WIDTH,
    Pointer,
    absolute,
    every,
    full,
    lane,
    lane_numbers,
    lanes,
    pointer,
    registers,
    where,
)
from mccover.kernels.terms import DATA, EXTRA, NOISE, SHEETS, Toy, in_row
from mccover.objectives.binned import Family
from mccover.toys.streams import Run

TRIALS = 16  # the first inner toys of an ensemble, which are fitted with care
# This moves a critical value by about 1e-3; with 1,000 ensemble toys it is uncertain by 0.06.
SHORTCUT_ERROR = 5e-3
ROUGH_BEST_FIT, _CAREFUL = 0.3, 1e-5  # tolerances
UNDEFINED = math.inf  # marks an inner toy that no fitter can treat
_EVALUATIONS, _QUICK_EVALUATIONS = 40, 4
_ROUNDING = 1e-10

# The rows of an ensemble's means, which its loadings follow; and of each of its redrawn templates.
MEAN, ROOT, INVERSE_ROOT, SPREAD, LOADINGS = range(5)
CENTRE, WEIGHT, WIDTHS = range(3, 6)


class Ensembles(NamedTuple):
    """The ensembles of some toys. The POI is the first parameter, and bins are padded."""

    key: int
    redraws_nuisances: bool
    model: Floats
    order: Ints  # the model's index of each parameter
    is_process: Floats  # for each template
    streams: Ints
    parameters: Floats
    aux: Floats
    tables: Floats  # of the outer toys, which their inner toys overwrite
    means: Floats  # (ensemble, row, bin)
    sources: Floats  # (ensemble, template, row, bin); no templates unless the MC is redrawn


def careful_ratios(
    shape: Shape, ensembles: Ensembles, normals: Floats, errors: Floats, stop: int, ratios: Floats
) -> None:
    """Replace the NaN among the first `stop` ratios of each ensemble, except where a fit fails.

    `errors` (ensemble, 2) keeps what the trials have shown of the shortcut in each of the two fits.
    """
    point, gradient, hessian = registers(0.0), registers(0.0), registers(0.0)
    drawn = pointer(normals.ctypes.data, lanes(0.0))
    for row in range(len(ratios)):
        toy = toy_of(ensembles.tables[row], ensembles.aux[row], ensembles.model)
        means = pointer(ensembles.means[row].ctypes.data, lanes(0.0))
        sources = pointer(ensembles.sources[row].ctypes.data, lanes(0.0))
        is_process, order = (
            pointer(ensembles.is_process.ctypes.data, 0.0),
            pointer(ensembles.order.ctypes.data, row),
        )
        centre, error = (
            pointer(ensembles.parameters[row].ctypes.data, 0.0),
            pointer(errors[row].ctypes.data, 0.0),
        )
        for inner_toy in range(0 if stop <= TRIALS else TRIALS, stop):
            if not math.isnan(ratios[row, inner_toy]):
                continue
            place = ensembles.key, ensembles.streams[row], inner_toy
            if not _draw_data(shape, toy, place, ensembles.redraws_nuisances, means, drawn):
                ratios[row, inner_toy] = UNDEFINED
                continue
            if ensembles.sources.shape[1]:
                _draw_aux(shape, toy, place, centre, order, drawn)
                if not _draw_templates(shape, toy, place, sources, is_process, drawn):
                    continue
            for a in range(known(shape.n_parameters)):
                point[a] = centre[a]
            ratios[row, inner_toy] = _ratio(
                shape, toy, point, gradient, hessian, inner_toy < TRIALS, error
            )


@inlined
def _fill(place: tuple[int, int, int], run: int, n_vectors: int, normals: Pointer) -> None:
    key, stream, inner_toy = place
    counters, count = lane_numbers(lanes(0.0)), (n_vectors + 3) // 4
    stride, inner_toys = plain_int(WIDTH), full(counters, inner_toy)
    fill_normals(key, counters, stride, inner_toys, stream, plain_int(run), count, normals)


@inlined
def _draw_data(
    shape: Shape,
    toy: Toy,
    place: tuple[int, int, int],
    smears: bool,
    means: Pointer,
    normals: Pointer,
) -> bool:
    """Tell whether the likelihood is defined for the new data."""
    n, data = toy.n_vectors, toy.table
    if smears:
        _fill(place, Run.BINS.value, n, normals)
        for i in range(n):
            data[i] = means[MEAN * n + i] + means[SPREAD * n + i] * normals[i]
        _fill(place, Run.NUISANCES.value, 1, normals)
        for a in range(known(shape.n_parameters) - 1):
            for i in range(n):
                data[i] += lane(normals[0], a) * means[(LOADINGS + a) * n + i]
    _fill(place, Run.DATA.value, n, normals)
    filled = lanes(1.0) > 0.0
    for i in range(n):
        if smears:
            data[i] = counts_around(data[i], normals[i])
        else:
            data[i] = counts(means[i], means[ROOT * n + i], means[INVERSE_ROOT * n + i], normals[i])
        filled &= in_row(toy, DATA, i) + in_row(toy, EXTRA, i) > 0.0
    return known(shape.family) == Family.POISSON_BB or every(filled)


@inlined
def _draw_aux(
    shape: Shape,
    toy: Toy,
    place: tuple[int, int, int],
    centre: Pointer,
    order: Pointer,
    normals: Pointer,
) -> None:
    _fill(place, Run.AUX.value, 1, normals)
    for a in range(known(shape.n_parameters)):
        precision = toy.model[PRECISIONS + a]
        toy.aux[a] = centre[a] + (
            lane(normals[0], order[a]) / math.sqrt(precision) if precision else 0.0
        )


@inlined
def _draw_templates(
    shape: Shape,
    toy: Toy,
    place: tuple[int, int, int],
    sources: Pointer,
    is_process: Pointer,
    normals: Pointer,
) -> bool:
    """Tell whether each bin that had MC events still has some."""
    n, count, filled = toy.n_vectors, known(shape.n_templates), lanes(1.0) > 0.0
    _fill(place, Run.TEMPLATES.value, n * count, normals)
    for i in range(n):
        content = in_row(toy, EXTRA, i)
        for j in range(count):
            at, normal = j * (WIDTHS + 1) * n + i, normals[j * n + i]
            weight, width = sources[at + WEIGHT * n], sources[at + WIDTHS * n]
            drawn = sources[at + CENTRE * n] + width * normal
            if not every(weight <= 0.0):
                rates = sources[at], sources[at + ROOT * n], sources[at + INVERSE_ROOT * n]
                drawn = where(weight > 0.0, weight * counts(*rates, normal), drawn)
            noise = weight * drawn + width * width
            if known(shape.family) == Family.POISSON_BB:
                noise = where(drawn > 0.0, weight, 0.0)
            toy.table[(SHEETS + j) * n + i], toy.table[(SHEETS + NOISE * count + j) * n + i] = (
                drawn,
                noise,
            )
            content += is_process[j] * (absolute(drawn) + width)
        filled &= content > 0.0
    return every(filled)


@called
def _ratio(
    shape: Shape,
    toy: Toy,
    point: Pointer,
    gradient: Pointer,
    hessian: Pointer,
    is_trial: bool,
    errors: Pointer,
) -> float:
    """The conditional fit starts at the centre, and the best fit goes on from there.

    At high counts the likelihood is so nearly quadratic that a fit can stop early, and take the
    rest from its derivatives. The trials find out whether that holds.
    """
    size, step, origin = known(shape.n_parameters), registers(0.0), registers(0.0)
    first, quick, information = plain_int(1), plain_int(_QUICK_EVALUATIONS), plain_bool(False)
    conditional, shortcut, ceiling, length = math.nan, math.nan, math.inf, 1.0
    for _ in range(_EVALUATIONS):
        value, quick = evaluate(shape, toy, point, information, gradient, hessian), quick - 1
        if value < ceiling + _ROUNDING:
            while True:
                gain = newton_step(shape, first, gradient, hessian, step)
                if information or math.isnan(gain):
                    break
                if math.isnan(shortcut) and gain < (math.inf if first else ROUGH_BEST_FIT):
                    shortcut = value - gain
                is_trusted = not is_trial and errors[first] < SHORTCUT_ERROR and quick >= 0
                if not (gain < _CAREFUL or (is_trusted and shortcut == value - gain)):
                    break
                errors[first] += abs(value - gain - shortcut) / TRIALS if is_trial else 0.0
                if not first:
                    return conditional - (value - gain)
                first, quick, conditional, shortcut = 0, _QUICK_EVALUATIONS, value - gain, math.nan
            if math.isnan(gain):  # The Hessian is not positive, so try the information.
                if information:
                    break
                information, ceiling = True, math.inf
                continue
            length = 2 * length if information else 1.0
            information, ceiling = False, value
            for a in range(size):
                origin[a] = point[a]
        elif ceiling < math.inf:
            length /= 2
        else:
            break
        for a in range(size):
            point[a] = origin[a] - length * step[a]
    return math.nan
