"""A scenario as real robots read it: an extent in place of a map."""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec

from relayscout.actors.messages.briefing import BASE, GIVEN, Briefing
from relayscout.field.body.body import Body
from relayscout.field.localising import settled, warnings_about_poses
from relayscout.scenario.briefings import check_fit, make_briefings
from relayscout.scenario.field import FieldSettings
from relayscout.scenario.instructions import Translator
from relayscout.scenario.lineup import hardware_of
from relayscout.scenario.settings import Scenario
from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.files.maps import DEFAULT_RESOLUTION, blank_grid
from relayscout.world.grid import Grid, Point
from relayscout.world.placement import locate_inside
from relayscout.world.poses import SAME_FRAME, Pose

# No real pose is exact, and no real wall lies on a cell's edge. Routes also keep this much farther from walls.
LEAST_DRIFT_M = 0.04
LARGEST_BATCH = 24 << 10  # bytes of scans in a frame, which is lost with any one of its datagrams


@dataclass(frozen=True)
class Site:
    """What every machine works out from the site file. `briefings` has each actor's, by address."""

    scenario: Scenario
    grid: Grid  # all unknown
    briefings: list[Briefing]
    warnings: tuple[str, ...] = ()  # of settings that have no effect

    @property
    def names(self) -> list[str]:
        return self.briefings[BASE].names()

    def address_of(self, name: str) -> int:
        name = name.strip().lower()
        if name not in self.names:
            raise InputError(f"--actor {name}: this site has no such actor; {did_you_mean(name, self.names[:20])}")
        return self.names.index(name)

    def with_field(self, settings: FieldSettings) -> "Site":
        return replace(self, scenario=self.scenario.model_copy(update={"field": settings}))

    def body_of(self, robot: int) -> Body:
        scenario = self.scenario
        hardware = self.briefings[robot].hardware
        return Body(hardware, self.grid, scenario.field, self.origin_of(robot), scenario.gives_poses)

    def origin_of(self, robot: int) -> Pose:
        """A robot's start in the team's frame, from which its poses count; or that frame itself, if they share it."""
        group_of_each = [group for group in self.scenario.groups for _ in range(group.count)]
        group = group_of_each[robot - 1]
        if self.scenario.field.pose_origin == "shared" or group.start is None:
            return SAME_FRAME
        return Pose(*group.start, math.radians(group.heading or 0))

    @property
    def fingerprint(self) -> bytes:
        """A hash of what must be the same on every machine. Topics, mountings and the paths of files may differ."""
        base = self.briefings[BASE]
        plugins = [base.strategy.name, base.network.routing]
        plugins += [robot.strategy.name for robot in self.briefings if robot.peers]
        if base.localisation != GIVEN:
            plugins.append(base.localisation)
        code = [plugin.rpartition(":")[2] for plugin in plugins]  # NAME, of FILE.py:NAME
        sensors = [(count, kit.sensor_range, kit.ray_spacing, kit.range_noise, kit.drift) for count, kit in base.team]
        shared = base.shape, base.resolution, base.origin, base.base, base.relays, sensors, code
        operators = (base.zones, base.home_by) if base.zones or base.home_by else ()  # earlier releases have none
        return hashlib.blake2b(msgspec.json.encode((*shared, *operators)), digest_size=8).digest()


def read_site(scenario: Scenario, source: Path) -> Site:
    """Check a scenario for use on real robots, and brief its actors. `source` is its file, which errors name."""
    _check_for_real_robots(scenario, source)
    assert scenario.field.extent and scenario.base
    extent = scenario.field.extent
    base_in_map = scenario.base
    scenario = settled(scenario)
    warnings = tuple(warnings_about_poses(scenario))
    scenario = _as_real_robots(scenario)
    has_own_origins = scenario.field.pose_origin != "shared"
    if has_own_origins and not all(group.start and group.count == 1 for group in scenario.groups):
        raise InputError(
            f"{source}: robots: with field.pose_origin: {scenario.field.pose_origin}, each robot needs an entry with "
            "the place where it is switched on, "
            "such as `robots: [{start: [1, 0], heading: 90}, {start: [2, 0], heading: 0}]`"
        )
    grid = blank_grid(extent, scenario.resolution or DEFAULT_RESOLUTION, source)
    check_fit(scenario, grid)

    def locate(setting: str, position: Point) -> Point:
        try:
            return locate_inside(grid, position)
        except InputError:
            raise InputError(f"{source}: {setting}: {list(position)} is outside field.extent; widen that") from None

    base = locate("base", base_in_map)
    relays = [locate(f"relays[{index}]", relay) for index, relay in enumerate(scenario.relays)]
    for index, group in enumerate(scenario.groups):
        if has_own_origins and group.start:
            locate(f"robots[{index}].start", group.start)
    # Nobody knows when each robot is switched on, so the base station waits for all as for those that start apart.
    all_robots = range(1, scenario.team_size + 1)
    translator = Translator(scenario, grid, base)
    translator.script()  # so that a bad command is refused before any actor starts
    briefings = make_briefings(scenario, grid, base, relays, all_robots, translator.zones())
    briefings[BASE].network.largest_batch = LARGEST_BATCH  # every briefing holds this same `network`
    named = scenario.replace(name=scenario.name or source.stem, resolution=grid.resolution)
    return Site(named, grid, briefings, warnings)


def _check_for_real_robots(scenario: Scenario, source: Path) -> None:
    """Refuse a scenario that lacks what a site needs, or asks for what only the simulator has."""
    if scenario.field.extent is None:
        raise InputError(f"{source}: field.extent is missing; add `field: {{extent: [x0, y0, x1, y1]}}`, in metres")
    if scenario.base is None:
        raise InputError(f"{source}: base is missing; add `base: [x, y]`, where the base station stands")
    if scenario.planner.learn_links:
        raise InputError(f"{source}: planner.learn_links needs signal strengths, which UDP does not give; remove it")
    has_breadcrumbs = len(scenario.actor_names) > 1 + scenario.team_size + len(scenario.relays)
    if has_breadcrumbs:
        raise InputError(f"{source}: breadcrumbs need a way to drop a radio, which real robots lack here; remove them")
    if scenario.targets:
        raise InputError(f"{source}: targets are only simulated; remove them, and send what is found with robot.report")


def _as_real_robots(scenario: Scenario) -> Scenario:
    """The scenario with what always holds of real robots: they block one another, and their poses are a little off."""
    least_drift = LEAST_DRIFT_M if scenario.gives_poses else 0.0  # an actor with a localiser allows for its error
    real = {"blocking": True, "drift": max(scenario.robot.drift, least_drift)}
    if isinstance(scenario.robots, int):
        return scenario.replace(robot=real, planning_time="instant")  # planning takes real time as it is
    groups = [group.plain(only_given=True) for group in scenario.robots]
    for group, given in zip(groups, scenario.robots, strict=True):
        drift = max(hardware_of(scenario, given).drift, least_drift)
        group["robot"] = (group.get("robot") or {}) | real | {"drift": drift}
    return scenario.replace(robots=groups, robot=real, planning_time="instant")
