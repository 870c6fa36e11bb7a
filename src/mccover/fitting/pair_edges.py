"""The pair test's intervals, for a batch of fitted experiments."""

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.fitting.edges import Edges
from mccover.fitting.fits import Fits
from mccover.model.experiments import Experiments
from mccover.pairs.hull import find_hulls
from mccover.pairs.solver import Solutions, Solver
from mccover.status import Status, succeeded


def at_estimates(experiments: Experiments, fits: Fits) -> tuple[Solver, Ints, Solutions]:
    """A solver, the experiments whose fit succeeded, and all that is known at their estimates."""
    solver, rows = Solver(experiments), np.flatnonzero(succeeded(fits.status))
    return solver, rows, solver.solve(rows, fits.parameters[rows])


def pair_edges(
    solver: Solver, rows: Ints, best: Solutions, critical: Floats
) -> tuple[Edges, Flags]:
    """The hull of what each experiment's critical value accepts, and whether that has gaps."""
    count = len(critical)
    edges, in_pieces = np.full((count, 2), np.nan), np.zeros(count, dtype=bool)
    edges[rows], in_pieces[rows] = find_hulls(solver, rows, best, critical[rows])
    status = np.where(np.isnan(edges[:, 0]), Status.EDGE_NOT_FOUND, Status.OK).astype(np.uint8)
    return Edges(edges[:, 0], edges[:, 1], status), in_pieces
