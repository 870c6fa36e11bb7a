"""Running campaigns in tests: by the real commands, or stage by stage in this process."""

import re
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import pandas as pd
import xarray as xr
import yaml

from mccover.campaign.execution.compute import run_task
from mccover.campaign.execution.tasks import prepare_tasks
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.datasets import STAGES, Setting, datasets
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.results.aggregate import aggregate
from mccover.campaign.results.opening import open_results
from mccover.campaign.results.truth import save_truths
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import FORMAT_VERSION

REPOSITORY = Path(__file__).parents[1]
MCCOVER = Path(sys.executable).with_name("mccover")
# Targets that leave out the report, which takes longer than a tiny campaign.
NO_REPORT = ("--until", "aggregate")
TABLE = """bin,data,signal,signal_var,background,background_var
a,1010,100,100,900,900
b,1080,300,300,800,800
c,1130,500,500,600,600
d,690,200,200,500,500
"""


class Study:
    """A user's folder, with a config file and its results."""

    def __init__(self, folder, **config):
        self.folder = folder
        self.file = folder / "my study.yaml"
        self.config = {}
        folder.mkdir(parents=True, exist_ok=True)
        self.edit(**config)

    def edit(self, **changes):
        self.config |= changes
        self.file.write_text(yaml.safe_dump(self.config))

    @property
    def results(self):
        return self.folder / "results" / self.config.get("name", self.file.stem)

    @property
    def stores(self):
        return self.folder / "results" / "store" / f"v{FORMAT_VERSION}"

    @property
    def folders(self):
        return Folders(self.results)

    def plan(self):
        return make_plan(load_config([self.file])).plan

    def table(self):
        return pd.read_csv(self.results / "coverage.csv")

    def start(self, *flags, cores=2, report=False, **options):
        for log in self.results.glob("logs/*.log"):
            log.unlink()
        command = [MCCOVER, "run", self.file.name, f"--cores={cores}", *flags]
        command += [] if report else NO_REPORT
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(command, cwd=self.folder, **pipes, **options)

    def run(self, *flags, status=0, **options):
        """Call `mccover run`, and give what it printed."""
        process = self.start(*flags, **options)
        output, _ = process.communicate()
        assert process.returncode == status, output
        return output

    def computed(self):
        """The last run's work, from its logs: a set of (store, first toy, end)."""
        text = "".join(log.read_text() for log in self.results.glob("logs/*.log"))
        found = re.findall(r"^computed toys (\d+):(\d+) of v\d+/(.*)\n", text, re.MULTILINE)
        return {(store, int(start), int(stop)) for start, stop, store in found}

    def segments(self):
        """The time at which each stored file was written."""
        return {path: path.stat().st_mtime_ns for path in self.stores.glob("**/*.zip")}

    def finished_blocks(self, kind=""):
        """The store and first toy of each block of 2,000 that has been written."""
        return {
            (str(segment.parent.relative_to(self.stores)), start)
            for segment in self.stores.glob(f"*/seed=1/**/{kind}*/*.zip")
            for start in rows_of(segment)[::2000]
        }

    def run_here(self):
        """Do the work with no Snakemake and no Dask, and give it in the form of `computed`."""
        plan, truths = make_plan(load_config([self.file]))
        folders = self.folders
        self.results.mkdir(parents=True, exist_ok=True)
        for point in plan.points:
            save_truths(Setting.of(plan, folders, point), truths)
        work = set()
        for stage in STAGES:
            for task in prepare_tasks(datasets(plan, folders, stage)):
                run_task(task)
                stores = (dataset.store.path.relative_to(self.stores) for dataset in task.datasets)
                work |= {(str(store), task.toys.start, task.toys.stop) for store in stores}
            for dataset in datasets(plan, folders, stage):
                dataset.store.merge(dataset.toys)
        aggregate(plan, folders)
        return work


def rows_of(segment):
    return range(*map(int, segment.name.removesuffix(".zarr.zip").split("-")))


def damage(segment, member):
    """Change one byte of a file inside a segment."""
    with ZipFile(segment) as archive:
        found = archive.getinfo(member)
    content = bytearray(segment.read_bytes())
    content[found.header_offset + len(found.FileHeader()) + found.file_size // 2] ^= 1
    segment.write_bytes(content)


def kinds(work):
    """Which kinds of store were worked on."""
    return {Path(store).name.split(",")[0] for store, _, _ in work}


def assert_same_results(study, clean):
    """The tables, and every number of every toy, agree to the last bit."""
    for table in ("coverage.csv", "diagnostics.csv"):
        assert (study.results / table).read_text() == (clean.results / table).read_text()
    summary = open_results(clean.results)
    xr.testing.assert_equal(open_results(study.results), summary)
    for point in summary["point"].values:
        for shift in summary["shift"].values:
            if summary["toys"].sel(point=point, shift=shift).any():
                toys = (open_results(each.results, point, shift) for each in (study, clean))
                xr.testing.assert_equal(*toys)
