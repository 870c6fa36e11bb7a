"""Durations, amounts of memory and ports, as users of batch systems write them."""

import math
import re

_CLOCK = re.compile(r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)")
_AMOUNT = re.compile(r"(\d+(?:\.\d+)?) *([a-z]+)")
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_MEBIBYTES = {
    prefix + suffix: 1024**power for power, prefix in enumerate("mgt") for suffix in ("", "b", "ib")
}


def seconds(duration: object) -> int:
    """Read `90min`, `2h`, `2:00:00` or `1-12:00:00`."""
    # YAML turns an unquoted 2:00:00 into 7200. A smaller number may well mean minutes.
    if isinstance(duration, int) and duration >= _SECONDS["h"]:
        return duration
    if match := _CLOCK.fullmatch(str(duration)):
        days, hours, minutes, rest = (int(part or 0) for part in match.groups())
        total = ((days * 24 + hours) * 60 + minutes) * 60 + rest
    else:
        total = _amount(duration, _SECONDS)
    if not total:
        raise ValueError(f"{duration!r} is not a duration. Write it like 30min, 2h or 02:00:00.")
    return total


def clock(duration: object) -> str:
    """Spell a duration that a user wrote as HH:MM:SS, which every batch system reads."""
    return clock_of_seconds(seconds(duration))


def clock_of_seconds(total: float) -> str:
    minutes, rest = divmod(round(total), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"


def mebibytes(memory: object) -> str:
    """Spell `4GB`, `4G` or `4 GiB` as `4096MiB`: batch systems count in powers of 1024."""
    total = _amount(memory, _MEBIBYTES)
    if not total:
        raise ValueError(f"{memory!r} is not an amount of memory. Write it like 500MB or 4GB.")
    return f"{total}MiB"


def port_range(ports: object) -> range:
    """Read `9000-9100` or `9000`."""
    match = re.fullmatch(r"(\d+)(?: *[-:] *(\d+))?", str(ports))
    first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
    if not 1024 <= first <= last <= 65535:
        raise ValueError(f"{ports!r} is not a range of ports above 1023. Write it like 9000-9100.")
    return range(first, last + 1)


def _amount(text: object, units: dict[str, int]) -> int:
    """A number times its unit, or 0 where the text is no such thing."""
    match = _AMOUNT.fullmatch(str(text).lower())
    return math.ceil(float(match[1]) * units.get(match[2], 0)) if match else 0
