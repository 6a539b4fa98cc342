"""`run`, and what it shares with `serve`."""

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from relayscout.cli.options import always_option, build_scenario, checks_option, mission_options
from relayscout.launch.garbage import hold_collection, resume_collection
from relayscout.world.errors import counted, printable

if TYPE_CHECKING:
    from relayscout.actors.host.mission import Mission
    from relayscout.launch.launchers import Lan
    from relayscout.results.result import Result
    from relayscout.scenario.settings import Scenario
    from relayscout.simulation.live import LiveControls

WATCHING_PACE = 10.0  # mission seconds for each wall second
FAILURES_SHOWN = 10
FAILED_COMMANDS_SHOWN = 5
WORKERS_SHOWN = 16
ACTORS_SHOWN = 4  # of one worker; more are given as a range


def say(text: str) -> None:
    """Tell the user something on stderr, which leaves stdout to the results."""
    click.echo(f"relayscout: {text}", err=True)


@contextlib.contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Callable[[int, str], None]]:
    """Give a function to call with how much is done and a remark. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done, remark: None
        return
    from tqdm import tqdm

    with tqdm(total=total, unit=unit, leave=False, dynamic_ncols=True, delay=0.05) as bar:

        def show(done: int, remark: str) -> None:
            bar.set_postfix_str(remark, refresh=False)
            bar.update(done - bar.n)

        yield show


@click.command()
@mission_options
@always_option
@checks_option
def run(**options: Any) -> None:
    """Run one mission and write its run folder."""
    host_mission(None, **options)


def host_mission(
    lan: "Lan | None",
    out: Path | None,
    overwrite: bool,
    watch: bool,
    always: Sequence[str],
    checks: Sequence[str],
    **options: Any,
) -> None:
    """Run the mission that the flags describe, and print its summary. With `lan`, its actors join over the network."""
    hold_collection()
    scenario = build_scenario(**options)

    from relayscout.launch.early_start import starting_early

    with starting_early(scenario) if lan is None else contextlib.nullcontext():
        _host(scenario, lan, out, overwrite, watch, always, checks)


def _host(
    scenario: "Scenario",
    lan: "Lan | None",
    out: Path | None,
    overwrite: bool,
    watch: bool,
    always: Sequence[str],
    checks: Sequence[str],
) -> None:
    from relayscout.launch.peers import announce_compiling
    from relayscout.scenario.no_effect import warnings_of_no_effect
    from relayscout.scenario.preparation import prepare
    from relayscout.simulation.bare_run import RunCallbacks
    from relayscout.simulation.invariants import load_all
    from relayscout.simulation.mission_run import MissionRun
    from relayscout.simulation.simulation import launched
    from relayscout.world import compiling

    compiling.callbacks.append(announce_compiling)
    prepared = prepare(scenario)
    for warning in prepared.warnings + warnings_of_no_effect(scenario, is_served=lan is not None):
        say(f"warning: {warning}")
    invariants = load_all(always, checks)
    out = out or new_folder()
    resume_collection()
    with contextlib.ExitStack() as stack:
        callbacks = RunCallbacks(say)
        if watch:
            from relayscout.viewer.server import Viewer

            viewer = stack.enter_context(Viewer(say))

            def follow(folder: Path, controls: "LiveControls") -> None:
                controls.pacer.speed = scenario.pace or WATCHING_PACE
                viewer.follow(folder, controls)

            callbacks.on_start = follow
        with progress_bar(scenario.duration, "s") as show:

            def show_progress(mission: "Mission") -> None:
                explored_pct = mission.score.metrics[0]
                show(mission.seconds, f"{explored_pct:.1f}% explored")

            callbacks.on_second = show_progress
            result = launched(MissionRun(prepared, out, overwrite, callbacks, lan), invariants).finish()
        _print_summary(result)
    for warning in result.warnings:
        say(f"warning: {warning}")
    if result.failures:
        say(f"FAILED: {result.explain()}")
        sys.exit(1)


def new_folder() -> Path:
    return Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}")  # two runs may start in one second


def file_to_see(folder: Path) -> Path:
    """A run's report, or its picture if it has no report."""
    report = folder / "report.html"
    return report if report.exists() else folder / "final.png"


def _print_summary(result: "Result") -> None:
    rows = {"ended": f"{result.end_reason} after {result.sim_s} s ({result.wall_s:.1f} s of wall time)"}
    if result.end_detail:
        rows["why"] = result.end_detail
    rows["explored"] = f"{result.explored_pct:.1f}% at the base, {result.team_explored_pct:.1f}% by the team"
    rows["map"] = f"{result.map_known_pct:.1f}% of all cells known at the base"
    rows |= _pose_row(result)
    rows["left"] = f"{result.left_m2:.1f} m2 that a robot could still have shown the base"
    rows["delay"] = f"{result.delay_s:.0f} s from a sighting to the base; 95% within {result.delay_p95_s:.0f} s"
    if result.team_explored_pct > result.explored_pct:
        rows["delay"] += " (what never arrived counts until the end)"
    rows["radio"] = f"{result.bytes_sent / 1e6:.2f} MB sent"
    rows |= _stream_row(result)
    rows |= _search_rows(result)
    rows |= _operator_rows(result)
    rows["per robot"] = f"{result.distance_m:.0f} m driven, {result.disconnected_s:.0f} s out of contact"
    if result.disconnected_running_s != result.disconnected_s:
        rows["per robot"] += f" ({result.disconnected_running_s:.0f} s of that while running)"
    rows["plans"] = f"{result.plans}, {result.plans_optimal} proved optimal, median {result.plan_ms_p50:.1f} ms"
    if waived := result.summary.get("waived"):
        rows["waived"] = ", ".join(f"Constraint {name} in {counted(count, 'plan')}" for name, count in waived.items())
    if result.size_rules:
        rows["size rules"] = ", ".join(result.size_rules)
    rows |= _worker_rows(result)
    rows["violations"] = str(result.violations)
    rows["digest"] = result.digest
    rows["see"] = str(file_to_see(result.folder))
    lines = [f"  {label:<11}{value}" for label, value in rows.items()]
    click.echo("\n".join([result.name, *lines]))


def _pose_row(result: "Result") -> dict[str, str]:
    if "pose_error_m" not in result.summary:
        return {}
    in_walls = f"{result.map_error_pct:.1f}% of the base's floor lies deep in walls"
    return {"poses": f"{result.pose_error_m:.2f} m off on average; {in_walls}"}


def _worker_rows(result: "Result") -> dict[str, str]:
    rows = {}
    workers = result.summary.get("workers", ())
    for number, worker in enumerate(workers[:WORKERS_SHOWN], 1):
        names = worker["actors"]
        actors = ", ".join(names) if len(names) <= ACTORS_SHOWN else f"{names[0]} to {names[-1]}"
        rows[f"worker {number}"] = f"{actors} on {printable(worker['host'])}, busy for {worker['busy_s']:.1f} s"
    if workers:
        spent = result.time_s
        rows["time"] = (
            f"{spent['actors']:.1f} s in the slowest worker of each round, {spent['messages']:.1f} s in messages, "
            f"{spent['world_host']:.1f} s in the world host"
        )
    return rows


def _operator_rows(result: "Result") -> dict[str, str]:
    rows = {}
    if result.closed_m2:
        rows["closed"] = f"{result.closed_m2:.1f} m2 of the floor, by keep-out zones"
    if result.commands:
        rows["commands"] = f"{result.commands} given, {result.commands_done} done"
    for event in result.events("command_failed")[:FAILED_COMMANDS_SHOWN] if result.commands_failed else ():
        rows[f"command {event['number']}"] = printable(
            f"{event['command']} failed at {event['t']:g} s: {event['detail']}"
        )
    return rows


def _search_rows(result: "Result") -> dict[str, str]:
    rows = {}
    if result.targets:
        rows["targets"] = f"{result.targets_seen} seen, {result.targets_reported} of {result.targets} reported"
        times = [event["t"] for event in result.events("target_reported")]
        if len(times) == 1:
            rows["targets"] += f", at {int(times[0])} s"
        elif times:
            rows["targets"] += f", those after {sum(times) / len(times):.0f} s on average"
    if result.measures:
        rows["measures"] = printable(", ".join(f"{name} {value:g}" for name, value in result.measures.items()))
    return rows


def _stream_row(result: "Result") -> dict[str, str]:
    if result.stream_arrived_pct is None:
        return {}
    late = f"; 95% of that within {result.stream_delay_p95_s:.3f} s" if result.stream_arrived_pct else ""
    return {"streams": f"{result.stream_arrived_pct:.1f}% arrived{late}"}
