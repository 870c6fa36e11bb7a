"""The native limits against pyhf's: their time on one workspace, and their values on many.

\b
make peers && python benchmarks/limit_against_pyhf.py speed BkgOnly.json patchset.json NAME
python benchmarks/limit_against_pyhf.py random
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click
import numpy as np
from processes import MCCOVER, PEERS, measured, peer_option

from mccover import read_analysis
from mccover.assessment.limits.native import native_findings, native_fits, native_limits

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from workspaces import random_workspace

FILE = click.Path(exists=True, path_type=Path)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("workspace", type=FILE)
@click.argument("patchset", type=FILE)
@click.argument("name")
@click.option("--backend", "backends", multiple=True, default=("jax", "numpy"))
@peer_option
def speed(workspace: Path, patchset: Path, name: str, backends: list[str], peers: Path) -> None:
    """The CPU time of the observed limit with its band, and the wall time of the whole command."""
    analysis, patch = read_analysis(workspace, patch=f"{patchset}#{name}"), f"{patchset}#{name}"
    started = time.process_time()
    observed, expected = native_limits(analysis, native_fits(analysis), 0.95)
    found = {"mccover": [time.process_time() - started, *(x.value for x in (observed, *expected))]}
    for backend in backends:
        script = peers / "bin" / "python", PEERS / "pyhf_limit.py"
        printed = subprocess.check_output([*script, workspace, patchset, name, backend])
        found[f"pyhf, {backend}"] = json.loads(printed)
    for tool, (seconds, *limits) in found.items():
        ratio = seconds / found["mccover"][0]
        print(f"{tool:12} {np.round(limits, 4)} {seconds:8.2f} s {ratio:6.0f}×")
    whole = measured(MCCOVER, "limit", workspace, "--patch", patch)
    print(f"The whole command: {whole.seconds:.0f} s")


@main.command()
@click.option("--count", default=30, show_default=True)
@peer_option
def random(count: int, peers: Path) -> None:
    """The largest relative difference of the six limits, and that of the two significances."""
    specs = [json.loads(json.dumps(random_workspace(seed))) for seed in range(count)]
    for spec in specs:
        spec["measurements"][0]["config"]["parameters"].append({"name": "mu", "bounds": [[0, 300]]})
    command = peers / "bin" / "python", PEERS / "pyhf_near_limits.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as peer:
        for seed, spec in enumerate(specs):
            ours = own_numbers(spec)
            print(json.dumps([spec, ours[:6].tolist()]), file=peer.stdin, flush=True)
            if (theirs := json.loads(peer.stdout.readline())) is None:
                print(f"{seed:2} pyhf's fit failed")
                continue
            differences = 100 * (ours[:6] / theirs[:6] - 1), ours[6:] - theirs[6:]
            worst = (one[np.argmax(np.abs(one))] for one in differences)
            print("{:2} limits {:+.3f}%, Z {:+.4f}".format(seed, *worst), ours.round(2), flush=True)


def own_numbers(spec: dict) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "workspace.json")).write_text(json.dumps(spec))
        analysis = read_analysis(path)
    (observed, expected), significances, *_ = native_findings(analysis, native_fits(analysis), 0.95)
    return np.array([one.value for one in (observed, *expected, *significances)])


if __name__ == "__main__":
    main()
