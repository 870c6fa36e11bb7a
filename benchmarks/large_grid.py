"""A grid of many small points: the estimate, the first run, a rerun, and one point more.

python benchmarks/large_grid.py [POINTS]
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

MCCOVER = Path(sys.executable).with_name("mccover")


def timed(title, folder, points, *words):
    models = [{"n_bins": 10, "mc_ratio": list(range(1, points + 1))}]
    config = {"toys": 10, "shifts": [0], "methods": ["gauss.hessian"], "models": models}
    (folder / "grid.yaml").write_text(json.dumps(config))
    before, start = os.times(), time.monotonic()
    command = [MCCOVER, words[0], "grid.yaml", *words[1:]]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    print(f"{title:32} {time.monotonic() - start:6.1f} s, {cpu:6.1f} s of CPU", flush=True)
    return printed


def main(points):
    with TemporaryDirectory() as name:
        folder, run = Path(name), ("run", "--cores=1")
        status = timed("status", folder, points, "status")
        print(*(line for line in status.splitlines() if line.startswith("total")))
        timed("first run, without the report", folder, points, *run, "--until", "aggregate")
        timed("its report", folder, points, *run)
        timed("nothing to do", folder, points, *run)
        timed("one point more", folder, points + 1, *run)
        timed("another, without the report", folder, points + 2, *run, "--until", "aggregate")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
