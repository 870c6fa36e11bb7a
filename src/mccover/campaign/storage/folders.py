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
        """Where the folder is a link, the stores may lie beside its target or beside itself."""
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
        """Says who is at work on the results."""
        return self.results / ".runs"

    @property
    def scratch(self) -> Path:
        """For drafts of the campaign's own files. The stores may be on another file system."""
        return self.campaign / ".unfinished"

    @property
    def plans(self) -> Path:
        """Holds a folder named after the plan's hash, and the last jobs' manifests."""
        return self.campaign / "plan"

    def plan_file(self, digest: str) -> Path:
        return self.plans / digest / "plan.json"

    @property
    def counted(self) -> Path:
        """Keeps each point's rows of the tables, for the next run."""
        return self.plans / "counted.zip"

    @property
    def points(self) -> Path:
        """Holds a folder for each point or group of points, with a manifest for each stage."""
        return self.campaign / "points"

    @property
    def drawn(self) -> Path:
        """Keeps the figures, which Snakemake deletes before it draws a report again."""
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
