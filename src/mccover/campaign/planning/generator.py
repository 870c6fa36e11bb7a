"""A user's function that draws each toy as an analysis of its own."""

import math
from copy import deepcopy
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mccover.campaign.planning.user_code import UserFunction, users_traceback
from mccover.errors import InputError
from mccover.model.analysis import Analysis
from mccover.toys.streams import stream_key


class Toy(NamedTuple):
    analysis: Analysis
    true_value: float


class Generator(NamedTuple):
    """``function(rng, **keywords)`` returns ``(analysis, true_value)``."""

    function: UserFunction
    keywords: dict[str, Any]

    @property
    def call(self) -> str:
        """As one would write it in Python."""
        words = (f"{name}={value!r}" for name, value in sorted(self.keywords.items()))
        return f"{self.function.name}({', '.join(['rng', *words])})"

    def draw(self, seed: int, toy: int) -> Toy:
        """A toy's random numbers depend on the seed, the call and its number, not on the code."""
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
                return Toy(analysis, float(value))
        got = drawn if isinstance(drawn, tuple | list) else [drawn]
        kinds = ", ".join(repr(x) if isinstance(x, float) else type(x).__name__ for x in got)
        raise InputError(
            f"{place}: expected (analysis, true_value), which are what from_arrays, "
            f"from_histograms or read_analysis gave, and a finite number; got ({kinds})."
        )
