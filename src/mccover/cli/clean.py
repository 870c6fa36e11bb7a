"""`mccover clean`: free the disk of toys that no campaign uses."""

import shutil
from contextlib import suppress

import click
from rich.filesize import decimal

from mccover.campaign.results.unused import unused_stores
from mccover.campaign.storage.folders import RESULTS, STORE, Folders
from mccover.campaign.storage.lock import claimed, locked
from mccover.cli.encoding import leave_ascii_locale
from mccover.errors import InputError


@click.command()
@click.option("--yes", is_flag=True, help="Delete them. Without this, they are only listed.")
def clean(yes: bool) -> None:
    """List the stores in ./results that none of its campaigns uses, and delete them with --yes.

    To give a campaign up, remove its folder first.
    """
    leave_ascii_locale()
    root = RESULTS / STORE
    if not root.is_dir():
        raise InputError(f"{root.absolute()}: no such folder. Go to where the campaigns were run.")
    with claimed(Folders(root).runs), locked(RESULTS):
        stores, size = unused_stores(RESULTS), 0
        for store in stores:
            click.echo(store)
            size += sum(file.stat().st_size for file in store.rglob("*") if file.is_file())
            if yes:
                shutil.rmtree(store)
                with suppress(OSError):  # The first folder that is not empty ends it.
                    for folder in store.relative_to(root).parents[:-1]:
                        (root / folder).rmdir()
    found = f"{len(stores):,} store(s) of {decimal(size)}"
    if yes or not stores:
        click.echo(f"Deleted {found}." if stores else "Every store is in use.")
        return
    click.echo(f"No campaign here uses these {found}. `mccover clean --yes` deletes them.")
    if root.is_symlink():
        click.echo(f"{root} is a link. Campaigns in other folders that share it are not counted.")
