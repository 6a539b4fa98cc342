"""`slam`: from recordings to a map."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path

import click

from relayscout.cli.missions import progress_bar, say
from relayscout.cli.options import AnyPath
from relayscout.world.errors import counted, printable


class _Progress:
    """A bar on a terminal, and elsewhere a line for each stage."""

    def __init__(self, stack: contextlib.ExitStack) -> None:
        self._stack = stack
        self._bar: Callable[[int, str], None] | None = None
        self._stage = ""

    def show(self, done: int, total: int, stage: str) -> None:
        if done == total:
            self._stack.close()  # the later stages have nothing to count
        elif sys.stderr.isatty():
            self._bar = self._bar or self._stack.enter_context(progress_bar(total, " scans"))
            self._bar(done, printable(stage))
            return
        if stage != self._stage:
            say(printable(stage))
            self._stage = stage


@click.command()
@click.argument("logs", metavar="LOG...", nargs=-1, required=True, type=AnyPath)
@click.option(
    "--out", metavar="DIR", required=True, type=AnyPath, help="The folder for the map, the trajectories and a picture."
)
@click.option("--resolution", metavar="M", type=float, default=0.05, help="Metres a cell. Default: 0.05.")
@click.option("--scan-topic", metavar="TOPIC", help="The scans, in a bag that has several.")
@click.option("--odom-topic", metavar="TOPIC", help="The odometry, in a bag that has several.")
@click.option("--overwrite", is_flag=True, help="Replace the files of an earlier run in --out.")
def slam(
    logs: tuple[Path, ...],
    out: Path,
    resolution: float,
    scan_topic: str | None,
    odom_topic: str | None,
    overwrite: bool,
) -> None:
    """Make a map from lidar recordings: CARMEN logs or ROS bags."""
    from relayscout.launch.peers import announce_compiling
    from relayscout.slam.api import run_slam
    from relayscout.slam.folder import label_of
    from relayscout.world import compiling

    compiling.callbacks.append(announce_compiling)
    with contextlib.ExitStack() as stack:
        result = run_slam(
            logs,
            out,
            resolution=resolution,
            scan_topic=scan_topic,
            odom_topic=odom_topic,
            overwrite=overwrite,
            on_progress=_Progress(stack).show,
            on_warning=lambda warning: say(f"warning: {printable(warning)}"),
        )
    for index, each in enumerate(result.maps):
        grid = each.grid
        file = out / f"map{label_of(result.maps, index)}.yaml"
        size = f"{grid.width * grid.resolution:.0f} x {grid.height * grid.resolution:.0f} m"
        scans = sum(map(len, each.trajectories.values()))
        names = ", ".join(each.trajectories)
        loops = counted(len(each.loops), "loop")
        click.echo(printable(f"{file}: {size}, from {counted(scans, 'scan')} of {names}, with {loops} closed"))
