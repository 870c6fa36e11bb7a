"""Some rows of a model's templates, so that work on a few of them does not cost as much as all."""

from dataclasses import dataclass

import numpy as np

from mccover.arrays import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Rows:
    indices: Ints
    shape: tuple[int, ...]  # of all templates

    @classmethod
    def where(cls, chosen: Flags, n_bins: int) -> "Rows":
        return cls(np.flatnonzero(chosen), (len(chosen), n_bins))

    @property
    def is_whole(self) -> bool:
        return len(self.indices) == self.shape[0]

    def of(self, sheet: Floats) -> Floats:
        """These rows of a sheet (toy, template, bin)."""
        return sheet if self.is_whole else sheet.take(self.indices, axis=1)

    def into(self, sheet: Floats | float, part: Floats) -> Floats:
        """A sheet in which these rows are replaced."""
        if self.is_whole:
            return part
        whole = np.empty((len(part), *self.shape))
        whole[:], whole[:, self.indices] = sheet, part
        return whole
