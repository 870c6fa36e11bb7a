"""What `limit` returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple


class Value(NamedTuple):
    """A limit or a significance.

    Attributes:
        value: It is inf where nothing is excluded, and NaN where it could not be found.
        error: From the finite number of toys; NaN where there are none.
        is_bound: Whether it is a significance that no toy has reached, and so a lower bound.
    """

    value: float
    error: float = math.nan
    is_bound: bool = False


FAILED = Value(math.nan)


class UpperLimits(NamedTuple):
    """One method's CLs limits.

    Attributes:
        observed: None where the analysis is blind.
        expected: Five quantiles of the limit without signal, from −2σ to +2σ.
    """

    observed: Value | None
    expected: tuple[Value, ...]


class Significances(NamedTuple):
    """One method's significances, in σ. A deficit has 0.

    Attributes:
        observed: None where the analysis is blind.
        expected: For a POI of 1.
    """

    observed: Value | None
    expected: Value


class Findings(NamedTuple):
    """All that one method has to say."""

    limits: UpperLimits
    significances: Significances
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    explains_gaps: bool = False  # its warnings say why numbers are missing

    @classmethod
    def none(cls, is_blind: bool, warning: str) -> "Findings":
        observed = None if is_blind else FAILED
        limits = UpperLimits(observed, (FAILED,) * 5)
        return cls(limits, Significances(observed, FAILED), warnings=(warning,), explains_gaps=True)


@dataclass(frozen=True, eq=False)
class LimitResult:
    """The limits and significances of one analysis.

    Attributes:
        poi: The name of the parameter of interest.
        cl: The confidence level of the limits.
        asimov: Whether the observed counts were left out.
        tool: Whose numbers `native` are. Without one, they are those of the lite likelihood.
        quantiles: Those of the expected limits.
        limits: By method: ``native``, ``quoted`` and, if it was asked for, ``native_toys``.
        significance: Likewise.
        notices: What was done.
        warnings: What may make a number unreliable.
    """

    poi: str
    cl: float
    asimov: bool
    tool: str | None
    quantiles: tuple[float, ...]
    limits: dict[str, UpperLimits]
    significance: dict[str, Significances]
    notices: tuple[str, ...]
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """What ``mccover limit --json`` prints. Unbounded, failed and blind values become None.

        ``toy_errors`` repeats the layout of the numbers. ``unbounded`` and ``lower_bounds`` list
        places in it, such as ``significance.quoted.observed``.
        """
        return {
            "poi": self.poi,
            "cl": self.cl,
            **self._numbers("value"),
            "quantiles": list(self.quantiles),
            "toy_errors": self._numbers("error"),
            "unbounded": [place for place, one in self._places() if one.value == math.inf],
            "lower_bounds": [place for place, one in self._places() if one.is_bound],
            "warnings": [*self.warnings, *self.notices],
        }

    def _numbers(self, field: str) -> dict[str, Any]:
        def number(one: Value | None) -> float | None:
            found = math.nan if one is None else getattr(one, field)
            return found if math.isfinite(found) else None

        return {
            "limits": {
                name: {"observed": number(observed), "expected": list(map(number, expected))}
                for name, (observed, expected) in self.limits.items()
            },
            "significance": {
                name: {"observed": number(observed), "expected": number(expected)}
                for name, (observed, expected) in self.significance.items()
            },
        }

    def _places(self) -> Iterator[tuple[str, Value]]:
        for name, (observed, band) in self.limits.items():
            places = {f"limits.{name}.observed": observed}
            places |= {f"limits.{name}.expected.{k}": one for k, one in enumerate(band)}
            places |= {
                f"significance.{name}.{kind}": one
                for kind, one in self.significance[name]._asdict().items()
            }
            yield from ((place, one) for place, one in places.items() if one is not None)
