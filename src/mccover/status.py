"""The outcome of a fit, an ensemble or an interval."""

from enum import IntEnum

from mccover.arrays import Flags, Statuses


class Status(IntEnum):
    """Stored with every toy. The numbers are part of the store format."""

    NOT_COMPUTED = 0  # what an unwritten Zarr chunk reads as
    OK = 1
    RECOVERED = 2  # Newton's method failed and Minuit succeeded
    NOT_CONVERGED = 3
    EMPTY_BIN = 4  # the Gaussian likelihoods are undefined where a bin has no data
    EDGE_NOT_FOUND = 5
    ENSEMBLE_FAILED = 6
    MISFIT = 7  # the model does not describe the data, so nothing is quoted
    WORK_LIMIT = 8  # the search for an edge was stopped
    RAISED = 9  # a user's method has raised an exception


def succeeded(status: Statuses) -> Flags:
    """Tell which results may be used."""
    usable: Flags = (status == Status.OK) | (status == Status.RECOVERED)
    return usable
