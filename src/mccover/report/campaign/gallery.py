"""The report's figures, each drawn again only once what it shows has changed."""

import hashlib
import json
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import matplotlib
import pandas as pd

from mccover.campaign.storage.archive import read_member
from mccover.campaign.storage.atomic import write_zip_file
from mccover.campaign.storage.folders import Folders
from mccover.cluster.same_code import source_digest
from mccover.report.style import Plot

_PLOTTED = ["point", "cl", "method", "shift", "coverage", "coverage_error", "sigma_median"]


class Image(NamedTuple):
    """A saved plot."""

    name: str
    caption: str
    png: bytes


def shown(cells: pd.DataFrame) -> str:
    """All that a figure can show of some rows of the coverage table."""
    return cells[_PLOTTED].to_csv(index=False)


class Gallery:
    """Writes figures to `target`, and keeps them for the next report."""

    def __init__(self, folders: Folders, target: Path) -> None:
        self._folders, self._target = folders, target
        self._used: set[Path] = set()
        folders.drawn.mkdir(exist_ok=True)

    def image(self, draw: "partial[Plot]", *inputs: object) -> Image:
        """Draw a figure, or take it from the last report if its `inputs` were the same.

        They must spell out all that the figure depends on, but for the code.
        """
        identity = repr((draw.func.__name__, inputs, source_digest(), matplotlib.__version__))
        kept = self._folders.drawn / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.zip"
        self._used.add(kept)
        with suppress(FileNotFoundError, BadZipFile):
            name, caption = json.loads(read_member(kept, "words"))
            for form in ("png", "pdf"):
                (self._target / f"{name}.{form}").write_bytes(read_member(kept, form))
            return Image(name, caption, read_member(kept, "png"))
        return self._saved(draw(), kept)

    def forget_unused(self) -> None:
        for kept in set(self._folders.drawn.iterdir()) - self._used:
            kept.unlink()

    def _saved(self, plot: Plot, kept: Path) -> Image:
        png, pdf = (self._target / f"{plot.name}.{form}" for form in ("png", "pdf"))
        plot.figure.savefig(png)
        plot.figure.set_layout_engine("none")  # It is laid out now, which takes half of the time.
        plot.figure.savefig(pdf, metadata={"CreationDate": None})
        members = {"png": png.read_bytes(), "pdf": pdf.read_bytes()}
        members["words"] = json.dumps([plot.name, plot.caption]).encode()
        write_zip_file(kept, members.items(), self._folders.scratch)
        return Image(plot.name, plot.caption, members["png"])
