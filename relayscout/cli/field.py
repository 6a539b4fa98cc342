"""`field` and `ros-world`: real robots, and their rehearsal."""

import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relayscout.cli.missions import file_to_see, new_folder, say
from relayscout.cli.options import AnyPath, build_scenario, mission_options, set_option
from relayscout.world.errors import InputError, how_to_install, printable

if TYPE_CHECKING:
    from relayscout.field.check import Finding

NAMES_SHOWN = 4


class _WithRosArguments(click.Command):
    """Passes on all from `--ros-args` to a lone `--`, or to the end, as `ros_arguments`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ours: list[str] = []
        theirs: list[str] = []
        is_theirs = False
        for word in args:
            if is_theirs or word == "--ros-args":
                theirs.append(word)
                is_theirs = word != "--"
            else:
                ours.append(word)
        ctx.params["ros_arguments"] = tuple(theirs)
        return super().parse_args(ctx, ours)


@click.command(
    cls=_WithRosArguments, epilog="--ros-args and what follows it go to ROS: remaps, a namespace, use_sim_time."
)
@click.argument("file", metavar="SITE.yaml", type=AnyPath)
@click.option("--actor", required=True, metavar="NAME", help="base, r1, r2, ..., or relay1, ...")
@click.option("--interface", metavar="NAME", help="The network interface, such as wlan0; lo for a team on one machine.")
@click.option("--keys", metavar="DIR", type=AnyPath, help="The folder from `relayscout keys`.")
@click.option(
    "--out",
    metavar="DIR",
    type=AnyPath,
    help="Where it keeps the mission, and resumes it from. Default: for the base station, a new folder under runs/.",
)
@click.option("--overwrite", is_flag=True, help="Start afresh, in place of the mission that is in --out.")
@click.option("--watch", is_flag=True, help="Open the base station's live page in a browser.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="The live page's port. Default: any free one."
)
@click.option("--check", is_flag=True, help="Move nothing: listen, and list what is there and what is missing.")
@set_option
def field(
    file: Path,
    actor: str,
    interface: str | None,
    keys: Path | None,
    out: Path | None,
    overwrite: bool,
    watch: bool,
    port: int,
    check: bool,
    settings: tuple[str, ...],
    ros_arguments: tuple[str, ...],
) -> None:
    """Run one actor of a real team, through ROS 2."""
    from relayscout.field.ros.node import check_for_rclpy
    from relayscout.field.site import read_site
    from relayscout.launch.peers import announce_compiling
    from relayscout.world import compiling

    if not check and not (interface and keys):
        missing = "--keys" if interface else "--interface"
        raise click.UsageError(f"Missing option '{missing}'.")
    check_for_rclpy()
    site = read_site(build_scenario(file, settings=settings), file)
    for warning in site.warnings:
        say(f"warning: {warning}")
    is_robot = 0 < site.address_of(actor) <= site.scenario.team_size
    check_for_rclpy(with_tf=is_robot and site.scenario.field.pose_from == "tf")
    try:
        from relayscout.field.check import check_machine, check_robot
        from relayscout.field.launch import Machine, run_actor
    except ModuleNotFoundError as error:
        raise InputError(f"this needs {error.name}; {how_to_install('ros')}") from None
    if check:
        findings = list(check_machine(site, interface, keys))
        if is_robot:
            findings += check_robot(site, site.address_of(actor), ros_arguments)
        _print_findings(findings)
        sys.exit(0 if all(finding.is_fine for finding in findings) else 1)
    assert interface and keys
    compiling.callbacks.append(announce_compiling)
    is_base = site.address_of(actor) == 0
    if is_base and out is None:
        out = new_folder()
        say(f"writing {out}; to resume this mission after a stop, add --out {out}")
    if site.scenario.faults:
        say("warning: faults are for the simulator, and are not played on real robots")
    machine = Machine(actor, interface, keys, out, overwrite, port, watch, ros_arguments)
    click.echo(f"{actor}: {run_actor(site, machine, say)}")
    if is_base and out:
        _print_figures(out, "end_reason", "sim_s", "known_m2", "distance_m", "disconnected_s")


@click.command("ros-world")
@mission_options
def ros_world(out: Path | None, overwrite: bool, watch: bool, **options: Any) -> None:
    """Offer a scenario's robots on ROS 2 topics, to rehearse `field`."""
    from relayscout.field.localising import rehearsed, warnings_about_poses
    from relayscout.field.rehearsal import PLAYABLE_FAULTS
    from relayscout.field.ros.node import check_for_rclpy
    from relayscout.field.ros.world import RosWorld
    from relayscout.results.final_pictures import write_final_pictures
    from relayscout.scenario.preparation import prepare
    from relayscout.viewer.server import Viewer

    check_for_rclpy()
    prepared = prepare(rehearsed(build_scenario(**options)))
    out = out or new_folder()
    check_for_rclpy(with_tf=prepared.scenario.field.pose_from == "tf")
    unplayed = sorted({fault.kind for fault in prepared.scenario.faults}.difference(PLAYABLE_FAULTS))
    for warning in prepared.warnings + warnings_about_poses(prepared.scenario, is_rehearsal=True):
        say(f"warning: {warning}")
    for kind in unplayed:
        say(f"warning: a {kind} fault is not played, since no actor runs here")
    world = RosWorld(prepared, out, overwrite)
    names = prepared.truth.names
    if len(names) > NAMES_SHOWN:
        names = [*names[:NAMES_SHOWN], "..."]
    say(f"for each of {', '.join(names)}, run:")
    click.echo(f"  relayscout field {out / 'site.yaml'} --actor NAME --interface lo --keys DIR", err=True)
    with contextlib.ExitStack() as stack:
        if watch:
            stack.enter_context(Viewer(say)).follow(out, world.pacer, takes_commands=False)
        try:
            world.run()
        finally:
            write_final_pictures(out, prepared.scenario.report)
            _print_figures(out, "end_reason", "sim_s", "explored_pct", "team_explored_pct", "distance_m", "collisions")


def _print_findings(findings: list["Finding"]) -> None:
    for finding in findings:
        mark = "found  " if finding.is_fine else "MISSING"
        click.echo(printable(f"{mark} {finding.text}"))
    if not findings:
        click.echo("the site file is fine")


def _print_figures(folder: Path, *keys: str) -> None:
    """Print these figures of a run's summary. If a plan was invalid, exit as a failure."""
    from relayscout.results.result import Result

    summary = Result(folder).summary
    rows = {key: summary[key] for key in keys}
    rows["see"] = file_to_see(folder)
    click.echo("\n".join(f"  {label:<19}{value}" for label, value in rows.items()))
    if summary["end_reason"] == "invalid_plan":
        sys.exit(1)
