"""The model of a draft: a linear one wherever that is exact."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, integers
from mccover.inputs.draft import UNBOUNDED, Draft
from mccover.inputs.families import Placed, variations_of
from mccover.inputs.limits import require_model_size
from mccover.model.base import Model
from mccover.model.constraints import Constraints
from mccover.model.linear import LinearModel
from mccover.model.product.model import ProductModel
from mccover.model.product.stacking import stacked_rows, with_floor
from mccover.model.product.structure import Structure
from mccover.model.samples import Sample


class Assembled(NamedTuple):
    """A model, and the same with the most MC noise that its undeclared variations may have."""

    model: Model
    noisiest: Model | None  # see `Analysis`


def assemble(draft: Draft, floating: list[str], bin_places: Ints) -> Assembled:
    """Lay the templates of a draft into arrays (template, bin), and make a model of them.

    `floating` names the parameters of the model, in order. All others keep their values.
    `bin_places` is (bin, 2), as in `Draft.bin_places`.
    """
    parameters = [draft.parameters[name] for name in floating]
    is_linear = (
        draft.native is None
        and all(sample.is_linear for sample in draft.samples)
        and all(parameter.constraint.is_symmetric_gaussian for parameter in parameters)
    )
    samples = [with_floor(sample) for sample in draft.samples]
    rows = _rows_by_process(samples) if is_linear else stacked_rows(samples)
    n_rows, n_bins = int(rows.max()) + 1, len(draft.bin_labels)
    require_model_size(draft.origin, n_bins, n_rows, len(parameters), is_linear)

    yields, variances = np.zeros((2, n_rows, n_bins))
    signed, names = np.zeros(n_rows, dtype=bool), [dict[str, None]() for _ in range(n_rows)]
    placed = [(sample, template) for sample in samples for template in sample.templates]
    for row, (sample, template) in zip(rows, placed, strict=True):
        place = row, slice(sample.bins.start, sample.bins.stop)
        yields[place], variances[place] = template.yields, template.variances
        signed[row] = template.signed
        names[row][template.name] = None  # a set that keeps its order

    variations, upper = variations_of(placed, rows, signed, yields, variances, bin_places)
    bounded = draft.native is not None or any(one.bounds != UNBOUNDED for one in parameters)
    priors = Constraints.of([parameter.constraint for parameter in parameters])
    shared: dict[str, Any] = {
        "templates": yields,
        "variances": variances,
        "signed": signed,
        "variations": variations,
        "folds": _fold_deviations(placed, rows, yields.shape),
        "nominal": np.array([parameter.nominal for parameter in parameters], dtype=float),
        "prior_width": (priors.below + priors.above) / 2,
        "template_names": tuple(" | ".join(in_row) for in_row in names),
        "parameter_names": tuple(floating),
        "bin_labels": tuple(draft.bin_labels),
        "bounds": np.array([one.bounds for one in parameters], dtype=float) if bounded else None,
    }
    model: Model
    if is_linear:
        model = LinearModel(**shared, **_linear_coefficients(draft, rows, floating))
    else:
        floats = set(floating)
        fixed = {name: one.nominal for name, one in draft.parameters.items() if name not in floats}
        structure = Structure.of(samples, rows, floating, fixed)
        model = ProductModel(**shared, native=draft.native, structure=structure, priors=priors)
    if model.folds is not None or not (upper > variances).any():
        return Assembled(model, None)
    variations = variations and replace(variations, stated=np.maximum(upper, variations.stated))
    noisiest = replace(model, variances=np.maximum(upper, variances), variations=variations)
    return Assembled(model, noisiest)


def _fold_deviations(placed: Placed, rows: Ints, shape: tuple[int, ...]) -> Floats | None:
    """The folds of all templates as one array (fold, template, bin); None without folds."""
    folds = None
    for row, (sample, template) in zip(rows, placed, strict=True):
        if template.folds is not None:
            folds = np.zeros((len(template.folds), *shape)) if folds is None else folds
            folds[:, row, sample.bins.start : sample.bins.stop] = template.folds
    return folds


def _rows_by_process(samples: list[Sample]) -> Ints:
    """The row of each template in a linear model.

    The samples of one process have the same coefficients, and so share their rows.
    """
    rows: dict[tuple[str, int], int] = {}
    return integers(
        rows.setdefault((sample.process, index), len(rows))
        for sample in samples
        for index in range(len(sample.templates))
    )


def _linear_coefficients(draft: Draft, rows: Ints, floating: list[str]) -> dict[str, Any]:
    """The arrays with which the rows' coefficients are ``offset + mixing @ parameters``."""
    columns = {name: index for index, name in enumerate(floating)}
    templates = (template for sample in draft.samples for template in sample.templates)
    by_row = dict(zip(rows.tolist(), templates, strict=True))
    offset, mixing = np.zeros(len(by_row)), np.zeros((len(by_row), len(floating)))
    for row, template in by_row.items():
        offset[row] = template.constant
        for line, size in template.terms.items():
            name, (origin,) = line.parameter, line.constants
            offset[row] -= size * origin
            if name in columns:
                mixing[row, columns[name]] += size
            else:
                offset[row] += size * draft.parameters[name].nominal
    return {"offset": offset, "mixing": mixing}
