"""An analysis from arrays or histogram objects, described as in an analysis YAML."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.histograms.description import Description
from mccover.inputs.histograms.histogram import Histogram, numbered
from mccover.inputs.histograms.processes import analysis_of
from mccover.inputs.histograms.uhi import from_uhi
from mccover.inputs.validation.messages import validated
from mccover.model.analysis import Analysis


def from_arrays(
    processes: Mapping[str, Any],
    data: Any = None,
    *,
    poi: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    mc_ratio: float | None = None,
    effects: str = "add",
) -> Analysis:
    """Make an analysis from one-dimensional arrays.

    A histogram is a pair ``(yields, variances)``, or the yields alone where `mc_ratio` gives the
    number of MC events for each expected event. A process is a histogram, which gets a free norm,
    or a mapping with the keys ``nominal``, ``norm`` and ``shapes``::

        from_arrays(
            {
                "signal": (signal, signal_variance),
                "background": {
                    "nominal": (background, background_variance),
                    "norm": "10%",
                    "shapes": {"scale": {"up": up, "down": down, "samples": "reweighted"}},
                },
            },
            data=counts,
        )

    The POI is the first parameter unless `poi` names another. `parameters` gives the units of
    shape parameters. With ``effects="multiply"``, norms multiply, and variations scale with their
    process. docs/inputs.md describes every key.
    """
    description = _describe("from_arrays", processes, data, poi, parameters, mc_ratio, effects)
    return analysis_of(description, "from_arrays", lambda source, key, _: _of_arrays(source, key))


def from_histograms(
    processes: Mapping[str, Any],
    data: Any = None,
    *,
    poi: str | None = None,
    parameters: Mapping[str, Any] | None = None,
    mc_ratio: float | None = None,
    effects: str = "add",
) -> Analysis:
    """Make an analysis from histograms of hist, boost-histogram or uproot, of any dimension.

    The arguments are those of `from_arrays`, with a histogram object for each pair of arrays.
    """
    description = _describe("from_histograms", processes, data, poi, parameters, mc_ratio, effects)
    return analysis_of(description, "from_histograms", lambda source, key, _: from_uhi(source, key))


def _describe(
    origin: str,
    processes: object,
    data: object,
    poi: object,
    parameters: object,
    mc_ratio: object,
    effects: object,
) -> Description[Any]:
    content = {
        "processes": processes,
        "data": data,
        "poi": poi,
        "parameters": parameters or {},
        "mc_ratio": mc_ratio,
        "effects": effects,
    }
    return validated(Description[Any], content, origin)


def _of_arrays(source: Any, place: str) -> Histogram:
    if hasattr(source, "axes") and hasattr(source, "variances"):
        raise InputError(f"{place}: this is a histogram object. Use from_histograms.")
    numbers = _as_floats(source)
    if numbers.size and numbers.ndim == 1:
        return Histogram(place, numbered(len(numbers)), numbers)
    if numbers.size and numbers.shape[:-1] == (2,) and isinstance(source, tuple | list):
        return Histogram(place, numbered(numbers.shape[1]), numbers[0], numbers[1])
    raise InputError(
        f"{place}: expected a one-dimensional array of numbers, or a pair (yields, variances) of "
        "such arrays with equal lengths. Flatten more dimensions with ravel()."
    )


def _as_floats(source: Any) -> Floats:
    """A copy with NaN for masked entries; empty where the source is not real numbers."""
    try:
        masked = np.ma.array(source)
        return (
            np.empty(0) if np.iscomplexobj(masked) else np.ma.filled(masked.astype(float), np.nan)
        )
    except (TypeError, ValueError):
        return np.empty(0)
