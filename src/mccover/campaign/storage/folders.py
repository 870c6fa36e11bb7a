"""Where a campaign's files lie."""

from dataclasses import dataclass
from pathlib import Path

RESULTS = Path("results")
STORE = "store"
# `mccover run` names the config here, since Snakemake's own reader fails on some valid files.
CONFIG_VARIABLE = "MCCOVER_CONFIG"


def workflow_root() -> Path:
    """The folder of the Snakefile and the configs: inside an installed package, or the checkout."""
    package = Path(__file__).parents[2]
    return package / "bundled" if (package / "bundled").is_dir() else package.parents[1]


def snakefile() -> str:
    """The path of mccover's Snakefile, for a `module` or an `include` in a Snakefile of your own.

    Example:
        >>> Path(snakefile()).name
        'Snakefile'
    """
    return str(workflow_root() / "Snakefile")


@dataclass(frozen=True)
class Folders:
    """The paths around `campaign`, which is results/<name>."""

    campaign: Path
    retry_seconds: float = 0.0  # seconds to wait for a file that another node has written

    @classmethod
    def found_at(cls, campaign: Path) -> "Folders":
        """The folders of a finished campaign.

        Where `campaign` is a link, the stores may lie beside its target or beside itself.
        """
        target = cls(campaign.resolve())
        return target if target.stores.is_dir() else cls(campaign.absolute())

    @property
    def results(self) -> Path:
        return self.campaign.parent

    @property
    def stores(self) -> Path:
        return self.results / STORE

    @property
    def runs(self) -> Path:
        """The folder whose files say who is at work on the results."""
        return self.results / ".runs"

    @property
    def scratch(self) -> Path:
        """The folder for drafts of the campaign's own files, on their file system."""
        return self.campaign / ".unfinished"

    @property
    def plans(self) -> Path:
        """The folder of the plan, under its hash, and of the last two jobs' manifests."""
        return self.campaign / "plan"

    def plan_file(self, digest: str) -> Path:
        return self.plans / digest / "plan.json"

    @property
    def counted(self) -> Path:
        """The file that keeps each point's rows of the tables, for the next run."""
        return self.plans / "counted.zip"

    @property
    def points(self) -> Path:
        """The folder that holds one for each unit, with a manifest for each stage."""
        return self.campaign / "points"

    def manifest(self, stage: str, unit: str | None = None) -> Path:
        """The output of a job. Those of `aggregate` and `report` have no unit."""
        return (self.plans if unit is None else self.points / unit) / f"{stage}.json"

    @property
    def drawn(self) -> Path:
        """The folder that keeps the figures, since Snakemake deletes `figures` before a rerun."""
        return self.campaign / ".drawn"

    @property
    def logs(self) -> Path:
        return self.campaign / "logs"

    @property
    def coverage(self) -> Path:
        return self.campaign / "coverage.csv"

    @property
    def diagnostics(self) -> Path:
        return self.campaign / "diagnostics.csv"

    @property
    def limits(self) -> Path:
        return self.campaign / "limits.csv"

    @property
    def regions(self) -> Path:
        return self.campaign / "regions.csv"

    @property
    def tracebacks(self) -> Path:
        return self.logs / "tracebacks.txt"

    @property
    def summary(self) -> Path:
        return self.campaign / "coverage.zarr"

    @property
    def report(self) -> Path:
        return self.campaign / "report.html"

    @property
    def tables(self) -> Path:
        return self.campaign / "tables.tex"

    @property
    def figures(self) -> Path:
        return self.campaign / "figures"
