"""``neuralfec install-grc``"""

from pathlib import Path

import click

from neuralfec.cli.terminal import show
from neuralfec.install.companion import find_companion
from neuralfec.install.register import copy_definitions, register, unregister
from neuralfec.resources import data_dir


@click.command("install-grc")
@click.option(
    "--dir",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="Only copy the block definitions, to this folder.",
)
@click.option("--remove", is_flag=True, help="Undo an earlier install-grc.")
def command(folder: Path | None, remove: bool) -> None:
    """List the blocks in GNU Radio Companion, for this user."""
    if folder and remove:
        raise click.UsageError("--remove undoes only the default install; delete --dir yourself")
    if folder:
        show(copy_definitions(folder.expanduser()))
        return
    for step in (unregister if remove else register)(find_companion()):
        show(step)
    if not remove:
        show(f"restart Companion to see the blocks; examples are in {data_dir('examples')}")
