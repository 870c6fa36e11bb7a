"""What was found, as plain data, and its comparison with what a release found."""

import math

import numpy as np

from mccover import open_results

# What counts the noise of shape variations. The releases left most of that out.
NOISE = (
    *("noise_share", "curvature_", "sigma_infinite_mc", "sigma_subsample", "sigma_mc"),
    *(
        "sigma_thinned",
        "sigma_lite",
        "lite_ratio",
        "inverse_mc_ratio",
        "remedies/templates",
        "remedies/as_dict/templates",
    ),
)


def is_of_noise(departure):
    """Whether it is a new value of such a diagnostic. A lost one is not."""
    return any(f"/{name}" in departure for name in NOISE) and not departure.endswith("is missing")


def opened(folder):
    """Every variable, coordinate and attribute that `open_results` gives of a campaign."""
    summary = open_results(folder)
    found = {"summary": _plain(summary)}
    for point in summary["point"].values.tolist():
        for shift in summary["shift"].values.tolist():
            if summary["toys"].sel(point=point, shift=shift).any():
                found[f"point {point}, shift {shift:g}"] = _plain(
                    open_results(folder, point, shift)
                )
    return found


def _plain(dataset):
    variables = {
        name: {"dimensions": list(variable.dims), "values": np.asarray(variable).tolist()}
        for name, variable in dataset.variables.items()
    }
    return {"variables": variables, "attributes": dataset.attrs}


def departures(released, found, tolerance=0.0, place=""):
    """Where `found` lacks or changes a part of `released`. It may add keys."""
    if isinstance(released, dict) and isinstance(found, dict):
        for key, value in released.items():
            if key in found:
                yield from departures(value, found[key], tolerance, f"{place}/{key}")
            else:
                yield f"{place}/{key} is missing"
    elif isinstance(released, list) and isinstance(found, list) and len(released) == len(found):
        for index, pair in enumerate(zip(released, found, strict=True)):
            yield from departures(*pair, tolerance, f"{place}/{index}")
    elif isinstance(released, float) and isinstance(found, float):
        close = math.isclose(released, found, rel_tol=tolerance, abs_tol=tolerance**2)
        if not (close or (math.isnan(released) and math.isnan(found))):
            yield f"{place}: {found!r} was {released!r}"
    elif released != found:
        yield f"{place}: {found!r} was {released!r}"
