"""A batch of experiments on one model: many toys, or the one observation."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.base import Model
from mccover.model.noise.covariance import Noise


@dataclass(frozen=True, eq=False)
class ToyBatch:
    """The random part of each toy. The model gives the structure."""

    model: Model
    templates: Floats  # (toy, template, bin)
    data: Floats  # (toy, bin)
    aux: Floats  # (toy, parameter): the auxiliary measurements
    own_variances: Floats | None = None  # like `templates`, where they do not follow from those
    is_observation: bool = False  # a lone data set, which would not repay a compiled kernel
    own_noise: Noise | None = None  # where it is not to be read from the templates

    @classmethod
    def observed(cls, model: Model, data: Floats, aux: Floats | None = None) -> "ToyBatch":
        """One experiment, whose templates are the model's own."""
        centres = model.nominal if aux is None else aux
        return cls(model, model.templates[None], data[None], centres[None], is_observation=True)

    @classmethod
    def asimov(cls, model: Model, parameters: Floats) -> "ToyBatch":
        """One experiment that observes exactly what the model expects."""
        return cls.observed(model, model.prediction(parameters), parameters)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: slice | Ints | Flags) -> "ToyBatch":
        own = None if self.own_variances is None else self.own_variances[which]
        arrays = self.templates[which], self.data[which], self.aux[which], own
        noise = self.own_noise and self.own_noise[self.rows[which]]
        return ToyBatch(self.model, *arrays, self.is_observation, noise)

    @property
    def rows(self) -> Ints:
        """The indices of all toys."""
        return np.arange(len(self))

    @cached_property
    def yield_noise(self) -> Noise:
        """Each yield's noise alone, as the likelihoods know it."""
        if self.own_variances is None:
            return self.model.yield_noise.following(self.templates)
        return Noise.of(self.templates, self.own_variances, self.model.signed)

    @cached_property
    def noise(self) -> Noise:
        """All MC noise of each toy, as the toy itself shows it."""
        return self.own_noise or self.model.noise_seen(self.templates, self.yield_noise)

    @property
    def variances(self) -> Floats:
        return self.yield_noise.variances

    @property
    def has_data_without_mc(self) -> Flags:
        """Whether a toy has events in a bin that the model leaves empty: no likelihood exists."""
        return np.logical_or.reduce(self.data[:, self.model.empty_bins] > 0, axis=1)

    def with_exact_templates(self) -> "ToyBatch":
        """The same data, with the model's templates in place of the drawn ones."""
        exact = np.broadcast_to(self.model.templates, self.templates.shape)
        return replace(self, templates=exact, own_variances=None)
