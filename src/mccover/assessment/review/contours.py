"""The outlines of two POIs' regions, native and quoted."""

import math
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.inference.estimates import FitSpec
from mccover.inference.fit_cache import FitCache
from mccover.inference.quantiles import chi2_quantile
from mccover.inference.regions import region_edges

LEVELS = (0.6827, 0.95)
_LINES, _LINES_IF_COSTLY = 24, 6  # each gives two points


class Contour(NamedTuple):
    """The outline of a region: where it ends on rays from its estimate, by their angle.

    Attributes:
        method: ``native`` or ``quoted``.
        cl: The confidence level.
        pois: The names of the two axes.
        estimate: The best fit of those.
        directions: (ray, 2).
        distances: In units of the directions. inf where the region does not end; NaN where the
            fits failed.
    """

    method: str
    cl: float
    pois: tuple[str, str]
    estimate: Floats
    directions: Floats
    distances: Floats

    @property
    def points(self) -> Floats:
        """The corners of the outline: (ray, 2). NaN where there is none."""
        distances = np.where(np.isfinite(self.distances), self.distances, np.nan)
        return self.estimate + distances[:, None] * self.directions

    def as_dict(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "cl": self.cl,
            "pois": list(self.pois),
            "estimate": self.estimate.tolist(),
            "points": self.points.tolist(),
            "is_bounded": not np.isinf(self.distances).any(),
        }


def ellipses(
    method: str, pois: tuple[str, str], estimate: Floats, covariance: Floats, lines: int = _LINES
) -> list[Contour]:
    """The error ellipse at each of the `LEVELS`; none unless the covariance is positive."""
    if not (np.isfinite(covariance).all() and (np.linalg.eigvalsh(covariance) > 0).all()):
        return []
    angles = np.pi * (np.arange(2 * lines) + 0.5) / lines
    directions = (
        np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.cholesky(covariance).T
    )
    radii = (np.full(len(angles), math.sqrt(chi2_quantile(cl, 2))) for cl in LEVELS)
    return [
        Contour(method, cl, pois, estimate, directions, own)
        for cl, own in zip(LEVELS, radii, strict=True)
    ]


def scanned(
    method: str, pois: tuple[str, str], fits: FitCache, spec: FitSpec, covariance: Floats
) -> list[Contour]:
    """The contours at which the statistic has its quantiles. `covariance` spreads the rays."""
    places: Ints = np.array([fits.model.index_of(name) for name in pois])
    count, found = _LINES_IF_COSTLY if fits.model.is_costly else _LINES, []
    for ellipse in ellipses(method, pois, fits[spec].parameters[0, places], covariance, count):
        lines = np.zeros((count, fits.model.n_parameters))
        lines[:, places] = ellipse.directions[:count]
        below, above = region_edges(fits, spec, lines, chi2_quantile(ellipse.cl, 2)).T
        found.append(ellipse._replace(distances=np.concatenate([above, -below])))
    return found
