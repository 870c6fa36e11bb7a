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

    A histogram is a pair ``(yields, variances)``, or the yields alone where `mc_ratio` is given.

    Args:
        processes: By name. Each is a histogram, which gets a free norm, or a mapping with the keys
            ``nominal``, ``norm`` and ``shapes``. docs/inputs.md describes every key.
        data: The observed counts; none for a blind analysis.
        poi: The parameter of interest, in place of the first.
        parameters: The units of shape parameters.
        mc_ratio: MC events for each expected event, for yields that have no variance.
        effects: With ``multiply``, norms multiply, and variations scale with their process.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.

    Example:
        >>> scale = {"up": [95, 52, 19], "down": [85, 48, 21], "samples": "reweighted"}
        >>> top = {"nominal": [90, 50, 20], "norm": "10%", "shapes": {"scale": scale}}
        >>> analysis = from_arrays({"signal": [5, 20, 80], "top": top}, [97, 68, 103], mc_ratio=10)
        >>> analysis.model.parameter_names
        ('signal', 'top', 'scale')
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

    Example:
        >>> import hist
        >>> signal = hist.Hist.new.Regular(2, 0, 1).Weight().fill([0.2, 0.7, 0.8], weight=0.5)
        >>> from_histograms({"signal": signal}).model.variances.tolist()
        [[0.25, 0.5]]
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
