"""A Python function is its own address."""

from collections.abc import Callable
from typing import Any

import numpy as np


def address_of(function: Callable[..., float], *_: object) -> Callable[..., float]:
    return function


entry_of = address_of


def call_at(function: Callable[..., float], arguments: tuple[Any, ...]) -> float:
    return np.float64(function(*arguments))  # which may be divided by 0
