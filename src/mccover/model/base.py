"""The one model that the paper's toy and every user's analysis are instances of."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import InputError, suggestion
from mccover.model.constraints import Constraints
from mccover.model.linearisation import Linearisation
from mccover.model.native import NativeModel
from mccover.model.noise.covariance import Noise
from mccover.model.noise.scatter import shared_noise
from mccover.model.noise.variations import Variations
from mccover.model.rows import Rows


class Part(NamedTuple):
    """One of the user's templates, and its place in the model's array."""

    name: str
    label: str  # its name without the channel
    row: int
    start: int
    stop: int

    @property
    def is_auxiliary(self) -> bool:
        """Whether it only completes another template, and is no histogram of the user's."""
        return self.label.endswith((":even", ":floor", ":error"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """A prediction ``f = Σⱼ cⱼ(p) Tⱼ``. The subclasses differ in ``c(p)`` alone."""

    templates: Floats  # (template, bin)
    variances: Floats  # (template, bin): the MC variance of each yield
    signed: Flags  # (template,): a difference of histograms, such as a shape variation
    nominal: Floats  # (parameter,)
    prior_width: Floats  # (parameter,): of its constraint; inf for a free parameter
    template_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    bin_labels: tuple[str, ...]
    poi_index: int = 0  # the place of the parameter of interest; see `with_poi`
    bounds: Floats | None = None  # (parameter, 2); only the native likelihood keeps to them
    native: NativeModel | None = None  # where the file has a tool of its own
    variations: Variations | None = None  # where a nominal with MC noise has shape variations
    folds: Floats | None = None  # (fold, template, bin), as in `Noise`
    law: Noise | None = None  # of a true model, whose templates no longer show their noise

    is_linear: ClassVar[bool]

    @abstractmethod
    def linearised(self, points: Floats, templates: Floats) -> Linearisation:
        """The model at points (toy, parameter), with templates (toy, template, bin).

        Either may have a single row, which then holds for all toys.
        """

    @abstractmethod
    def strengths(self, parameters: Floats) -> dict[str, float]:
        """The factor on each process."""

    @property
    @abstractmethod
    def parts(self) -> tuple[Part, ...]:
        """The templates as the user knows them."""

    @property
    def n_templates(self) -> int:
        return len(self.template_names)

    @property
    def n_parameters(self) -> int:
        return len(self.parameter_names)

    @property
    def n_bins(self) -> int:
        return len(self.bin_labels)

    @property
    def poi(self) -> str:
        """The name of the parameter of interest."""
        return self.parameter_names[self.poi_index]

    def with_poi(self, name: str) -> Self:
        """The same model, with another parameter of interest."""
        return replace(self, poi_index=self.index_of(name))

    def index_of(self, name: str) -> int:
        """The place of a parameter on every axis of parameters."""
        if name not in self.parameter_names:
            raise InputError(
                f"Unknown parameter {name!r}. {suggestion(name, self.parameter_names)}"
            )
        return self.parameter_names.index(name)

    def mask_of(self, names: Iterable[str]) -> Flags:
        """True at the named parameters."""
        mask = np.zeros(self.n_parameters, dtype=bool)
        mask[[self.index_of(name) for name in names]] = True
        return mask

    @cached_property
    def is_poi(self) -> Flags:
        return self.mask_of([self.poi])

    @property
    def poi_axis(self) -> Floats:
        """The unit vector along the POI."""
        return self.is_poi.astype(float)

    @cached_property
    def constraints(self) -> Constraints:
        widths = np.array(self.prior_width, dtype=float)
        return Constraints(widths, widths, np.zeros(len(widths), dtype=bool))

    @cached_property
    def constraint_precision(self) -> Floats:
        """``1/s²`` for each parameter, 0 for a free one."""
        return self.prior_width**-2.0

    @cached_property
    def yield_noise(self) -> Noise:
        """Each yield's noise alone, as the likelihoods know it."""
        return Noise.of(self.templates, self.variances, self.signed)

    @cached_property
    def noise(self) -> Noise:
        """What toys are drawn from. It has an axis of toys, of length 1."""
        if self.law is not None:
            return self.law
        alone = Noise.of(self.templates[None], self.variances[None], self.signed)
        return self.noise_seen(self.templates[None], alone, trusts_stated=True)

    def noise_seen(self, templates: Floats, alone: Noise, trusts_stated: bool = False) -> Noise:
        """All the noise that toys show, from their templates and each yield's noise `alone`."""
        folds = self.folds if self.law is None else self.law.folds
        if folds is not None:
            folds = np.broadcast_to(folds, (len(templates), *folds.shape[-3:]))
        alone = replace(alone, folds=folds, folds_scatter=self.law is None)
        if self.variations is None:
            return alone
        shared, own = shared_noise(
            self.variations, templates, alone.variances, folds, trusts_stated
        )
        return replace(alone, variances=own, layout=self.variations.layout, shared=shared)

    @cached_property
    def noisy_rows(self) -> Rows:
        """The processes, and the variations that have `variances`. The likelihoods float these."""
        return Rows.where(~self.signed | self.variances.any(axis=1), self.n_bins)

    @cached_property
    def own_noise_rows(self) -> Rows:
        """The processes, and the variations whose noise may be more than their family's."""
        own = self.variances
        if self.variations is not None:
            layout, stated = self.variations.layout, self.variations.stated * (self.folds is None)
            own = np.where(layout.is_variation, stated + layout.in_short_runs, own)
        return Rows.where(~self.signed | own.any(axis=1), self.n_bins)

    @cached_property
    def exact_entries(self) -> Flags:
        """The yields of the variations that have no noise at all."""
        exact = np.ones(self.templates.shape, dtype=bool)
        exact[self.own_noise_rows.indices] = False
        return exact if self.variations is None else exact & ~self.variations.layout.is_variation

    @cached_property
    def noisy_entries(self) -> Flags:
        """The yields that differ from toy to toy."""
        noisy = self.variances > 0
        if self.noise.folds is not None:
            return noisy | self.noise.folds[0].any(axis=0)
        return noisy if self.variations is None else noisy | self.variations.layout.is_variation

    @property
    def is_costly(self) -> bool:
        """Whether one step of a fit takes a good part of a second."""
        return False

    @property
    def process_variances(self) -> Floats:
        """The `variances`, with 0 for the signed templates."""
        return self.variances * ~self.signed[:, None]

    @property
    def positive_yields(self) -> Flags:
        return (self.templates > 0) & ~self.signed[:, None]

    @property
    def empty_bins(self) -> Flags:
        """The bins in which every process is 0."""
        return np.logical_not(self.templates[~self.signed].any(axis=0))

    def coefficients_at(self, points: Floats, templates: Floats) -> Floats:
        """The sheet c, with a bin axis of length 1 where nothing varies on it."""
        return self.linearised(points, templates).coefficients

    @cached_property
    def nominal_coefficients(self) -> Floats:
        """The coefficients (template, bin) at the nominal parameters."""
        return self.coefficients_at(self.nominal[None], self.templates[None])[0]

    def prediction(self, parameters: Floats) -> Floats:
        """The expected count in each bin; leading axes of the parameters are kept."""
        points = np.reshape(parameters, (-1, self.n_parameters))
        expected = self.linearised(points, self.templates[None]).prediction
        return expected.reshape(*np.shape(parameters)[:-1], self.n_bins)

    def unstacked(self, sheets: Floats) -> Floats:
        """Turn the last two axes, which are laid out like `templates`, into (part, bin)."""
        result = np.zeros((*sheets.shape[:-2], len(self.parts), self.n_bins))
        for index, (_, _, row, start, stop) in enumerate(self.parts):
            result[..., index, start:stop] = sheets[..., row, start:stop]
        return result

    def with_more_mc(self, factor: float) -> Self:
        """The same yields, as known from `factor` times as many MC events."""
        if self.variations is None and self.folds is None:
            return replace(self, variances=self.variances / factor)
        variations = self.variations and replace(
            self.variations, stated=self.variations.stated / factor
        )
        law = self.noise.with_more_mc(factor)
        return replace(self, variances=self.variances / factor, variations=variations, law=law)
