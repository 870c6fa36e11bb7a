"""`mccover extrapolate`."""

import click


@click.command()
@click.option("--sigma", type=float, required=True, help="The Hessian error with all MC events.")
@click.option("--sigma-reduced", type=float, required=True, help="The same with a subsample.")
@click.option("--factor", type=float, required=True, help="All MC events over the subsample's.")
@click.option(
    "--mc-ratio",
    type=float,
    help="All MC events over the data's. Give it only if the fits use Barlow-Beeston lite.",
)
def extrapolate(sigma: float, sigma_reduced: float, factor: float, mc_ratio: float | None) -> None:
    """Find the error that infinite MC would give, from two fits with any fitter."""
    from mccover.assessment.diagnostics import subsample  # here, so that --help is quick

    infinite = subsample.extrapolate(sigma, sigma_reduced, factor, mc_ratio)
    click.echo(f"Error with infinite MC: {infinite:.4g}")
    click.echo(f"That is {infinite / sigma:.3g} times the error with all MC events.")
