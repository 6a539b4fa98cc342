"""Commands that look at runs, maps and planning problems."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path

import click

from relayscout.cli.missions import say
from relayscout.cli.options import AnyPath, base_option, build_scenario, resolution_option, set_option
from relayscout.world.errors import InputError, how_to_install

PICTURE_WIDTH_PX = 1200
GIF_WIDTH_PX = 800

run_argument = click.argument("folder", metavar="RUN", type=AnyPath)


@click.command()
@run_argument
def report(folder: Path) -> None:
    """Build a run's report.html, also for a run that was killed."""
    from relayscout.results.final_pictures import write_final_pictures

    write_final_pictures(folder, with_report=True)
    click.echo(folder / "report.html")


@click.command()
@run_argument
@click.option(
    "--port",
    default=0,
    type=click.IntRange(0, 65535),
    metavar="N",
    help="The port, on loopback. Default: any free one.",
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def view(folder: Path, port: int, no_browser: bool) -> None:
    """Open a run in the browser. Ctrl-C stops serving it."""
    from relayscout.viewer.server import Viewer

    with Viewer(say, port, open_browser=not no_browser) as viewer:
        viewer.show(folder, _chart_maker(folder))
        while True:
            time.sleep(3600)


def _chart_maker(folder: Path) -> Callable[[float, float], str] | None:
    """A function that draws the messages between two times as SVG, or None for a run that names a user's code.

    A trace plays the run again, and looking at a run must not run code that came with it.
    """
    from relayscout.results.trace import trace_run
    from relayscout.scenario.settings import Scenario

    try:
        names = Scenario.from_file(folder / "scenario.yaml").code_names().values()
    except InputError:
        return None
    if any(":" in name for name in names):
        return None
    return lambda start, end: trace_run(folder, start, end, beacons=False)._repr_svg_()


@click.command()
@run_argument
@click.option("--from", "start", default=0.0, metavar="S", help="The first second to list. Default: the start.")
@click.option("--to", "end", type=float, metavar="S", help="The last second to list. Default: the end.")
@click.option("--actor", metavar="NAME", help="List only the messages that concern this actor.")
@click.option("--beacons", is_flag=True, help="List plain beacons too.")
@click.option("--out", metavar="CHART.svg", type=AnyPath, help="Also draw a sequence chart, as SVG or PNG.")
def trace(folder: Path, start: float, end: float | None, actor: str | None, beacons: bool, out: Path | None) -> None:
    """List the messages of a run, each with its fate. It plays the run again."""
    from relayscout.pictures.sequence_chart import check_chart_name
    from relayscout.results.trace import trace_run

    if out:
        check_chart_name(out)
    messages = trace_run(folder, start, end, beacons, actor)
    if out:
        say(f"the chart is in {messages.chart(out)}")
    click.echo(str(messages))


@click.command()
@run_argument
@click.argument("file", type=AnyPath, required=False)
@click.option("--rosbag", metavar="DIR", type=AnyPath, help="Write a rosbag2, in place of FILE.")
@click.option("--at", type=float, metavar="S", help="The time of a snapshot, or the end of a GIF. Default: the end.")
@click.option(
    "--width",
    type=click.IntRange(300, 4000),
    metavar="PIXELS",
    help="The picture's width. Default: 1200, or 800 for a GIF.",
)
def export(folder: Path, file: Path | None, rosbag: Path | None, at: float | None, width: int | None) -> None:
    """Export a run as FILE.png, .svg, .gif or .mcap, or as a rosbag2."""
    from relayscout.pictures.export import write_gif, write_snapshot
    from relayscout.runs.replay import Replay

    if rosbag and not file:
        _export_bag(folder, rosbag)
        return
    if rosbag or not file:
        raise InputError("name either a file to export to, such as out.png, or --rosbag DIR")
    kind = file.suffix.lower()
    replay = Replay(folder)
    if kind in (".png", ".svg"):
        write_snapshot(replay, file, at, width or PICTURE_WIDTH_PX)
    elif kind == ".gif":
        write_gif(replay, file, at, width or GIF_WIDTH_PX)
    elif kind == ".mcap":
        try:
            from relayscout.pictures.foxglove import write_mcap
        except ImportError:
            raise InputError(f"{file}: MCAP needs an extra; {how_to_install('mcap')}") from None
        write_mcap(replay, file)
    else:
        raise InputError(f"{file}: cannot export that kind of file; end its name in .png, .svg, .gif or .mcap")
    click.echo(file)


def _export_bag(run: Path, bag: Path) -> None:
    from relayscout.runs.replay import Replay

    try:
        from relayscout.field.ros.bag import write_bag
    except ImportError:
        raise InputError(f"{bag}: a rosbag needs an extra; {how_to_install('ros')}") from None
    write_bag(Replay(run), bag)
    click.echo(bag)


@click.command("map")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print the figures as JSON.")
@click.option("--out", metavar="PICTURE.png", type=AnyPath, help="Draw free, solid and reachable cells.")
@resolution_option
@base_option
@set_option
def map_(
    file: str, as_json: bool, out: Path | None, resolution: str | None, base: str | None, settings: tuple[str, ...]
) -> None:
    """Say how a map file is read, and draw it."""
    from relayscout.pictures.map_check import MapCheck

    check = MapCheck(build_scenario(settings=settings, map=file, resolution=resolution, base=base))
    for warning in check.warnings:
        say(f"warning: {warning}")
    if out:
        check.draw(out)
    if as_json:
        click.echo(json.dumps(check.figures()))
    else:
        click.echo(check.describe(sketch=sys.stdout.isatty() and not out))


@click.command()
@click.argument("files", metavar="PROBLEM.json...", nargs=-1, required=True, type=AnyPath)
@click.option("--strategy", required=True, metavar="NAME", help="2s-apx, 2s-ilp, 1s-ilp, or FILE.py:NAME.")
@click.option(
    "--delta",
    metavar="N",
    help="The largest set of frontiers that 2s-apx tries. Default: a third of the team, up to 4.",
)
@click.option("--exact", is_flag=True, help="Lift the work budget.")
@set_option
def plan(files: tuple[Path, ...], strategy: str, delta: str | None, exact: bool, settings: tuple[str, ...]) -> None:
    """Solve planning problems, and print one line of JSON for each."""
    from relayscout.cli.solving import solve_files
    from relayscout.launch.peers import announce_compiling
    from relayscout.planning.problem import InvalidPlan
    from relayscout.world import compiling

    compiling.callbacks.append(announce_compiling)
    scenario = build_scenario(settings=settings, exact=exact, strategy=strategy, delta=delta)
    try:
        for line in solve_files(files, scenario):
            click.echo(json.dumps(line))
    except InvalidPlan as error:
        say(f"FAILED: {error}")
        sys.exit(1)


@click.command()
@click.argument("kind", type=click.Choice(["scenario", "faults", "study"]), default="scenario")
def schema(kind: str) -> None:
    """Print the JSON Schema of a file format, for editors."""
    from relayscout.cli.schemas import schema_of

    click.echo(json.dumps(schema_of(kind), indent=1))
