"""Time release 055124b and the working tree in one run, through commands and public names only.

python benchmarks/against_release.py [--keep FOLDER] [ROW...]

A ROW is a name or a pattern, such as 'public/*'; --list shows them. Each time is that of a whole
process, with warm caches unless the row is a first one. A ratio below 1 favours the working tree.
"""

import compileall
import io
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import click
import yaml
from processes import MCCOVER

RELEASE = "055124b"
ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "config" / "examples"
PUBLIC = Path(os.environ.get("MCCOVER_PUBLIC_DATA", ROOT.parent / "shared/data/public")).resolve()
TTBAR = PUBLIC / "agc_ttbar_workspace.json"
EXAMPLE_FILES = ("toy.csv", "mass.yaml", "workspace.json", "datacard.txt", "tensors.hdf5")
PUBLIC_FLAGS = {
    "BkgOnly.json": ("--patch", f"{PUBLIC}/atlas_3l/patchset.json#ERJR_300p0_100p0"),
    "htt_multiple_regions.txt": ("--mass", "125"),
    "htt_tt_8_13TeV.txt": ("--mass", "200"),
    "template-analysis_shapeInterp.txt": ("--mass", "200"),
    "template-analysis_shapeNInterp.txt": ("--mass", "200"),
}
CABINETRY = {
    "file": str(PUBLIC / "cabinetry_histograms.root"),
    "data": "SR/Data/Nominal",
    "processes": {
        "signal": "SR/Signal/Nominal",
        "background": {
            "nominal": "SR/Background/Nominal",
            "norm": "5%",
            "shapes": {"modeling": {"up": "SR/Background/Modeling_Up"}},
        },
    },
}
FEW_EVENTS = """data,signal,signal_var,background,background_var
9,1,0.05,9,0.9
8,3,0.15,4,0.4
6,6,0.3,1,0.1
"""
IN_PYTHON = "import sys, mccover; mccover.check(sys.argv[1])"
TTBAR_TOYS = 20, 1020  # The difference leaves the start-up out.
COMPILING_SECONDS = 180  # beyond the timeout, for the run that warms the caches
LONG_SECONDS = 20  # A row that takes longer gets one turn.


class Timing(NamedTuple):
    seconds: float
    remark: str = ""


class NoAnswerError(Exception):
    """A command failed, or ran out of time."""


@dataclass(frozen=True)
class Side:
    """One of the two versions, with the folder of its caches."""

    checkout: Path
    caches: Path
    timeout: float | None = None

    def run(self, *command: Any) -> tuple[float, str]:
        """The seconds and the standard output of a command, in a new working folder."""
        environment = os.environ | {"PYTHONPATH": str(self.checkout / "src")}
        for variable in ("MCCOVER_CACHE_DIR", "XDG_CACHE_HOME"):
            (self.caches / variable).mkdir(parents=True, exist_ok=True)
            environment[variable] = str(self.caches / variable)
        pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            with subprocess.Popen(
                command, cwd=folder, env=environment, start_new_session=True, **pipes
            ) as process:
                try:
                    output, errors = process.communicate(timeout=self.timeout)
                    seconds = time.perf_counter() - started
                except subprocess.TimeoutExpired:
                    raise NoAnswerError(f"no answer in {self.timeout:g} s") from None
                finally:
                    if process.poll() is None:
                        with suppress(ProcessLookupError):
                            os.killpg(process.pid, signal.SIGKILL)  # with a campaign's workers
        if process.returncode:
            last_line = errors.strip().rpartition("\n")[2]
            raise NoAnswerError(f"exit status {process.returncode}: {last_line}")
        return seconds, output


Measure = Callable[[Side], Timing]


class Row(NamedTuple):
    measure: Measure
    warm_up: Measure | None = None  # where less than the measure itself fills the caches
    is_first: bool = False  # Each of its runs gets empty caches.
    has_timeout: bool = False


def check(file: Path | Callable[[], Path], *flags: str, quote: str | None = None) -> Measure:
    """A function for `file` writes it on first use. `quote` is the method that must be quoted."""

    def measure(side: Side) -> Timing:
        path = file() if callable(file) else file
        seconds, output = side.run(MCCOVER, "check", path, *flags, "--json")
        quoted = json.loads(output)["quote"]
        if quote and quoted != quote:
            raise NoAnswerError(f"quotes {quoted}, where this row is about {quote}")
        return Timing(seconds, "" if quoted else "no quote")

    return measure


def check_in_python(side: Side) -> Timing:
    return Timing(side.run(sys.executable, "-c", IN_PYTHON, TTBAR)[0])


def campaign(config: Callable[[], Path], *flags: str) -> Measure:
    return lambda side: Timing(side.run(MCCOVER, "run", config(), *flags)[0])


def difference(fewer: Measure, more: Measure, count: int) -> Measure:
    return lambda side: Timing((more(side).seconds - fewer(side).seconds) / count)


def large_card(folder: Path) -> Path:
    from large_card import CHANNELS, write_card

    return write_card(folder, CHANNELS)


def large_tensor(folder: Path) -> Path:
    from large_tensor import write_tensor

    return write_tensor(folder / "large.hdf5")


def written(path: Path, text: str) -> Path:
    path.write_text(text)
    return path


def public_files() -> Iterator[Path]:
    """Those that are an analysis. The other ROOT files and the patchset are read through them."""
    for path in sorted(PUBLIC.rglob("*")):
        if path.suffix in (".json", ".txt", ".hdf5") and path.name != "patchset.json":
            yield path


def all_rows(inputs: Path, files: tuple[Path, ...], cores: int) -> dict[str, Row]:
    """Files that must be written go to `inputs`."""
    few_events = partial(written, inputs / "few.csv", FEW_EVENTS)
    cabinetry = partial(written, inputs / "cabinetry.yaml", yaml.safe_dump(CABINETRY))
    ttbar = {"shifts": [0], "methods": ["native.plr", "quoted"], "models": [{"file": str(TTBAR)}]}
    ttbar_config = partial(written, inputs / "ttbar.yaml", yaml.safe_dump(ttbar))
    fewer, more = (
        campaign(ttbar_config, "--cores=1", "--until", "aggregate", "--config", f"toys={toys}")
        for toys in TTBAR_TOYS
    )
    paper = partial(campaign, lambda: ROOT / "config" / "paper.yaml", f"--cores={cores}")

    rows = {
        "ttbar/first": Row(check(TTBAR), is_first=True),
        "ttbar/first-python": Row(check_in_python, is_first=True),
        "ttbar/later": Row(check(TTBAR)),
        "ttbar/toy": Row(difference(fewer, more, TTBAR_TOYS[1] - TTBAR_TOYS[0]), fewer),
        "large/card": Row(check(cache(partial(large_card, inputs)))),
        "large/tensor": Row(check(cache(partial(large_tensor, inputs)))),
        "toys/pairs": Row(check(few_events, quote="pairs.toys")),
        "toys/asimov": Row(check(EXAMPLES / "workspace.json", "--asimov")),
        "toys/belt": Row(check(EXAMPLES / "toy.csv", "--method", "poisson_bb.profiled_fc")),
        "paper": Row(paper(), paper("--until", "aggregate", "--config", "toys=4")),
    }
    for path in files or [EXAMPLES / name for name in EXAMPLE_FILES]:
        rows[f"files/{path.name}/first"] = Row(check(path), is_first=True)
        rows[f"files/{path.name}/later"] = Row(check(path))
    for path in public_files():
        flags = PUBLIC_FLAGS.get(path.name, ())
        rows[f"public/{path.name}"] = Row(check(path, *flags), has_timeout=True)
    rows["public/cabinetry_histograms.root"] = Row(check(cabinetry), has_timeout=True)
    return rows


def one_turn(row: Row, side: Side, is_warm: bool) -> Timing:
    if row.is_first:
        with tempfile.TemporaryDirectory() as empty:
            return row.measure(replace(side, caches=Path(empty)))
    if not is_warm:
        patient = replace(side, timeout=side.timeout and side.timeout + COMPILING_SECONDS)
        (row.warm_up or row.measure)(patient)
    return row.measure(side)


def best_timings(row: Row, sides: list[Side], turns: int) -> list[Timing]:
    """The sides take turns, since a shared machine has slow spells. No answer takes for ever."""
    best = [Timing(float("inf"))] * len(sides)
    pending = dict(enumerate(sides))
    for turn in range(turns):
        for index, side in list(pending.items()):
            try:
                best[index] = min(best[index], one_turn(row, side, is_warm=turn > 0))
            except NoAnswerError as error:
                best[index] = Timing(float("inf"), str(error))
            if best[index].seconds > LONG_SECONDS:
                del pending[index]
    return best


def spelled(seconds: float) -> str:
    if seconds == float("inf"):
        return "-"
    return f"{1e3 * seconds:.1f} ms" if seconds < 0.1 else f"{seconds:.2f} s"


def report(name: str, old: Timing, new: Timing) -> None:
    answered = max(old.seconds, new.seconds) < float("inf")
    ratio = f"{new.seconds / old.seconds:.2f}" if answered else "-"
    remarks = [
        f"{side}: {one.remark}" for side, one in ((RELEASE, old), ("tree", new)) if one.remark
    ]
    print_line(name, spelled(old.seconds), spelled(new.seconds), ratio, "; ".join(remarks))


def print_line(name: str, old: str, new: str, ratio: str, remarks: str = "") -> None:
    click.echo(f"{name:42} {old:>10} {new:>10} {ratio:>6}  {remarks}".rstrip())


def check_out(folder: Path) -> Path:
    """numba finds cached code by the source's path and time, so an earlier copy is left alone."""
    if not folder.is_dir():
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        draft = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)  # from Python 3.11.4
            files.extractall(draft)
        draft.rename(folder)
    return folder


@click.command(help=__doc__)
@click.argument("patterns", metavar="[ROW]...", nargs=-1)
@click.option("--list", "only_list", is_flag=True, help="Name the rows, and time none.")
@click.option(
    "--keep",
    type=click.Path(file_okay=False, resolve_path=True, path_type=Path),
    help="Keep the release and the compiled code of both in this folder, for the next run.",
)
@click.option(
    "--file",
    "files",
    type=click.Path(exists=True, dir_okay=False, resolve_path=True, path_type=Path),
    multiple=True,
    help="An analysis for the rows files/*, in place of the examples. May be repeated.",
)
@click.option("--cold", is_flag=True, help="Give every run of every row empty caches.")
@click.option("--turns", type=click.IntRange(1), default=3, help="The best of so many counts.")
@click.option("--timeout", default=60.0, show_default=True, help="Seconds for a public file.")
@click.option("--cores", default=2, show_default=True, help="For the paper's campaign.")
def main(
    patterns: tuple[str, ...],
    only_list: bool,
    keep: Path | None,
    files: tuple[Path, ...],
    cold: bool,
    turns: int,
    timeout: float,
    cores: int,
) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        rows = all_rows(Path(temporary), files, cores)
        for pattern in patterns:
            if not any(fnmatchcase(name, pattern) for name in rows):
                raise click.UsageError(f"There is no row {pattern!r}. --list names them.")
        names = [name for name in rows if any(fnmatchcase(name, p) for p in patterns or ["*"])]
        if only_list:
            click.echo("\n".join(names))
            return
        if not PUBLIC.is_dir() and any(name.startswith(("ttbar/", "public/")) for name in names):
            raise click.UsageError("ttbar/* and public/* need the folder MCCOVER_PUBLIC_DATA.")

        kept = keep or Path(temporary)
        kept.mkdir(parents=True, exist_ok=True)
        checkouts = {RELEASE: check_out(kept / RELEASE), "tree": ROOT}
        for checkout in checkouts.values():
            compileall.compile_dir(checkout / "src", quiet=1)  # as an installation does
        print_line("row", *checkouts, "ratio")
        for name in names:
            row = rows[name]._replace(is_first=True) if cold else rows[name]
            limit = timeout if row.has_timeout else None
            sides = [Side(path, kept / f"{side}-caches", limit) for side, path in checkouts.items()]
            report(name, *best_timings(row, sides, turns))


if __name__ == "__main__":
    main()
