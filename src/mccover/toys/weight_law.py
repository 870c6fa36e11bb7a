"""How the weights of MC events are distributed, in toys."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats

_NODES = 7  # their moments are the log-normal's to 2%, up to the fourth at a spread of 0.8


class WeightLaw(NamedTuple):
    """The shape of the distribution alone: a yield keeps its mean and its variance."""

    weight_spread: float = 0.0  # the standard deviation of ln |w|
    negative_fraction: float = 0.0  # of the events

    def kinds(self) -> tuple[Floats, Floats]:
        """Each kind of event's weight and rate, where equal weights would have 1 and 1."""
        shares: Floats
        normals, shares = np.polynomial.hermite_e.hermegauss(_NODES if self.weight_spread else 1)
        weights = np.exp(self.weight_spread * normals)
        if negative := self.negative_fraction:
            weights, shares = (
                np.append(weights, -weights),
                np.append((1 - negative) * shares, negative * shares),
            )
        weights *= (shares @ weights) / (shares @ weights**2)
        return weights, shares / (shares @ weights)


EQUAL_WEIGHTS = WeightLaw()
