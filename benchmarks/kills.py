"""Kill a campaign at random moments, lose a worker, fill the disk, and compare with a clean run.

python benchmarks/kills.py [--kills 100] [--seed 1]

Needs Linux: it works on a small file system of its own, which `unshare` mounts for it alone.
"""

import logging
import os
import random
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
import xarray as xr
import yaml
from distributed import Client, LocalCluster
from processes import MCCOVER

from mccover import open_results
from mccover.cache_folder import CACHE_VARIABLE, cache_folder
from mccover.campaign.storage.lock import locked
from mccover.errors import InputError

CONFIG = {
    "toys": 9000,
    "ensemble_toys": 30,
    "shifts": [0, 2],
    "methods": ["gauss_bb.profiled_fc", "gauss_bb.score"],
    "models": [{"n_bins": 60}],
}
START_SECONDS = 2.0  # about those before a run writes anything
MEAN_SECONDS_AT_WORK = 0.15
SHARE_AT_WORK = 0.4  # of the kills; the others fall into the start
LONGEST_RUN = 600


class Campaign:
    def __init__(self, folder: Path) -> None:
        self.folder, self.results = folder, folder / "results"
        folder.mkdir(exist_ok=True)
        (folder / "kills.yaml").write_text(yaml.safe_dump(CONFIG))

    @contextmanager
    def running(self, *flags: str) -> Iterator[subprocess.Popen[str]]:
        """A run, whose processes are all killed at the end."""
        command = [MCCOVER, "run", "kills.yaml", "--cores=2", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        with subprocess.Popen(command, cwd=self.folder, start_new_session=True, **pipes) as run:
            try:
                yield run
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(run.pid, signal.SIGKILL)
                output, _ = run.communicate()
            if run.returncode not in (0, -signal.SIGKILL) and not self.is_full():
                sys.exit(f"A run failed:\n{output}")
        while self._is_locked():  # The kernel may still be closing a killed job's files.
            time.sleep(0.01)

    def finish(self) -> None:
        with self.running() as run:
            run.communicate(timeout=LONGEST_RUN)

    def await_work(self, run: subprocess.Popen[str]) -> None:
        """Until the run has written toys or results, or has ended."""
        before, deadline = self._work(), time.monotonic() + LONGEST_RUN
        while run.poll() is None and self._work() <= before:
            if time.monotonic() > deadline:
                sys.exit("A run hangs.")
            time.sleep(0.01)

    def is_full(self) -> bool:
        return (self.folder / "filler").exists()

    def stage(self) -> str:
        """The first whose manifest is missing."""
        done = {path.stem for path in self.results.glob("kills/p*/**/*.json")}
        stages = "templates", "data", "fits", "ensembles", "intervals", "aggregate", "report"
        return next((stage for stage in stages if stage not in done), "end")

    def _work(self) -> set[str]:
        return {
            f"{folder}/{name}"
            for folder, _, names in os.walk(self.results)
            for name in names
            if ".zarr.zip" in name or name.endswith((".csv", ".tex")) or "coverage.zarr" in folder
        }

    def _is_locked(self) -> bool:
        try:
            with locked(self.results):
                return False
        except InputError:
            return True


def kill(campaign: Campaign, chance: random.Random) -> str | None:
    """Say what the run was at, or None if it was over first."""
    at_work = chance.random() < SHARE_AT_WORK
    with campaign.running() as run:
        if at_work:
            campaign.await_work(run)
            time.sleep(chance.expovariate(1 / MEAN_SECONDS_AT_WORK))
        else:
            time.sleep(chance.uniform(0, START_SECONDS))
    if run.returncode == 0:
        return None
    return campaign.stage() if at_work else "start"


def fill_the_disk(campaign: Campaign) -> None:
    filler = campaign.folder / "filler"
    with campaign.running() as run:
        campaign.await_work(run)
        with filler.open("wb", buffering=0) as file:
            while run.poll() is None:  # It takes whatever the run frees, too.
                try:
                    file.write(bytes(2**20))
                except OSError:
                    time.sleep(0.01)
    filler.unlink()
    if run.returncode == 0:
        sys.exit("The full disk went unnoticed.")


def lose_a_worker(campaign: Campaign) -> None:
    """The run must carry on with the worker that takes its place."""
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    quiet = {"worker_dashboard_address": "127.0.0.1:0", "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, **loopback, **quiet) as cluster,
        Client(cluster) as client,
    ):
        (worker,) = client.run(os.getpid).values()
        address = cluster.scheduler_address
        flags = "--config", f"cluster={{kind: external, address: '{address}'}}"
        with campaign.running("--until", "data", *flags) as run:
            while run.poll() is None and not any(client.processing().values()):
                time.sleep(0.01)
            os.kill(worker, signal.SIGKILL)
            run.communicate(timeout=LONGEST_RUN)


def require_same(campaign: Campaign, clean: Campaign) -> None:
    """The tables and every store agree byte for byte, and no draft is left."""
    ours, theirs = (
        {
            path.relative_to(each.results): path.read_bytes()
            for pattern in ("store/**/*", "kills/*.csv", "kills/*.tex", "kills/figures/*.png")
            for path in each.results.glob(pattern)
            if path.is_file()
        }
        for each in (campaign, clean)
    )
    if differing := [name for name in ours | theirs if ours.get(name) != theirs.get(name)]:
        sys.exit(f"These differ from a clean run: {differing}")
    xr.testing.assert_identical(*(open_results(c.results / "kills") for c in (campaign, clean)))


def disturb(disk: Path, kills: int, chance: random.Random) -> None:
    started = time.monotonic()
    clean, campaign = Campaign(disk / "clean"), Campaign(disk / "disturbed")
    clean.finish()
    fill_the_disk(campaign)
    lose_a_worker(campaign)
    moments: Counter[str] = Counter()
    finished = 0
    while True:
        if moments.total() < kills and (moment := kill(campaign, chance)):
            moments[moment] += 1
            if moments.total() % 10 == 0:
                print(f"{moments.total()} kills in {time.monotonic() - started:.0f} s", flush=True)
            continue
        campaign.finish()
        require_same(campaign, clean)
        finished += 1
        if moments.total() == kills:
            break
        shutil.rmtree(campaign.results)
    print(f"Killed at: {', '.join(f'{moment} {count}' for moment, count in moments.items())}.")
    print(
        f"After {kills} kills, a full disk and a lost worker, {finished} campaign(s) ended "
        f"identical to a clean run, in {time.monotonic() - started:.0f} s."
    )


@click.command(help=__doc__)
@click.option("--kills", default=100)
@click.option("--seed", default=1)
@click.option("--disk", type=click.Path(path_type=Path), hidden=True)
def main(kills: int, seed: int, disk: Path | None) -> None:
    if disk:
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=200M", "kills", disk], check=True)
        disturb(disk, kills, random.Random(seed))
        return
    with tempfile.TemporaryDirectory() as folder:
        again = [sys.executable, *sys.argv, f"--disk={folder}"]
        environment = os.environ | {CACHE_VARIABLE: str(cache_folder())}
        command = ["unshare", "--map-root-user", "--mount", *again]
        sys.exit(subprocess.run(command, env=environment).returncode)


if __name__ == "__main__":
    main()
