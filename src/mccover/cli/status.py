"""`mccover status`: what a campaign has done, and what is left."""

from pathlib import Path

import click
from rich import box
from rich.console import Console
from rich.filesize import decimal
from rich.table import Table

from mccover.campaign.planning.budget import Budget, budgets, count_files, peak_memory
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.storage.folders import RESULTS, Folders
from mccover.cli.encoding import leave_ascii_locale


@click.command()
@click.argument("config", type=click.Path(path_type=Path), required=False)
def status(config: Path | None) -> None:
    """Show what ./results holds of a campaign, and estimate the rest.

    A toy counts once for each fit, ensemble or interval that is made of it.
    """
    leave_ascii_locale()
    plan, _ = make_plan(load_config([config] if config else []), may_fit=False)
    folders = Folders(RESULTS / plan.name)
    stages = budgets(plan, folders)
    total = Budget(*map(sum, zip(*stages.values(), strict=True)))

    table = Table("stage", box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("toys done", "toys left", "core-hours left", "disk needed"):
        table.add_column(heading, justify="right")
    for stage, budget in (stages | {"total": total}).items():
        hours = budget.seconds_left / 3600
        table.add_row(
            stage,
            f"{budget.toys_done:,}",
            f"{budget.toys_left:,}",
            "< 0.001" if 0 < hours < 0.001 else f"{hours:,.3f}",
            decimal(budget.bytes_left),
        )
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    console.print(f"Campaign {plan.name}: {len(plan.points)} point(s)")
    console.print(table)
    console.print(f"The campaign and all stores hold {count_files(folders):,} files and folders.")
    if total.toys_left:
        temporary = max(stage.temporary_files for stage in stages.values())
        console.print(
            f"Its toys add about {total.files_left:,}, and up to {temporary:,} more while it runs."
        )
        console.print(f"A job on one core needs about {decimal(peak_memory(plan, 1))} of memory.")
    else:
        console.print("Every toy is computed.")
