"""All that a card's text says, before any template is read."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mccover.inputs.datacard.header import Header
from mccover.inputs.datacard.lines import Line
from mccover.inputs.datacard.nuisances import Nuisance
from mccover.inputs.draft import Parameter


class Formula(NamedTuple):
    """The formula of a `rateParam`, not yet parsed."""

    line: Line
    text: str
    arguments: list[str]


class RateParam(NamedTuple):
    """A `rateParam` line."""

    line: Line
    name: str
    columns: list[int]
    definition: Parameter | Formula


class McStats(NamedTuple):
    """An `autoMCStats` line."""

    threshold: float
    with_signal: bool
    rescales: bool  # its first mode: a variation is scaled to the nominal sum, and a factor added


@dataclass
class Card:
    """The lines of a card, with its `nuisance edit` lines applied."""

    header: Header
    nuisances: list[Nuisance] = field(default_factory=list)
    rate_params: list[RateParam] = field(default_factory=list)
    ext_args: dict[str, Parameter] = field(default_factory=dict)
    params: dict[str, Parameter] = field(default_factory=dict)
    groups: dict[str, list[tuple[Line, str]]] = field(default_factory=dict)
    mc_stats: dict[str, McStats] = field(default_factory=dict)  # by channel
    frozen: set[str] = field(default_factory=set)
    joined: set[str] = field(default_factory=set)  # names that a lnN and a shape may share
    global_edits: list[Line] = field(default_factory=list)  # those that name no channel
    warnings: list[str] = field(default_factory=list)
