"""The config of a campaign that tests one analysis: its usual interval, and the quoted one."""

import json
import os
from pathlib import Path
from typing import Any

from mccover.campaign.planning.limit_request import require_search
from mccover.errors import InputError
from mccover.inference.methods import usual_method
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.truth import OnlyNoiseError, denoised, shifted_parameters

_DISTANCES = (3, 2, 1, 0.5)  # of a shift: the first that the model allows on each side
_CONFIG = """\
# How often do this analysis's intervals hold the true value? `mccover status FILE` estimates the
# cost, and `mccover run FILE` runs it. Edit it at any time: only what is new is computed.
toys: 2000  # a coverage near 68% then has an error of 0.01
cl: [0.6827, 0.95]
shifts: {shifts}  # of the true POI, in units of its error with exact templates
{limits}
methods:
  - {usual}  # {whose}
  - quoted  # what `mccover check` tells you to quote

models:
  - {entry}
    mc_scale: [1]  # add a factor to try more MC
    truth: {truth}
"""
_LIMITS = """
# How often does the CLs limit exclude the true signal, and background alone reach 2σ and 3σ? Both
# the native numbers and the quoted ones. A 3σ rate needs about 20,000 toys to be known to 20%.
limits: [0.95]
"""
_ONLY_NOISE = "observed  # noise explains all of the POI's shape, so this flatters the coverage"


def config_text(
    analysis: Analysis, file: Path, options: dict[str, Any], folder: Path, *, limits: bool = False
) -> str:
    """The text of a config that will lie in `folder`. `file` was read with these `options`."""
    if (analysis.model.prediction(analysis.model.nominal) < 0).any():
        raise InputError(
            f"{file}: the nominal prediction is negative in a bin, so no toy can be drawn. Merge "
            "that bin with a neighbour, or move the parameters with --set."
        )
    if limits:
        try:
            require_search(analysis.model)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    try:
        model = denoised(analysis.model, analysis.other_pois)
        truth = "denoised  # less the shape that MC noise adds"
    except OnlyNoiseError:
        model, truth = analysis.model, _ONLY_NOISE
    entry: dict[str, Any] = {"file": _path_from(folder, file)} | options
    if options.get("patch"):
        entry["patch"] = _path_from(folder, options["patch"])
    if pois := entry.pop("poi", None):
        entry |= {"pois": pois} if len(pois) > 1 else {"poi": pois[0]}
    if "folds" in options:
        entry["folds"] = [_path_from(folder, fold) for fold in options["folds"]]
    # JSON is YAML too, and quotes every name.
    lines = (f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in entry.items())
    models = [model.with_poi(poi) for poi in analysis.pois]
    return _CONFIG.format(
        shifts=[0, *_furthest_shift(models, 1), *_furthest_shift(models, -1)],
        limits=_LIMITS if limits else "",
        usual=usual_method(analysis.tool).name,
        whose=f"{analysis.tool}'s own interval" if analysis.tool else "the usual interval",
        entry="\n    ".join(lines),
        truth=truth,
    )


def _path_from(folder: Path, path: Path | str) -> str:
    if Path(path).is_absolute():
        return str(path)
    relative = os.path.relpath(Path(path).parent.resolve() / Path(path).name, folder.resolve())
    return f"./{relative}" if relative.startswith("~") else relative


def _furthest_shift(models: list[Model], side: int) -> list[float]:
    """The largest shift to one side that every model allows, as a list of one or none."""
    shifts = (side * distance for distance in _DISTANCES)
    return [shift for shift in shifts if all(_allows_shift(model, shift) for model in models)][:1]


def _allows_shift(model: Model, shift: float) -> bool:
    try:
        poi = shifted_parameters(model, shift)[model.poi_index]
    except InputError:
        return False
    low, high = (poi, poi) if model.bounds is None else model.bounds[model.poi_index]
    return bool(low <= poi <= high)
