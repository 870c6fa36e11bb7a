"""A batch of experiments on one model: many toys, or one observation."""

from dataclasses import dataclass

import numpy as np

from mccover.arrays import Flags, Floats, Ints
from mccover.model.base import Model


@dataclass(frozen=True, eq=False)
class Experiments:
    """The random part of each experiment. The model gives the structure and the event weights."""

    model: Model
    templates: Floats  # (experiment, template, bin)
    data: Floats  # (experiment, bin)
    aux: Floats  # (experiment, parameter)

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
        return Experiments(self.model, self.templates[which], self.data[which], self.aux[which])

    @property
    def variances(self) -> Floats:
        return self.model.variances_of(self.templates)

    def with_exact_templates(self) -> "Experiments":
        """The same data, with the model's templates in place of the drawn ones."""
        exact = np.broadcast_to(self.model.templates, self.templates.shape)
        return Experiments(self.model, exact, self.data, self.aux)
