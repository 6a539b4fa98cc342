"""`relayscout examples`: the files that the manual uses, for those who have no checkout."""

import shutil
from pathlib import Path

import click

from relayscout.cli.options import AnyPath
from relayscout.world.errors import InputError

SHIPPED = Path(__file__).parent.parent / "examples"


@click.command()
@click.argument("folder", default="examples", type=AnyPath)
def examples(folder: Path) -> None:
    """Copy the manual's examples into a new FOLDER. Default: examples."""
    try:
        shutil.copytree(SHIPPED, folder, ignore=shutil.ignore_patterns("__pycache__"), copy_function=shutil.copyfile)
    except FileExistsError:
        raise InputError(f"{folder} is there already; name a new folder") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error}") from None
    click.echo(f"The examples are in {folder}")
