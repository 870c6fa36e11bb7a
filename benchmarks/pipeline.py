"""How the pipeline scales with cores, toys and grid points. Run it on a quiet machine.

python benchmarks/pipeline.py [--scale 0.05]
"""

import math
import tempfile
import time
from pathlib import Path
from typing import Any

import click
import yaml
from processes import MCCOVER, Usage, measured

from mccover.campaign.planning.config import load_config
from mccover.cluster.connect import completed, connect
from mccover.cluster.settings import ClusterSettings

ONE_ENSEMBLE = {"ensemble_toys": 1000, "shifts": [0], "methods": ["gauss_bb.profiled_fc"]}


def run(folder: Path, config: dict[str, Any], *flags: str) -> Usage:
    """Time `mccover run`, with all of its start-up."""
    folder.mkdir(exist_ok=True)
    (folder / "benchmark.yaml").write_text(yaml.safe_dump(config))
    return measured(MCCOVER, "run", "benchmark.yaml", *flags, cwd=folder)


def cores(root: Path, toys: int) -> float:
    """Give the seconds that one ensemble task takes."""
    config, seconds = ONE_ENSEMBLE | {"toys": toys}, {1: math.inf, 2: math.inf}
    # The better of two turns each, since a shared machine has slow spells.
    for turn, count in enumerate((1, 2, 1, 2)):
        folder = root / f"cores-{turn}"
        run(folder, config, "--until", "fits")
        usage = run(folder, config, f"--cores={count}", "--until", "ensembles")
        seconds[count] = min(seconds[count], usage.seconds)
    print(
        f"Ensembles of {toys:,} toys: {seconds[1]:.1f} s on 1 core, {seconds[2]:.1f} s on 2: "
        f"{seconds[1] / seconds[2]:.2f} times as fast"
    )
    (log,) = root.glob("cores-0/results/benchmark/logs/ensembles-*.log")
    return seconds[1] / len(log.read_text().splitlines())


def toys(root: Path, fewer: int) -> None:
    small, large = (
        run(root / f"toys-{count}", ONE_ENSEMBLE | {"toys": count}, "--until", "aggregate")
        for count in (fewer, 10 * fewer)
    )
    print(
        f"{fewer:,} and {10 * fewer:,} toys: {small.seconds:.1f} and {large.seconds:.1f} s, "
        f"ratio {large.seconds / small.seconds:.2f}; "
        f"{small.megabytes:.0f} and {large.megabytes:.0f} MB, "
        f"ratio {large.megabytes / small.megabytes:.2f}"
    )


def dry_run(root: Path) -> None:
    steps = range(1, 11)
    grid = {
        "n_events": [2e6 * step for step in steps],
        "epsilon": [0.03 * step for step in steps],
        "mc_ratio": list(steps),
    }
    config = load_config([]).config.written_out() | {"models": [grid]}
    seconds = run(root / "grid", config, "--dry-run").seconds
    print(f"Dry run of 1,000 points with the default methods: {seconds:.1f} s")


def scheduler(root: Path, task_seconds: float, tasks: int = 2000) -> None:
    settings = ClusterSettings()
    with connect(settings, 1, root) as client:
        started = time.perf_counter()
        done = sum(1 for _ in completed(client, abs, range(tasks), settings))
        overhead = (time.perf_counter() - started) / done
    print(
        f"An ensemble task takes {task_seconds:.1f} s, and handing one out "
        f"{1e3 * overhead:.1f} ms: one scheduler can keep about "
        f"{task_seconds / overhead:,.0f} cores busy"
    )


@click.command(help=__doc__)
@click.option("--scale", default=1.0, help="Multiplies the numbers of toys.")
def main(scale: float) -> None:
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        run(root / "compile", ONE_ENSEMBLE | {"toys": 2}, "--until", "aggregate")
        task_seconds = cores(root, round(120_000 * scale))
        toys(root, round(8_000 * scale))
        dry_run(root)
        scheduler(root, task_seconds)


if __name__ == "__main__":
    main()
