"""Coverage of confidence intervals in template fits with finite Monte Carlo samples."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mccover.assessment.assess import check
    from mccover.assessment.diagnostics.subsample import extrapolate
    from mccover.assessment.limits.limit import limit
    from mccover.campaign.results.grid import open_toys
    from mccover.campaign.results.opening import open_results
    from mccover.campaign.storage.folders import snakefile
    from mccover.errors import InputError
    from mccover.inputs.in_memory import from_arrays, from_histograms
    from mccover.inputs.read import read_analysis

__all__ = [
    "InputError",
    "check",
    "extrapolate",
    "from_arrays",
    "from_histograms",
    "limit",
    "open_results",
    "open_toys",
    "read_analysis",
    "snakefile",
]

# Each name is imported on first use, since the Snakefile must not wait for numba or xarray.
_MODULES = {
    "InputError": "errors",
    "check": "assessment.assess",
    "extrapolate": "assessment.diagnostics.subsample",
    "from_arrays": "inputs.in_memory",
    "from_histograms": "inputs.in_memory",
    "limit": "assessment.limits.limit",
    "open_results": "campaign.results.opening",
    "open_toys": "campaign.results.grid",
    "read_analysis": "inputs.read",
    "snakefile": "campaign.storage.folders",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'mccover' has no attribute {name!r}")
    return getattr(import_module(f"mccover.{_MODULES[name]}"), name)
