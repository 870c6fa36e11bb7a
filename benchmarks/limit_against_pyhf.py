"""The native limits against pyhf's: their time on one workspace, and their values on many.

\b
make peers && python benchmarks/limit_against_pyhf.py speed BkgOnly.json patchset.json NAME
python benchmarks/limit_against_pyhf.py random
python benchmarks/limit_against_pyhf.py likelihood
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
from scipy import special

from mccover import read_analysis
from mccover.assessment.limits.native import native_findings, native_fits, native_limits
from mccover.inference.limits.native import ToolFits
from mccover.model.analysis import Analysis

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from workspaces import Oracle, random_workspace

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
    command = peers / "bin" / "python", PEERS / "pyhf_near_limits.py"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as peer:
        for seed in range(count):
            spec, analysis = random_analysis(seed)
            ours, has_minima = own_numbers(analysis)
            print(json.dumps([spec, ours[:6].tolist()]), file=peer.stdin, flush=True)
            if (theirs := json.loads(peer.stdout.readline())) is None:
                print(f"{seed:2} pyhf's fit failed")
                continue
            differences = 100 * (ours[:6] / theirs[:6] - 1), ours[6:] - theirs[6:]
            worst = (one[np.argmax(np.abs(one))] for one in differences)
            line = "{:2} limits {:+.3f}%, Z {:+.4f}".format(seed, *worst)
            print(line, ours.round(2), "warned of several minima" * has_minima, flush=True)


@main.command()
@click.option("--count", default=30, show_default=True)
def likelihood(count: int) -> None:
    """The same workspaces, with pyhf's likelihood under Minuit, from its start and from ours.

    The lower minimum counts. It gives CLs at each of our limits, and the significances.
    """
    for seed in range(count):
        spec, analysis = random_analysis(seed)
        ours, theirs = own_numbers(analysis)[0], at_lowest_minima(Oracle(spec), analysis)
        differences = 100 * (theirs[:6] / 0.05 - 1), ours[6:] - theirs[6:]
        worst = (one[np.argmax(np.abs(one))] for one in differences)
        print("{:2} CLs {:+.3f}%, Z {:+.4f}".format(seed, *worst), flush=True)


def at_lowest_minima(oracle: Oracle, analysis: Analysis) -> np.ndarray:
    fits, names, data = native_fits(analysis), analysis.model.parameter_names, oracle.data

    def lowest(counts: list, ours: np.ndarray, is_free: bool = False) -> tuple[float, np.ndarray]:
        oracle.data, poi = counts, ours[analysis.model.poi_index]
        starts = oracle.point(names, ours), oracle.point(["mu"], [poi])
        ends = [oracle.minuit(start, [] if is_free else ["mu"]) for start in starts]
        best = min(ends, key=lambda end: end.fval)
        return best.fval, np.array(best.values)

    def root(counts: list, own_fits: ToolFits, poi: float, least: float) -> float:
        start = own_fits.q_tilde(np.zeros(1, dtype=int), np.array([poi]))[1][0]
        return max(lowest(counts, start)[0] - least, 0.0) ** 0.5

    least, at_one = (
        lowest(data, fits.best.parameters[0], True)[0],
        fits.at(1.0, fits.best.parameters),
    )
    null, signal = (lowest(data, one.parameters[0])[1] for one in (fits.null, at_one))
    asimov, with_signal = (list(oracle.model.expected_data(one)) for one in (null, signal))
    floors = [-2 * oracle.model.logpdf(*one)[0] for one in ((null, asimov), (signal, with_signal))]
    limits = own_numbers(analysis)[0][:6]
    apart = np.array([root(asimov, fits.null_asimov, poi, floors[0]) for poi in limits])
    seen = root(data, fits, limits[0], least)
    seen = seen if seen <= apart[0] else (seen**2 + apart[0] ** 2) / (2 * apart[0])
    shifts = np.append(apart[0] - seen, np.arange(-2, 3))
    sigmas = root(data, fits, 0.0, least), root(with_signal, fits.asimov(at_one), 0.0, floors[1])
    return np.append(special.ndtr(shifts - apart) / special.ndtr(shifts), sigmas)


def random_analysis(seed: int) -> tuple[dict, Analysis]:
    spec = json.loads(json.dumps(random_workspace(seed)))
    spec["measurements"][0]["config"]["parameters"].append({"name": "mu", "bounds": [[0, 300]]})
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "workspace.json")).write_text(json.dumps(spec))
        return spec, read_analysis(path)


def own_numbers(analysis: Analysis) -> tuple[np.ndarray, bool]:
    found = native_findings(analysis, native_fits(analysis), 0.95)
    values = found.limits.observed, *found.limits.expected, *found.significances
    return np.array([one.value for one in values]), "several minima" in " ".join(found.warnings)


if __name__ == "__main__":
    main()
