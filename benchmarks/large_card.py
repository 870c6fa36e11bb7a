"""Reading and checking a large datacard, and how reading grows with the channels.

python benchmarks/large_card.py
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from processes import peak_bytes

from mccover import check, read_analysis

sys.path.append(str(Path(__file__).parents[1] / "config" / "examples"))
from writers import write_root

CHANNELS, PROCESSES, NUISANCES, BINS = 50, 20, 300, 10
ACTING = 20  # shape nuisances on each process in each channel


def write_card(folder: Path, n_channels: int) -> Path:
    """One ROOT file for each channel, as in a combination."""
    rng, x = np.random.default_rng(1), np.linspace(-1, 1, BINS)
    columns = [(c, p) for c in range(n_channels) for p in range(PROCESSES)]
    acts = np.array([rng.permutation(NUISANCES) < ACTING for _ in columns])
    for channel in range(n_channels):
        histograms, total = {}, np.zeros(BINS)
        for process in range(PROCESSES):
            nominal = rng.uniform(5, 100) * np.exp(rng.normal() * x)
            histograms[f"p{process}"], total = (nominal, nominal / 5), total + nominal
            for k in np.flatnonzero(acts[channel * PROCESSES + process]):
                shift = 0.03 * (rng.normal() + rng.normal() * x)
                for side, sign in (("Up", 1), ("Down", -0.9)):
                    varied = nominal * np.exp(sign * shift)
                    histograms[f"p{process}_n{k}{side}"] = varied, varied**2 / nominal / 5
        write_root(
            folder / f"c{channel}.root", histograms | {"data_obs": (rng.poisson(total), None)}
        )
    lines = [
        "imax *",
        "shapes * * $CHANNEL.root $PROCESS $PROCESS_$SYSTEMATIC",
        "bin " + " ".join(f"c{c}" for c, _ in columns),
        "process " + " ".join(f"p{p}" for _, p in columns),
        "process " + " ".join(str(p) for _, p in columns),
        "rate " + "-1 " * len(columns),
        *(f"n{k} shape " + " ".join(np.where(acts[:, k], "1", "-")) for k in range(NUISANCES)),
        "* autoMCStats 10",
    ]
    (card := folder / "card.txt").write_text("\n".join(lines))
    return card


def seconds(work) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def main(root: Path) -> None:
    sizes = CHANNELS // 10, CHANNELS
    folders = [root / str(size) for size in sizes]
    for folder in folders:
        folder.mkdir()
    with ProcessPoolExecutor(1) as pool:  # so that writing does not count towards the memory
        small, large = pool.map(write_card, folders, sizes)
    check(small)  # compiles
    reading = [seconds(lambda card=card: read_analysis(card)) for card in (small, large)]
    print(f"{CHANNELS} channels, {PROCESSES} processes, {NUISANCES} shape nuisances")
    print(
        f"  reading {reading[1]:.1f} s: {reading[1] / reading[0]:.1f} times a tenth of the channels"
    )
    print(f"  reading and checking {seconds(lambda: check(large)):.1f} s")
    print(f"  peak memory {peak_bytes(resource.getrusage(resource.RUSAGE_SELF)) / 1e9:.2f} GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
