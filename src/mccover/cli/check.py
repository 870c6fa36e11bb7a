"""`mccover check`."""

import json
from pathlib import Path
from typing import Any

import click

from mccover.errors import InputError
from mccover.inputs.options import EFFECTS, RELATIONS

_PLOT_FORMATS = (".png", ".pdf", ".svg")


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--poi", metavar="NAME", help="The parameter of interest, in place of the file's.")
@click.option("--asimov", is_flag=True, help="Use no observed count, as in a blind analysis.")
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
    "--mc-ratio", type=float, help="MC events over expected ones, where no error is given."
)
@click.option("--patch", metavar="FILE[#NAME]", help="A signal patch to a workspace.")
@click.option("--measurement", metavar="NAME", help="Of a workspace, in place of its first.")
@click.option("--mass", type=float, help="The value of $MASS in a datacard.")
@click.option("--mask", metavar="CHANNEL", multiple=True, help="Leave out a datacard's channel.")
@click.option("--set", metavar="NAME=X", multiple=True, help="A parameter's nominal value.")
@click.option("--fix", metavar="NAME[=X]", multiple=True, help="Fix a parameter, or a group.")
@click.option("--range", metavar="NAME=LO,HI", multiple=True, help="A parameter's bounds.")
@click.option(
    "--variations",
    type=click.Choice(RELATIONS),
    help="How shape variations relate to the nominal sample, where the file does not say.",
)
@click.option(
    "--effects", type=click.Choice(EFFECTS), help="How the effects in an analysis YAML combine."
)
@click.option(
    "--plot",
    type=click.Path(dir_okay=False, path_type=Path),
    help="Draw the templates and the profile to a .png, .pdf or .svg file.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON in place of the tables.")
def check(
    file: Path,
    cl: float,
    methods: tuple[str, ...],
    ensemble_toys: int,
    seed: int,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Tell whether an analysis's error bar is right, and what to quote.

    FILE is a table (.csv), an analysis description (.yaml), a pyhf workspace (.json), a Combine
    datacard (.txt) or a rabbit file (.hdf5). --mask, --set, --fix and --range may be repeated.
    """
    # Imported late, so that --help and a bad file are answered at once.
    from mccover.inputs.read import read_analysis

    if plot is not None:
        _require_drawable(plot)
    analysis = read_analysis(file, **options)

    from mccover.assessment import assess
    from mccover.report.check.text import print_assessment

    assessment = assess.check(
        analysis, cl=cl, methods=methods, ensemble_toys=ensemble_toys, seed=seed
    )
    if as_json:
        click.echo(json.dumps(assessment.as_dict(), indent=2, allow_nan=False))
    else:
        print_assessment(assessment)
    if plot is not None:
        from mccover.report.check.plot import save_check_plot

        save_check_plot(assessment, plot)


def _require_drawable(plot: Path) -> None:
    if plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot {plot}: end the name in one of {', '.join(_PLOT_FORMATS)}.")
    if not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}. Create it first.")
