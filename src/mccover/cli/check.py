"""`mccover check`."""

import json
import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mccover.cli.analysis_file import reading_options, work_on
from mccover.errors import InputError

if TYPE_CHECKING:
    from mccover.model.analysis import Analysis

_PLOT_FORMATS, _REPORT_FORMATS = (".png", ".pdf", ".svg"), (".html", ".htm")
_PLOT_EFFORT = 4.0


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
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
    file: Path,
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
    datacard (.txt) or a rabbit file (.hdf5). --mask, --set, --fix and --range may be repeated.
    """
    _require_writable("--plot", plot, _PLOT_FORMATS)
    _require_writable("--report", report, _REPORT_FORMATS)

    def answer(analysis: "Analysis") -> None:
        from mccover.assessment import assess

        with redirect_stdout(sys.stderr):  # Minuit prints its complaints.
            found = assess.check(
                analysis, cl=cl, methods=methods, ensemble_toys=ensemble_toys, seed=seed
            )
        if plot is not None:
            from mccover.report.check.plot import save_check_plot

            save_check_plot(found, plot)
        if report is not None:
            from mccover.report.check.page import html_page

            report.write_text(html_page(found, file.name), encoding="utf-8")
        if as_json:
            click.echo(json.dumps(found.as_dict(), indent=2, allow_nan=False))
        else:
            from mccover.report.check.text import print_assessment

            print_assessment(found)

    draws_toys = methods or options["asimov"]
    work_on(file, options, answer, math.inf if draws_toys else _PLOT_EFFORT if plot else 1.0)


def _require_writable(flag: str, path: Path | None, formats: tuple[str, ...]) -> None:
    if path is None:
        return
    if path.suffix.lower() not in formats:
        raise InputError(f"{flag} {path}: end the name in one of {', '.join(formats)}.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} {path}: there is no folder {path.parent}. Create it first.")
