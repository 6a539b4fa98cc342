"""Completes the run folder of a mission that has stopped."""

from typing import Any

from relayscout.actors.host.mission import Mission
from relayscout.actors.host.verdict import TOLERATED_SHARE
from relayscout.actors.messages.briefing import actors_named_in
from relayscout.results.result import Result
from relayscout.runs.folder import RunFolder
from relayscout.scenario.preparation import PreparedMission

EXPLAINED = 10  # missed expectations


def close_folder(folder: RunFolder, prepared: PreparedMission, mission: Mission, summary: dict[str, Any]) -> None:
    """Judge the expectations, and write the last files."""
    folder.flush()
    folder.write_network(mission.traffic.rows())
    all_warnings = summary | {"warnings": prepared.warnings + summary["warnings"]}
    is_floor_left = not mission.leftover or mission.leftover.share > TOLERATED_SHARE
    missed = prepared.scenario.expect.misses(all_warnings, Result(folder.path), is_floor_left)
    summary = summary | {"missed": missed}
    if missed:
        mission.messages.highlight(mission.seconds, is_failure=True)
        concerned = [actors_named_in(miss, prepared.truth.names) for miss in missed[:EXPLAINED]]
        summary["missed_context"] = [
            {"actors": actors, "messages": [hop._asdict() for hop in mission.messages.latest(actors)]}
            for actors in concerned
        ]
    folder.close(summary, mission.base_disk.grid, mission.leftover.cells if mission.leftover else None)
