"""The review of one assessment. Each part is computed when it is first asked for."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.assessment.review import impacts
from mccover.assessment.review.best_fits import UsualFit, pair_covariances
from mccover.assessment.review.breakdown import Breakdown, breakdown_of, stands_for_mc_error
from mccover.assessment.review.contours import Contour, ellipses, scanned
from mccover.assessment.review.denoising import NoiseEffects
from mccover.assessment.review.goodness import GoodnessOfFit, goodness_of_fit
from mccover.assessment.review.nuisances import Fitted, Nuisance
from mccover.errors import InputError, suggestion
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_SCORE
from mccover.model.analysis import Analysis
from mccover.progress import report, stage

_EXPECTED_FROM, _IF_COSTLY = 51, 3  # toys


@dataclass(frozen=True, eq=False)
class Review:
    analysis: Analysis
    fits: FitCache
    # The same; or, for Asimov data, those of toys from the denoised truth, if there is one.
    pair_fits: FitCache | None
    refits_impacts: bool = False
    _contours: dict[tuple[str, str], tuple[Contour, ...]] = field(default_factory=dict)

    @cached_property
    def usual(self) -> UsualFit:
        return UsualFit.of(self.fits, self.analysis.tool, self._is_poi)

    @cached_property
    def nuisances(self) -> tuple[Nuisance, ...]:
        model, usual = self.fits.model, self.usual
        listed = np.flatnonzero(~self._is_poi & ~stands_for_mc_error(model)).tolist()
        if not listed:
            return ()
        effects = NoiseEffects.of(self.fits.linearised_fit.lite, self.analysis.data is None)
        centres, widths, errors = self.fits.toys.aux[0], model.prior_width, usual.errors
        pulls, quoted_errors = effects.removed(usual.parameters - centres, errors, widths)
        moves, spurious = impacts.linear_impacts(usual), effects.are_spurious(errors, widths)
        native, quoted, before = (
            np.column_stack(pair)
            for pair in (
                (usual.parameters, errors),
                (centres + pulls, quoted_errors),
                (centres, widths),
            )
        )
        rows = [
            Nuisance(
                model.parameter_names[k],
                native=Fitted(*native[k].tolist()),
                quoted=Fitted(*quoted[k].tolist()),
                constraint=Fitted(*before[k].tolist()),
                impact=float(moves[k]),
                noise_share=float(effects.share[k]),
                spurious=bool(spurious[k]),
            )
            for k in listed
        ]
        if self.refits_impacts:
            with stage("impacts"):
                rows = [self._refitted(row, number, len(rows)) for number, row in enumerate(rows)]
        return tuple(sorted(rows, key=lambda row: -abs(np.nan_to_num(row.impact))))

    @cached_property
    def breakdown(self) -> Breakdown:
        return breakdown_of(self.usual, self.analysis.groups)

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        return goodness_of_fit(self.fits, self.usual.deviance, self.analysis.data is None)

    @property
    def correlation(self) -> Floats:
        places = list(map(self.fits.model.index_of, self.analysis.pois))
        covariance = self.usual.covariance[np.ix_(places, places)]
        return covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))

    def contours(self, first: str, second: str) -> tuple[Contour, ...]:
        require_two_pois(self.analysis, first, second)
        if (first, second) not in self._contours:
            with stage(f"contours of {first} and {second}"):
                self._contours[first, second] = self._outlines((first, second))
        return self._contours[first, second]

    @property
    def _is_poi(self) -> Flags:
        return self.fits.model.mask_of(self.analysis.pois)

    @cached_property
    def _pair_covariances(self) -> Floats:
        """The POIs' covariance in the data, or in each toy: (toy, POI, POI)."""
        if self.pair_fits is None:
            return np.zeros((0, *[len(self.analysis.pois)] * 2))
        most = _IF_COSTLY if self.fits.model.is_costly else _EXPECTED_FROM
        return pair_covariances(self.pair_fits, self._is_poi, most)

    def _refitted(self, row: Nuisance, number: int, count: int) -> Nuisance:
        report(f"{number} of {count} nuisances")
        index = self.fits.model.index_of(row.name)
        found = impacts.refit_impacts(self.usual, index, row.constraint.error)
        sides = [side for side in (found.up, -found.down) if not math.isnan(side)]
        return row._replace(impact=float(np.mean(sides)) if sides else math.nan, refits=found)

    def _outlines(self, pois: tuple[str, str]) -> tuple[Contour, ...]:
        model, usual = self.fits.model, self.usual
        places = list(map(model.index_of, pois))
        covariance = usual.covariance[np.ix_(places, places)]
        native = scanned("native", pois, self.fits, usual.fitter.spec, covariance)
        own = np.searchsorted(np.flatnonzero(self._is_poi), places)
        covariances = self._pair_covariances[:, own][:, :, own]
        covariances = covariances[np.isfinite(covariances).all(axis=(1, 2))]
        if not len(covariances):
            return tuple(native)
        if self.analysis.data is not None:
            spec = PAIR_SCORE.spec
            return *native, *scanned("quoted", pois, self.fits, spec, covariances[0])
        typical = covariances[np.argsort(np.linalg.det(covariances))[len(covariances) // 2]]
        return *native, *ellipses("quoted", pois, model.nominal[places], typical)


def require_two_pois(analysis: Analysis, first: str, second: str) -> None:
    """Refuse a contour of anything else."""
    if not analysis.other_pois:
        raise InputError("A contour needs two POIs. Repeat --poi, or give poi a list.")
    for name in (first, second):
        if name not in analysis.pois:
            raise InputError(f"contour: {name!r} is no POI. {suggestion(name, analysis.pois)}")
    if first == second:
        raise InputError(f"contour: {first!r} is given twice. Name two POIs.")
