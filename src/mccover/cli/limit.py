"""`mccover limit`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mccover.allocator import reuse_freed_memory
from mccover.cli.analysis_file import files_argument, named_files, reading_options, title_of
from mccover.cli.outputs import OUTPUT_FILE, PLOT_FORMATS, json_option, print_json, require_writable
from mccover.errors import InputError, listing
from mccover.progress import stage

if TYPE_CHECKING:
    from mccover.assessment.limits.scan import ScanPoint, Signal

# The keywords of `mccover.limit`. All others are those of `read_analysis`.
_SETTINGS = ("cl", "native_toys", "quoted_toys", "ensemble_toys", "band_toys", "seed")


@click.command()
@files_argument
@reading_options
@click.option("--masses", metavar="M1,M2,…", help="Scan a datacard over these values of $MASS.")
@click.option("--cl", type=float, default=0.95, show_default=True, help="The confidence level.")
@click.option(
    "--native-toys", is_flag=True, help="Add your tool's results from toys, as HybridNew's."
)
@click.option(
    "--quoted-toys", is_flag=True, help="Calibrate the quote with toys, even where events are many."
)
@click.option(
    "--ensemble-toys",
    default=2000,
    show_default=True,
    help="The toys at each value of the POI, where toys calibrate a test.",
)
@click.option(
    "--band-toys",
    type=int,
    help="The toys behind the quoted expected limits: 1000, or fewer for a large model.",
)
@click.option("--seed", default=1, show_default=True, help="The seed of all toys.")
@click.option("--cores", type=click.IntRange(min=1), help="For a scan, in place of all.")
@click.option("--table", type=OUTPUT_FILE, help="Write all numbers to a .csv file.")
@click.option(
    "--plot",
    type=OUTPUT_FILE,
    help="Draw the limits and their bands to a .png, .pdf or .svg file.",
)
@json_option
def limit(
    files: tuple[str, ...],
    masses: str | None,
    cores: int | None,
    table: Path | None,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Give CLs limits and significances: your own tool's, and those to quote.

    FILE and the options that read it are as for check. With --masses, or a --patch that is a whole
    patchset, it scans all those signals. Its exit status is then 1 if some of them have failed.
    """
    source = named_files(files)
    require_writable("--table", table, (".csv",))
    require_writable("--plot", plot, PLOT_FORMATS)
    # These come late, so that --help is quick.
    from mccover.assessment.limits import limit as single
    from mccover.assessment.limits.scan import ScanPoint, Signal, scan_limits
    from mccover.cli.waiting import showing_progress
    from mccover.inputs.read import read_analysis
    from mccover.report.limit.text import print_limits, print_scan

    settings = {name: options.pop(name) for name in _SETTINGS}
    single.require_settings(settings["cl"], settings["ensemble_toys"], settings["band_toys"])
    reuse_freed_memory()
    result = None
    with showing_progress():
        if signals := _signals(masses, options):
            points = scan_limits(source, signals, options, settings, cores or _all_cores())
            if not any(point.result for point in points):
                raise InputError(f"Every signal has failed. {signals[0].name}: {points[0].failure}")
        else:
            with stage(f"reading {listing(files, 3)}"):
                analysis = read_analysis(source, **options)
            result = single.limit(analysis, **settings)
            points = [ScanPoint(Signal(title_of(source), {}, {}), result)]
        _save(points, table, plot)
    if as_json:
        summary = result.as_dict() if result else {"points": [one.as_dict() for one in points]}
        print_json(summary)
    elif result:
        print_limits(result)
    else:
        print_scan(points)
    if any(point.failure for point in points):
        raise SystemExit(1)


def _signals(masses: str | None, options: dict[str, Any]) -> "list[Signal]":
    """The signals of a scan; none where there is a single signal."""
    from mccover.assessment.limits.scan import mass_signals, patch_signals

    if masses is None:
        return [] if options["patch"] is None else patch_signals(options["patch"])
    if options["mass"] is not None:
        raise InputError("--mass and --masses contradict each other. Keep one.")
    return mass_signals(masses)


def _all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _save(points: "list[ScanPoint]", table: Path | None, plot: Path | None) -> None:
    if table is not None:
        from mccover.report.limit.table import write_limit_table

        write_limit_table(points, table)
    if plot is not None:
        from mccover.report.limit.plot import save_limit_plot

        with stage("the plot"):
            save_limit_plot(points, plot)
