"""What one method found for the toys of one point and shift, with all seeds pooled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.planning.user_code import UserMethod
from mccover.campaign.results.tracebacks import TRACEBACK, decoded
from mccover.campaign.results.truth import load_true_values
from mccover.campaign.storage.store import STATUS, Columns
from mccover.inference.methods import Method
from mccover.status import Status


def pooled(settings: Sequence[Setting], recipe: Recipe, toys: int, *names: str) -> Columns:
    """The first `toys` rows of each seed's store, interleaved so that a toy keeps its number."""
    parts = [setting.store(recipe).read(range(toys), *names) for setting in settings]
    return {name: in_turns([part[name] for part in parts]) for name in parts[0]}


def in_turns(parts: Sequence[NDArray[np.generic]]) -> NDArray[np.generic]:
    """Interleave arrays along their first axis: the first row of each, then the second, …."""
    return np.stack(parts, axis=1).reshape(len(parts) * len(parts[0]), *parts[0].shape[1:])


def true_values(settings: Sequence[Setting], toys: int) -> Floats:
    return in_turns([load_true_values(setting, toys) for setting in settings]).astype(float)


@dataclass(frozen=True)
class Outcomes:
    """The stored fits and intervals of one method, at one point and shift."""

    settings: Sequence[Setting]  # one for each seed
    method: Method | UserMethod
    toys: int  # of each seed

    def intervals(self, cl: float) -> Columns:
        recipe = Recipe.of_intervals(self.method, cl)
        names = [n for n in self.settings[0].store(recipe).variables if n != TRACEBACK]
        return pooled(self.settings, recipe, self.toys, *names)

    def fits(self, cl: float, *names: str) -> Columns:
        """The named variables of the fits. A user's method has only each interval's estimate."""
        if isinstance(self.method, Method):
            return pooled(self.settings, Recipe("fits", self.method.spec), self.toys, *names)
        found = self.intervals(cl)
        status = np.where(np.isfinite(found["estimate"]), Status.OK, Status.NOT_CONVERGED)
        return {"estimate": found["estimate"], STATUS: status, "left_out": np.zeros_like(status)}

    def traceback(self, cl: float, toy: int) -> str:
        row, seed = divmod(toy, len(self.settings))
        store = self.settings[seed].store(Recipe.of_intervals(self.method, cl))
        return decoded(store.read(range(row, row + 1), TRACEBACK)[TRACEBACK][0])
