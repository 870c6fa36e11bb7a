"""Whether MC noise is small enough for the usual intervals to cover."""

from enum import StrEnum

NOISE_LIMIT = 0.05  # below this `noise_share`, the paper's asymptotic intervals cover


class Verdict(StrEnum):
    """`SAFE` vouches only for likelihoods that include MC statistics."""

    SAFE = "safe"
    AT_RISK = "at_risk"
    UNKNOWN = "unknown"


def verdict_of(noise_share: float, noise_share_upper: float) -> Verdict:
    """Judge the bracket that unknown MC variances leave; both ends are equal where none is."""
    if noise_share >= NOISE_LIMIT:
        return Verdict.AT_RISK
    return Verdict.SAFE if noise_share_upper < NOISE_LIMIT else Verdict.UNKNOWN
