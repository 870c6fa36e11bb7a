"""`mccover check`."""

import json
from pathlib import Path
from typing import Any

import click

from mccover.allocator import reuse_freed_memory
from mccover.cache_folder import cache_folder, chosen_cache
from mccover.cli.analysis_file import named_files, reading_options
from mccover.errors import InputError, listing
from mccover.progress import stage

_PLOT_FORMATS, _REPORT_FORMATS = (".png", ".pdf", ".svg"), (".html", ".htm")


@click.command()
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@reading_options
@click.option("--cl", type=float, default=0.6827, show_default=True, help="The confidence level.")
@click.option(
    "--method",
    "methods",
    metavar="NAME",
    multiple=True,
    help="Add a method, such as poisson_bb.bootstrap_fc with its full belt. May be repeated.",
)
@click.option(
    "--ensemble-toys", default=2000, show_default=True, help="The size of a belt's ensembles."
)
@click.option("--seed", default=1, show_default=True, help="The seed of all toys.")
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw the templates and the profile to a .png, .pdf or .svg file.",
)
@click.option(
    "--report",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Write the verdict, the intervals and the remedies to one .html page.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def check(
    files: tuple[str, ...],
    cl: float,
    methods: tuple[str, ...],
    ensemble_toys: int,
    seed: int,
    plot: Path | None,
    report: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Tell whether an analysis's error bar is right, and what to quote.

    FILE is a table (.csv), an analysis description (.yaml), a pyhf workspace (.json), a Combine
    datacard (.txt) or a rabbit file (.hdf5). Several datacards, each as FILE or NAME=FILE, are
    combined as by combineCards.py. --mask, --keyword, --set, --fix, --range, --variations and
    --folds may be repeated.
    """
    source = named_files(files)
    title = source.name if isinstance(source, Path) else " + ".join(source)
    _require_writable("--plot", plot, _PLOT_FORMATS)
    _require_writable("--report", report, _REPORT_FORMATS)
    if chosen_cache():
        cache_folder()  # An unusable one is an error, whether or not this file needs it.
    # These come late, so that --help is quick.
    from mccover.assessment import assess
    from mccover.cli.waiting import showing_progress
    from mccover.inputs.read import read_analysis

    reuse_freed_memory()
    with showing_progress():
        with stage(f"reading {listing(files, 3)}"):
            analysis = read_analysis(source, **options)
        found = assess.check(
            analysis, cl=cl, methods=methods, ensemble_toys=ensemble_toys, seed=seed
        )
        with stage("remedies"):
            summary = found.as_dict()
        if plot is not None:
            from mccover.report.check.plot import save_check_plot

            with stage("the plot"):
                save_check_plot(found, plot)
        if report is not None:
            from mccover.report.check.page import html_page

            with stage("the report"):
                report.write_text(html_page(found, title), encoding="utf-8")
    if as_json:
        click.echo(json.dumps(summary, indent=2, allow_nan=False))
    else:
        from mccover.report.check.text import print_assessment

        print_assessment(found)


def _require_writable(flag: str, path: Path | None, formats: tuple[str, ...]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in formats:
        raise InputError(f"{flag} {path}: end the name in one of {', '.join(formats)}.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")
