"""`mccover check`."""

from pathlib import Path
from typing import Any

import click

from mccover.allocator import reuse_freed_memory
from mccover.cache_folder import cache_folder, chosen_cache
from mccover.cli.analysis_file import files_argument, named_files, reading_options, title_of
from mccover.cli.outputs import OUTPUT_FILE, PLOT_FORMATS, json_option, print_json, require_writable
from mccover.errors import InputError, listing
from mccover.progress import stage


@click.command()
@files_argument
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
    type=OUTPUT_FILE,
    help="Draw the templates and the profile to a .png, .pdf or .svg file.",
)
@click.option(
    "--report",
    type=OUTPUT_FILE,
    help="Write the answer, the nuisances and every figure to one .html page.",
)
@click.option(
    "--figures",
    metavar="FOLDER",
    type=click.Path(file_okay=False, path_type=Path),
    help="Save each figure of that page as a PDF.",
)
@click.option(
    "--group",
    "groups",
    metavar="NAME=GLOB[,GLOB]",
    multiple=True,
    help="Nuisances to sum in the breakdown of the error, in place of the file's groups.",
)
@click.option("--refit-impacts", is_flag=True, help="Take impacts from fits, not the covariance.")
@click.option(
    "--contour",
    "contours",
    metavar="POI POI",
    nargs=2,
    multiple=True,
    help="Two POIs whose contours go into the figures and the JSON. The figures have a default.",
)
@click.option("--all", "everything", is_flag=True, help="Print every method, nuisance and measure.")
@json_option
def check(
    files: tuple[str, ...],
    cl: float,
    methods: tuple[str, ...],
    ensemble_toys: int,
    seed: int,
    plot: Path | None,
    report: Path | None,
    figures: Path | None,
    groups: tuple[str, ...],
    refit_impacts: bool,
    contours: tuple[tuple[str, str], ...],
    everything: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Tell whether an analysis's error bar is right, and what to quote.

    FILE is a table (.csv), an analysis description (.yaml), a pyhf workspace (.json), a Combine
    datacard (.txt) or a rabbit file (.hdf5). Several datacards, each as FILE or NAME=FILE, are
    combined as by combineCards.py. --poi, --map, --mask, --keyword, --set, --fix, --range,
    --variations, --folds, --group and --contour may be repeated.
    """
    source = named_files(files)
    require_writable("--plot", plot, PLOT_FORMATS)
    require_writable("--report", report, (".html", ".htm"))
    require_writable("--figures", figures)
    if contours and not (as_json or report or figures):
        raise InputError("--contour has nowhere to go. Add --report, --figures or --json.")
    if chosen_cache():
        cache_folder()  # An unusable one is an error, whether or not this file needs it.
    # These come late, so that --help is quick.
    from mccover.assessment import assess
    from mccover.assessment.review.review import require_two_pois
    from mccover.cli.waiting import showing_progress
    from mccover.inputs.read import read_analysis

    reuse_freed_memory()
    with showing_progress():
        with stage(f"reading {listing(files, 3)}"):
            analysis = read_analysis(source, **options)
        for pair in contours:
            require_two_pois(analysis, *pair)
        found = assess.check(
            analysis,
            cl=cl,
            methods=methods,
            ensemble_toys=ensemble_toys,
            seed=seed,
            groups=groups,
            refit_impacts=refit_impacts,
        )
        with stage("nuisances and remedies"):
            summary = found.as_dict(contours)  # now, so that nothing can fail amid the output
        if plot is not None:
            from mccover.report.check.plot import save_check_plot

            with stage("the plot"):
                save_check_plot(found, plot)
        if report is not None or figures is not None:
            from mccover.report.check.page import html_page

            with stage("the figures"):
                page = html_page(found, title_of(source), contours, figures)
            if report is not None:
                report.write_text(page, encoding="utf-8")
    if as_json:
        print_json(summary)
    else:
        from mccover.report.check.text import print_assessment

        print_assessment(found, everything=everything, methods=methods)
