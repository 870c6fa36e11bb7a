"""An analysis from arrays or histogram objects, described as in an analysis YAML."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.build import build
from mccover.inputs.declarations import Declarations
from mccover.inputs.draft import Draft
from mccover.inputs.folds import add_folds, require_count
from mccover.inputs.histograms.description import Description
from mccover.inputs.histograms.fold_axis import FoldAxis
from mccover.inputs.histograms.histogram import Histogram, numbered
from mccover.inputs.histograms.processes import draft_of
from mccover.inputs.histograms.uhi import from_uhi
from mccover.inputs.options import ByName, Names, Options, names_of
from mccover.inputs.validation.messages import validated
from mccover.model.analysis import Analysis


def from_arrays(
    processes: Mapping[str, Any],
    data: Any = None,
    *,
    poi: Names = None,
    parameters: Mapping[str, Any] | None = None,
    mc_ratio: float | None = None,
    effects: str = "add",
    variations: ByName = None,
    folds: Sequence[Mapping[str, Any]] | None = None,
) -> Analysis:
    """Make an analysis from one-dimensional arrays.

    A histogram is a pair ``(yields, variances)``, or the yields alone where `mc_ratio` is given.

    Args:
        processes: By name. Each is a histogram, which gets a free norm, or a mapping with the keys
            ``nominal``, ``norm`` and ``shapes``. docs/inputs.md describes every key.
        data: The observed counts; none for a blind analysis.
        poi: The parameter of interest, in place of the first; or a list of several.
        parameters: The units of shape parameters.
        mc_ratio: MC events for each expected event, for yields that have no variance.
        effects: With ``multiply``, norms multiply, and variations scale with their process.
        variations: How the shapes that give no ``samples`` were made, as in `read_analysis`.
        folds: Mappings like `processes`, each from one part of the MC events.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.

    Example:
        >>> scale = {"up": [95, 52, 19], "down": [85, 48, 21], "samples": "reweighted"}
        >>> top = {"nominal": [90, 50, 20], "norm": "10%", "shapes": {"scale": scale}}
        >>> analysis = from_arrays({"signal": [5, 20, 80], "top": top}, [97, 68, 103], mc_ratio=10)
        >>> analysis.model.parameter_names
        ('signal', 'top', 'scale')
    """
    reader = _Reader.of(
        poi, variations, parameters=parameters or {}, mc_ratio=mc_ratio, effects=effects
    )
    whole = reader.draft("from_arrays", processes, data, _of_arrays)
    return reader.analysis(whole, reader.fold_readers(folds, _of_arrays))


def from_histograms(
    processes: Mapping[str, Any],
    data: Any = None,
    *,
    poi: Names = None,
    parameters: Mapping[str, Any] | None = None,
    mc_ratio: float | None = None,
    effects: str = "add",
    variations: ByName = None,
    folds: Sequence[Mapping[str, Any]] | None = None,
    fold_axis: str | None = None,
) -> Analysis:
    """Make an analysis from histograms of hist, boost-histogram or uproot, of any dimension.

    The arguments are those of `from_arrays`, with a histogram object for each pair of arrays.
    In place of `folds`, the MC histograms may have one more axis, which `fold_axis` names. Each of
    its bins holds one part of the events.

    Example:
        >>> import hist
        >>> signal = hist.Hist.new.Regular(2, 0, 1).Weight().fill([0.2, 0.7, 0.8], weight=0.5)
        >>> from_histograms({"signal": signal}).model.variances.tolist()
        [[0.25, 0.5]]
    """
    reader = _Reader.of(
        poi, variations, parameters=parameters or {}, mc_ratio=mc_ratio, effects=effects
    )
    if fold_axis is None:
        whole = reader.draft("from_histograms", processes, data, from_uhi)
        return reader.analysis(whole, reader.fold_readers(folds, from_uhi))
    if folds is not None:
        raise InputError("from_histograms: give either folds or fold_axis, not both.")
    axis = FoldAxis(fold_axis)
    whole = reader.draft("from_histograms", processes, data, axis.whole)

    def fold(k: int) -> Draft:
        origin = f"bin {k} of the axis {fold_axis!r}"
        return reader.draft(origin, processes, None, partial(axis.fold, k))

    return reader.analysis(whole, [partial(fold, k) for k in range(axis.count)])


Load = Callable[[Any, str], Histogram]  # takes a source, and how messages name it


class _Reader(NamedTuple):
    """Makes the drafts of the whole and of its folds, with the same settings."""

    keys: dict[str, Any]  # of the description, which the folds share
    options: Options

    @classmethod
    def of(cls, poi: Names, variations: ByName, **keys: Any) -> "_Reader":
        pois = names_of(poi)
        options = Options(other_pois=pois[1:], variations=Declarations.parsed(variations))
        return cls(keys | {"poi": pois[0] if pois else None}, options)

    def draft(self, origin: str, processes: object, data: object, load: Load) -> Draft:
        content = {"processes": processes, "data": data} | self.keys
        description = validated(Description[Any], content, origin)
        prefix = f"{origin}, " if origin.startswith("folds") else ""

        def loader(source: Any, key: str, channel: str) -> Histogram:
            return load(source, prefix + key)

        return draft_of(description, origin, loader, self.options)

    def fold_readers(self, folds: Sequence[object] | None, load: Load) -> list[Callable[[], Draft]]:
        """For each fold, a function that reads it, so that only one is held at a time."""
        if folds is None:
            return []
        if not isinstance(folds, Sequence):
            raise InputError("folds: expected a list, with one mapping of processes for each fold.")
        require_count("folds", len(folds))
        return [partial(self.draft, f"folds[{k}]", one, None, load) for k, one in enumerate(folds)]

    def analysis(self, whole: Draft, folds: Sequence[Callable[[], Draft]]) -> Analysis:
        if folds:
            add_folds(whole, (fold() for fold in folds), len(folds))
        return build(whole, self.options)


def _of_arrays(source: Any, place: str) -> Histogram:
    """The histogram of an array of yields, or of a pair (yields, variances)."""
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
    parts = source if type(source) is tuple else [source]
    try:
        # Masked arrays are slow, and generators come here for each toy.
        if all(type(one) is np.ndarray and one.dtype == float for one in parts):
            return np.array(source)
        masked = np.ma.array(source)
        if np.iscomplexobj(masked):
            return np.empty(0)
        return np.ma.filled(masked.astype(float), np.nan)
    except (TypeError, ValueError):
        return np.empty(0)
