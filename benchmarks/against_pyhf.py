"""A workspace's fit and PLR interval, against pyhf with MINOS; and a toy of it in a campaign.

make peers && python benchmarks/against_pyhf.py WORKSPACE.json
"""

import json
import math
import subprocess
import tempfile
import time
from pathlib import Path

import click
from pipeline import run
from processes import PEERS, peer_option

from mccover import read_analysis
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch

TOYS = 600


def own_interval(workspace: Path) -> tuple[float, float, float]:
    analysis, method, seconds = read_analysis(workspace), METHODS["native.plr"], math.inf
    for _ in range(5):
        started = time.perf_counter()
        observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
        found = method.intervals(FitCache(observed), 0.682689)
        seconds = min(seconds, time.perf_counter() - started)
    return seconds, found.lower[0], found.upper[0]


def seconds_per_toy(workspace: Path) -> float:
    """On one core, from two campaigns, so that the start-up cancels."""
    config = {"shifts": [0], "methods": ["native.plr", "quoted"]}
    config["models"] = [{"file": str(workspace.absolute())}]
    with tempfile.TemporaryDirectory() as folder:
        _, few, many = (
            run(Path(folder, str(turn)), config | {"toys": toys}, "--cores=1", "--until=intervals")
            for turn, toys in enumerate((5, 5, 5 + TOYS))
        )
    return (many.seconds - few.seconds) / TOYS


@click.command(help=__doc__)
@click.argument("workspace", type=click.Path(exists=True, path_type=Path))
@peer_option
def main(workspace: Path, peers: Path) -> None:
    found = {"mccover": own_interval(workspace)}
    for backend in ("numpy", "jax"):
        command = [peers / "bin" / "python", PEERS / "pyhf_minos.py", workspace, backend]
        found[f"pyhf, {backend}"] = json.loads(subprocess.check_output(command))
    for name, (seconds, lower, upper) in found.items():
        ratio = seconds / found["mccover"][0]
        print(f"{name:12} [{lower:.4f}, {upper:.4f}] {1e3 * seconds:9.1f} ms {ratio:6.0f}×")
    print(f"A toy with native.plr and quoted: {1e3 * seconds_per_toy(workspace):.0f} ms")


if __name__ == "__main__":
    main()
