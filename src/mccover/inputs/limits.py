"""The sizes beyond which an input is refused. docs/inputs.md lists them."""

from mccover.errors import InputError

MAX_BINS = 200_000
MAX_PARAMETERS = 5_000
MAX_ENTRIES = 50_000_000  # of one array: 400 MB
MAX_TENSOR_ENTRIES = 1_000_000_000  # of rabbit's variations: 8 GB
MAX_MAGNITUDE = 1e30  # of any number, so that squares and products stay finite


def require_size(origin: object, what: str, size: int, limit: int) -> None:
    """Refuse a `size` above its `limit`. `what` names the things counted, in the plural."""
    if size > limit:
        raise InputError(
            f"{origin}: {size:,} {what} are above the limit of {limit:,}. "
            "Merge bins, or leave out what hardly matters."
        )


def require_model_size(
    origin: object, bins: int, templates: int, parameters: int, is_linear: bool
) -> None:
    require_size(origin, "bins", bins, MAX_BINS)
    require_size(origin, "parameters", parameters, MAX_PARAMETERS)
    require_size(origin, "templates × bins", templates * bins, MAX_ENTRIES)
    if is_linear:
        require_size(origin, "templates × parameters", templates * parameters, MAX_ENTRIES)
