"""The samples of a model as flat arrays: the form that is compiled, and stored."""

from collections.abc import Iterable, Sequence, Sized
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.curves import MOST_CONSTANTS, Curve
from mccover.model.formulas import Node, in_order
from mccover.model.samples import ExponentTable, Sample


class Effects(NamedTuple):
    """Item n of a list of lists lies between ``starts[n]`` and ``starts[n + 1]``.

    A *cell* is one bin of one sample.
    """

    fixed_values: Floats  # of the parameters that follow the floating ones
    # For each curve.
    curve_kinds: Ints
    curve_parameters: Ints  # 0 for a formula
    curve_constants: Floats
    curve_nodes: Ints  # −1 unless it is a formula
    # For each node of the formulas, after its operands.
    node_wiring: Ints  # (node, 3): its operation and two operands, or its parameter
    node_numbers: Floats
    # For each sample.
    sample_bins: Ints  # (sample, 2): its first bin, and the one after its last
    cell_offsets: Ints  # added to a bin, it gives the cell
    clipped: Flags  # then its last template is the patch, which fills a negative sum up to 0
    normalised: Flags
    factor_starts: Ints
    factors: Ints
    template_starts: Ints
    # For each template.
    rows: Ints
    constants: Floats
    term_starts: Ints
    term_curves: Ints
    term_sizes: Floats
    # For each cell.
    exponent_runs: Ints
    exponent_sizes: Floats
    exponent_curves: Ints


def effects_of(
    samples: Sequence[Sample], rows: Ints, floating: Sequence[str], fixed: dict[str, float]
) -> Effects:
    """`rows` says where each template of each sample lies in the model's array of templates."""
    parameters = {name: index for index, name in enumerate([*floating, *fixed])}
    curves: dict[Curve, int] = {}

    def numbered(used: Iterable[Curve]) -> Ints:
        return integers(curves.setdefault(curve, len(curves)) for curve in used)

    templates = [template for sample in samples for template in sample.templates]
    factors = numbered(curve for sample in samples for curve in sample.factors)
    term_curves = numbered(curve for template in templates for curve in template.terms)
    tables = list(dict.fromkeys(one.exponents.table for one in samples if one.exponents))
    exponent_curves = [numbered(table.curves)[table.columns] for table in tables]
    sizes = [table.sizes for table in tables]
    sample_bins = integers(end for one in samples for end in (one.bins.start, one.bins.stop))

    constants = np.zeros((len(curves), MOST_CONSTANTS))
    for curve, index in curves.items():
        constants[index, : len(curve.constants)] = curve.constants
    used = in_order(curve.formula for curve in curves if curve.formula)
    nodes = {node: index for index, node in enumerate(used)}
    return Effects(
        fixed_values=np.array(list(fixed.values()), dtype=float),
        curve_kinds=integers(curve.kind for curve in curves),
        curve_parameters=integers(0 if c.formula else parameters[c.parameter] for c in curves),
        curve_constants=constants,
        curve_nodes=integers(nodes[curve.formula] if curve.formula else -1 for curve in curves),
        node_wiring=_wiring(nodes, parameters),
        node_numbers=np.array([node.number for node in nodes], dtype=float),
        sample_bins=sample_bins.reshape(-1, 2),
        cell_offsets=starts_of(sample.bins for sample in samples)[:-1] - sample_bins[::2],
        clipped=np.array([sample.clipped for sample in samples]),
        normalised=np.array([sample.normalised for sample in samples]),
        factor_starts=starts_of(sample.factors for sample in samples),
        factors=factors,
        template_starts=starts_of(sample.templates for sample in samples),
        rows=rows,
        constants=np.array([template.constant for template in templates], dtype=float),
        term_starts=starts_of(template.terms for template in templates),
        term_curves=term_curves,
        term_sizes=np.array([size for one in templates for size in one.terms.values()], float),
        exponent_runs=_exponent_runs(samples, tables),
        exponent_sizes=sizes[0] if len(sizes) == 1 else np.concatenate([np.zeros(0), *sizes]),
        exponent_curves=np.concatenate([integers(()), *exponent_curves]),
    )


def integers(values: Iterable[int]) -> Ints:
    return np.fromiter(values, dtype=np.int64)


def starts_of(lists: Iterable[Sized]) -> Ints:
    """Where each list starts once they are joined, and where the last one ends."""
    return np.cumsum([0, *map(len, lists)], dtype=np.int64)


def _wiring(nodes: dict[Node, int], parameters: dict[str, int]) -> Ints:
    wiring = np.zeros((len(nodes), 3), dtype=np.int64)
    for node, index in nodes.items():
        operands = [nodes[one] for one in node.operands] or [parameters.get(node.parameter, 0)]
        wiring[index] = node.operation, operands[0], operands[-1]
    return wiring


def _exponent_runs(samples: Sequence[Sample], tables: list[ExponentTable]) -> Ints:
    sizes, columns = starts_of(one.sizes for one in tables), starts_of(t.columns for t in tables)
    offsets = {table: np.array([sizes[k], columns[k], 0]) for k, table in enumerate(tables)}
    runs = [
        sample.exponents.runs + offsets[sample.exponents.table]
        if sample.exponents
        else np.zeros((len(sample.bins), 3))
        for sample in samples
    ]
    return np.concatenate(runs).astype(np.int64)
