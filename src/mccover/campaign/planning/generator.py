"""A user's function that draws each toy as an analysis of its own."""

import math
from collections.abc import Mapping
from copy import deepcopy
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mccover.campaign.planning.user_code import UserFunction, users_traceback
from mccover.errors import InputError, listing
from mccover.model.analysis import Analysis
from mccover.toys.streams import stream_key


class Toy(NamedTuple):
    """What a generator has drawn."""

    analysis: Analysis
    true_values: dict[str, float]  # of its first POI, and of any others that the function gave

    @property
    def true_value(self) -> float:
        return self.true_values[self.analysis.model.poi]


class Generator(NamedTuple):
    """A user's ``function(rng, **keywords)``, which returns ``(analysis, true_value)``.

    For an analysis with several POIs, `true_value` may be a mapping with a value for each.
    """

    function: UserFunction
    keywords: dict[str, Any]
    poi: str | None = None  # the one to measure, in place of the first

    @property
    def call(self) -> str:
        """The call of the function, as one would write it in Python."""
        words = (f"{name}={value!r}" for name, value in sorted(self.keywords.items()))
        return f"{self.function.name}({', '.join(['rng', *words])})"

    def draw(self, seed: int, toy: int) -> Toy:
        """Draw one toy. Its random numbers depend on the seed, the `call` and its number alone."""
        key = stream_key(seed, self.call, "generator") % 2**64
        rng, function = np.random.default_rng([key, toy]), self.function.load()
        place = f"toy {toy} of {self.call} in {self.function.source}"
        try:
            drawn = function(rng, **deepcopy(self.keywords))
        except (Exception, SystemExit) as error:
            raise InputError(f"{place} failed:\n{users_traceback(error)}") from None
        match drawn:
            case (Analysis(data=None), _):
                raise InputError(f"{place}: the analysis has no data. Draw them with rng.poisson.")
            case (Analysis() as analysis, Real() as value) if math.isfinite(value):
                return self._toy(place, analysis, {analysis.model.poi: float(value)})
            case (Analysis() as analysis, Mapping() as values):
                is_finite = all(isinstance(x, Real) and math.isfinite(x) for x in values.values())
                if not is_finite or set(values) != set(analysis.pois):
                    raise InputError(
                        f"{place}: expected a finite true value for each of the POIs "
                        f"{listing(analysis.pois)}, and for no other name; got {values}."
                    )
                return self._toy(place, analysis, {k: float(values[k]) for k in analysis.pois})
        got = drawn if isinstance(drawn, tuple | list) else [drawn]
        kinds = ", ".join(repr(x) if isinstance(x, float) else type(x).__name__ for x in got)
        raise InputError(
            f"{place}: expected (analysis, true_value), which are what from_arrays, "
            f"from_histograms or read_analysis gave, and a finite number; got ({kinds})."
        )

    def _toy(self, place: str, analysis: Analysis, true_values: dict[str, float]) -> Toy:
        if self.poi is not None and self.poi not in true_values:
            raise InputError(f"{place}: it has no true value of {self.poi}, as the first toy had.")
        return Toy(analysis.about(self.poi or analysis.model.poi), true_values)
