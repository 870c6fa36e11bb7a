"""The first point, outwards from the best fit, where a statistic reaches its critical value.

Barlow-Beeston profiles rise to a maximum and fall back to a plateau, and the score statistic
falls to zero at that maximum. So the search takes limited steps and inspects every peak that it
passes. The same functions run compiled, on a `Profile`, and as Python, on a function of the POI.
"""

import math
from collections.abc import Callable
from typing import Any

from mccover.compiled.jit import also_compiled, compiled_form
from mccover.fitting.profile import Probe, Profile, walk_to

Walker = Profile | Callable[[float], Probe]

_STEPS = 400
_STRIDE = 0.3  # of the probe's reach
_FAR = 1e9  # in Hessian errors
_TOLERANCE = 1e-6  # relative, on the level
_PEAK_STEPS = 16
_GOLDEN = (3 - math.sqrt(5)) / 2


def _probe(walker: Any, poi: float) -> Probe:
    return walk_to(walker, poi) if isinstance(walker, Profile) else walker(poi)


@compiled_form(_probe)
def _compiled_probe(walker, poi):  # type: ignore[no-untyped-def]
    return lambda walker, poi: walk_to(walker, poi)


@also_compiled
def find_edge(
    walker: Walker,
    estimate: float,
    sigma: float,
    critical: float,
    limit: float,
    tolerance: float = _TOLERANCE,
) -> float:
    """The edge on the side that the sign of `sigma` gives; NaN if a fit failed.

    Where there is none, that is `limit`: the POI's bound on this side, or ±inf.
    """
    target = math.sqrt(critical)
    if target == 0 or target == math.inf or estimate == limit:
        return estimate if target == 0 else limit
    reach = _probe(walker, estimate).reach
    before, before_level, inner, inner_level = estimate, 0.0, estimate, 0.0
    step, least_growth = target * abs(sigma), 0.02
    for _ in range(_STEPS):
        outer = inner + math.copysign(min(step, _STRIDE * reach), sigma)
        outer = min(outer, limit) if sigma > 0 else max(outer, limit)
        level, outer_reach, on_plateau = _probe(walker, outer)
        if math.isnan(level):
            break
        if level >= target:
            return _refine(walker, inner, inner_level, outer, level, target, tolerance)
        if before_level < inner_level > level:
            peak, peak_level = _climb(walker, before, inner, inner_level, outer, target)
            if peak_level >= target:
                return _refine(walker, before, before_level, peak, peak_level, target, tolerance)
        distance = abs(outer - estimate)
        if outer == limit or (on_plateau and outer_reach > reach) or distance > _FAR * abs(sigma):
            return limit

        before, before_level, inner, inner_level = inner, inner_level, outer, level
        reach = outer_reach
        # Aim a little beyond where a straight line would cross, but at most twice as far out.
        growth = target / level - 1.0 + least_growth if level > 0 else 1.0
        step, least_growth = distance * min(growth, 1.0), 2.0 * least_growth
    return math.nan


@also_compiled
def _refine(
    walker: Walker,
    inside: float,
    inside_level: float,
    outside: float,
    level: float,
    target: float,
    tolerance: float,
) -> float:
    """The secant method, kept within the bracket by bisection."""
    narrowest = 1e-3 * tolerance * abs(outside - inside)
    previous, previous_level, poi = inside, inside_level, outside
    for _ in range(_STEPS):
        if abs(level - target) < tolerance * target or abs(outside - inside) <= narrowest:
            return poi
        trial = 0.5 * (inside + outside)
        if level != previous_level and level + previous_level < math.inf:
            secant = poi + (target - level) * (poi - previous) / (level - previous_level)
            if min(inside, outside) < secant < max(inside, outside):
                trial = secant
        if trial in (inside, outside):
            return poi  # no float lies between them
        previous, previous_level, poi = poi, level, trial
        level = _probe(walker, poi).level
        if math.isnan(level):
            break
        inside, outside = (poi, outside) if level < target else (inside, poi)
    return math.nan


@also_compiled
def _climb(
    walker: Walker, near: float, peak: float, peak_level: float, far: float, target: float
) -> tuple[float, float]:
    """Golden-section search for the top of a bracketed peak, as far as `target`."""
    for _ in range(_PEAK_STEPS):
        if abs(near - peak) > abs(far - peak):
            near, far = far, near
        trial = peak + _GOLDEN * (far - peak)
        level = _probe(walker, trial).level
        if level > peak_level:
            near, peak, peak_level = peak, trial, level
        else:
            far = trial
        if peak_level >= target:
            break
    return peak, peak_level
