"""The site file that goes with a rehearsal. Its actors start from this, and so know no more than real ones would."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from relayscout.field.stock_robot import StockRobot
from relayscout.scenario.preparation import PreparedMission
from relayscout.scenario.settings import Scenario
from relayscout.world.grid import Grid

NOT_IN_A_SITE = ("map", "generator", "image", "faults", "expect", "launch", "workers", "hosts", "pace")


def site_of(prepared: PreparedMission, stock_robots: Mapping[int, StockRobot]) -> dict[str, Any]:
    """The site file for `relayscout field`, which has nothing of the map but its extent."""
    settings = prepared.scenario.unlike_defaults()
    site = {key: value for key, value in settings.items() if key not in NOT_IN_A_SITE}
    if prepared.scenario.field.pose_origin != "shared":
        site["robots"] = _robots_with_starts(prepared.scenario, stock_robots)
    left_out = "preset" if stock_robots else "lidar"  # a preset's values are there already; a plain lidar has none
    field = {key: value for key, value in settings.get("field", {}).items() if key != left_out}
    site["field"] = {"extent": _extent_of(prepared.truth.grid), **field, "use_sim_time": True}
    if not prepared.scenario.gives_poses:
        site["field"]["pose_origin"] = prepared.scenario.field.pose_origin  # its default is another one then
    for entry in [site, *(site["robots"] if isinstance(site.get("robots"), list) else [])]:
        _leave_out_the_wheels(entry)
    return site


def _leave_out_the_wheels(entry: dict[str, Any]) -> None:
    """How the wheels err is for the world alone to know."""
    if robot := entry.get("robot"):
        robot.pop("odometry", None)
        if not robot:
            del entry["robot"]


def _extent_of(grid: Grid) -> list[float]:
    """The box round a grid in the map's frame, in which the grid may lie at an angle."""
    width = grid.width * grid.resolution
    height = grid.height * grid.resolution
    corners = [grid.to_map(corner) for corner in ((0, 0), (0, height), (width, 0), (width, height))]
    low = np.min(corners, axis=0)
    high = np.max(corners, axis=0)
    return [round(float(value), 6) for value in (*low, *high)]


def _robots_with_starts(scenario: Scenario, stock_robots: Mapping[int, StockRobot]) -> list[dict[str, Any]]:
    """An entry for each robot, with the pose at which it is switched on."""
    groups = [group for group in scenario.groups for _ in range(group.count)]
    entries = []
    for group, robot in zip(groups, stock_robots.values(), strict=True):
        x, y, heading = robot.start
        entry = {key: value for key, value in group.plain(only_given=True).items() if key != "count"}
        entry["start"] = [round(x, 4), round(y, 4)]
        entry["heading"] = round(math.degrees(math.remainder(heading, math.tau)), 4)
        entries.append(entry)
    return entries
