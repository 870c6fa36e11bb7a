"""What all figures share."""

import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.ticker import NullFormatter, StrMethodFormatter

# The colours of Okabe and Ito, which stay apart for colour-blind readers, less the pale yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")  # one more, so that 56 pairs differ
GREY = "#555555"
NOISE_SHADE = "#FBE3D2"  # behind the bins and the nuisances that MC noise dominates

_STYLE = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "font.size": 9,
    "grid.color": "#E5E5E5",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,  # journals refuse Type 3
    "savefig.dpi": 150,
    "svg.fonttype": "none",  # text stays text
    "svg.hashsalt": "mccover",  # so that a figure is the same each time
    "text.parse_math": False,  # a $ in a user's name is a $
}
_LETTERS_PER_INCH = 11
_WIDE_FONT = re.compile(
    "Sans CJK|Source Han Sans|WenQuanYi|Sans Fallback|Arial Unicode|Hiragino Sans"
)


class Plot(NamedTuple):
    """A figure, the stem of its files, and what it shows."""

    name: str
    caption: str
    figure: Figure


@contextmanager
def styled() -> Iterator[None]:
    """The style to draw and save all figures in, whatever the user's matplotlibrc says."""
    fonts = {"font.family": ["sans-serif", *_wide_fonts()]}
    with matplotlib.style.context(["default", _STYLE, fonts]), warnings.catch_warnings():
        # A browser finds such a letter of an SVG in its own fonts. Other formats draw a box.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def _wide_fonts() -> list[str]:
    """The fonts of this machine that have the Chinese, Japanese and Korean letters."""
    return sorted({font.name for font in fontManager.ttflist if _WIDE_FONT.search(font.name)})[:3]


def titled_figure(title: str, width: float, height: float) -> Figure:
    """A new figure, sized in inches. The title's lines are added to the `height`."""
    lines = textwrap.wrap(title, int(width * _LETTERS_PER_INCH))
    figure = Figure(figsize=(width, height + 0.18 * len(lines)))
    if lines:
        figure.suptitle("\n".join(lines))
    return figure


def looks() -> Iterator[dict[str, Any]]:
    """A colour and a marker for each series, so that colour is never the only sign."""
    return ({"color": c, "marker": m} for c, m in zip(cycle(COLOURS), cycle(MARKERS)))


def wrapped(name: str, letters: int = 28) -> str:
    return textwrap.fill(name, letters, max_lines=2, placeholder="…")


def label_plainly(axis: Axis) -> None:
    """Label a logarithmic axis with plain numbers, since the style turns mathematical text off."""
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def label_rows(axes: Axes, names: Sequence[str]) -> None:
    """Name the rows at y = 0, 1, …, from the top. A long name loses its middle."""
    short = [name if len(name) <= 40 else f"{name[:19]}…{name[-20:]}" for name in names]
    axes.set_yticks(range(len(names)), short)
    axes.set_ylim(len(names) - 0.5, -0.5)


def legend_beside(axes: Axes, entries: list[tuple[Any, str]], title: str | None = None) -> None:
    """Put a legend to the right of the axes, from (artist, name) pairs.

    Left to find them itself, matplotlib would skip a name that starts with an underscore.
    """
    handles, names = zip(*entries, strict=True)
    labels = [wrapped(name) for name in names]
    axes.legend(handles, labels, title=title, loc="upper left", bbox_to_anchor=(1.01, 1))
