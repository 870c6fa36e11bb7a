"""A batch of experiments on one model: many toys, or one observation."""

from dataclasses import dataclass

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.base import Model


@dataclass(frozen=True, eq=False)
class Experiments:
    """The random part of each experiment. The model gives the structure."""

    model: Model
    templates: Floats  # (experiment, template, bin)
    data: Floats  # (experiment, bin)
    aux: Floats  # (experiment, parameter)
    own_variances: Floats | None = None  # like `templates`, where they do not follow from those

    @classmethod
    def observed(cls, model: Model, data: Floats, aux: Floats | None = None) -> "Experiments":
        """One experiment, whose templates are the model's own."""
        centres = model.nominal if aux is None else aux
        return cls(model, model.templates[None], data[None], centres[None])

    @classmethod
    def asimov(cls, model: Model, parameters: Floats) -> "Experiments":
        """One experiment that observes exactly what the model expects."""
        return cls.observed(model, model.prediction(parameters), parameters)

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, which: slice | Ints | Flags) -> "Experiments":
        own = None if self.own_variances is None else self.own_variances[which]
        return Experiments(
            self.model, self.templates[which], self.data[which], self.aux[which], own
        )

    @property
    def variances(self) -> Floats:
        if self.own_variances is not None:
            return self.own_variances
        return self.model.variances_of(self.templates)

    def noise_terms(self) -> tuple[Floats, Floats]:
        """Each experiment's event weights and Gaussian variances, as `Model` defines them."""
        weights = self.model.event_weights_of(self.templates, self.variances)
        return weights, np.where(weights > 0, 0.0, self.variances)

    def with_exact_templates(self) -> "Experiments":
        """The same data, with the model's templates in place of the drawn ones."""
        exact = np.broadcast_to(self.model.templates, self.templates.shape)
        return Experiments(self.model, exact, self.data, self.aux)
