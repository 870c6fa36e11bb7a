"""A small campaign with its report, against the import of the libraries that it needs.

python benchmarks/startup.py [--turns 3]
"""

import statistics
import sys
import tempfile
from pathlib import Path

import click
from pipeline import run
from processes import measured

# Every other key has its default: the paper's toy, at three shifts and with four methods.
CONFIG = {"toys": 100}
IMPORT = "import numba, xarray, zarr, distributed, scipy.special"


@click.command(help=__doc__)
@click.option("--turns", default=3)
def main(turns: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        run(root / "compile", CONFIG, "--cores=2")
        pairs = [
            (
                measured(sys.executable, "-c", IMPORT).seconds,
                run(root / str(turn), CONFIG, "--cores=2").seconds,
            )
            for turn in range(turns)
        ]
    imports, campaign = map(statistics.median, zip(*pairs, strict=True))
    print(
        f"A campaign of 100 toys takes {campaign:.1f} s, and the import {imports:.2f} s: "
        f"{campaign / imports:.1f} times as long"
    )


if __name__ == "__main__":
    main()
