"""From a scenario's team list to each robot's hardware, and to where everybody starts."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from relayscout.scenario.odometry import wheel_errors
from relayscout.scenario.settings import Scenario
from relayscout.scenario.targets import draw_targets, locate_target
from relayscout.scenario.team import RobotGroup
from relayscout.world.clearance import passable_cells, region_around
from relayscout.world.errors import InputError
from relayscout.world.grid import Grid, Point
from relayscout.world.hardware import Hardware
from relayscout.world.odometry import WheelErrors
from relayscout.world.placement import Site, choose_site, locate_relay, locate_start, place_robots
from relayscout.world.radio import Radio

RadioFor = Callable[[float | None], Radio]  # the radio of a given range; None stands for the scenario's range
Groups = list[tuple[RobotGroup, Hardware]]


@dataclass(frozen=True)
class Placement:
    """Where the base station, the robots and the relays start, and where the targets are."""

    site: Site  # for the smallest robot
    starts: list[Point]  # by address
    apart: list[int]  # the robots with a start of their own
    headings: dict[int, float]  # of the robots that are given one
    targets: list[Point]  # in the grid's frame, as the starts are
    targets_on_the_map: list[Point]  # the same in the map's frame


def hardware_of(scenario: Scenario, group: RobotGroup) -> Hardware:
    """The hardware of each robot in a group. What the group leaves out comes from the scenario."""
    robot = scenario.robot.model_copy(update=group.robot.plain()) if group.robot else scenario.robot
    sensor = scenario.sensor.model_copy(update=group.sensor.plain()) if group.sensor else scenario.sensor
    return Hardware(
        radius=robot.radius,
        speed=robot.speed,
        turn_rate=math.radians(robot.turn_rate),
        sensor_range=sensor.range,
        field_of_view=math.radians(sensor.fov),
        ray_spacing=math.radians(sensor.step),
        range_noise=sensor.noise,
        drift=robot.drift if scenario.gives_poses else 0.0,
        blocking=robot.blocking,
        radio_range=None if group.range == scenario.range else group.range,
        battery_m=group.battery_m or scenario.battery_m,
        stream_rate=1000 * robot.stream_kbps,
        bump_drift=robot.bump_drift if scenario.gives_poses else 0.0,
        breadcrumbs=scenario.breadcrumbs_of(group),
    )


def wheels_of(scenario: Scenario) -> list[WheelErrors]:
    """How the wheels of each robot err. The list is empty if poses are given."""
    if scenario.gives_poses:
        return []
    wheels = []
    for group in scenario.groups:
        robot = group.robot if group.robot and "odometry" in group.robot.model_fields_set else scenario.robot
        wheels += [wheel_errors(robot.odometry)] * group.count
    return wheels


def line_up(scenario: Scenario, grid: Grid, radio_for: RadioFor) -> Placement:
    """Place everybody on the grid. Raises InputError, naming the setting, for a place that will not do."""
    groups = [(group, hardware_of(scenario, group)) for group in scenario.groups]
    smallest_radius = min(hardware.radius for _, hardware in groups)
    with _blaming(scenario.map):
        site, beside_base = _place_at_the_base(scenario, grid, groups, smallest_radius, radio_for)

    starts = [site.base]
    apart: list[int] = []
    for index, (group, hardware) in enumerate(groups):
        if group.start is None:
            starts += [next(beside_base) for _ in range(group.count)]
        else:
            apart += range(len(starts), len(starts) + group.count)
            with _blaming(f"{scenario.where('robots', index, 'start')}: robots[{index}].start"):
                starts += _place_apart(grid, site, group.start, group.count, hardware, radio_for)
    for index, position in enumerate(scenario.relays):
        with _blaming(f"{scenario.where('relays', index)}: relays[{index}]"):
            starts.append(locate_relay(grid, position))

    headings = {}
    robots_groups = [group for group in scenario.groups for _ in range(group.count)]
    for robot, group in enumerate(robots_groups, 1):
        starts += [starts[robot]] * scenario.breadcrumbs_of(group)  # each starts on the robot that carries it
        if group.heading is not None:
            headings[robot] = math.remainder(math.radians(group.heading) - grid.origin[2], math.tau)

    targets, targets_on_the_map = _place_targets(scenario, grid, site, smallest_radius)
    return Placement(site, starts, apart, headings, targets, targets_on_the_map)


def _place_at_the_base(
    scenario: Scenario, grid: Grid, groups: Groups, smallest_radius: float, radio_for: RadioFor
) -> tuple[Site, Iterator[Point]]:
    """The base station's site, and a start for each robot that has none of its own.

    The starts suit the largest of those robots and the shortest of their radios. The site's floor is all that the
    smallest robot of the team can reach.
    """
    at_base = [(group, hardware) for group, hardware in groups if group.start is None]
    largest_radius = max((hardware.radius for _, hardware in at_base), default=smallest_radius)
    radios = [radio_for(None)] + [radio_for(hardware.radio_range) for _, hardware in at_base]
    shortest_radio = min(radios, key=lambda radio: radio.range)
    count = sum(group.count for group, _ in at_base)
    site = choose_site(grid, largest_radius, scenario.base, scenario.seed)
    starts = place_robots(grid, site, shortest_radio, count, largest_radius)
    if smallest_radius < largest_radius:
        site = choose_site(grid, smallest_radius, grid.to_map(site.base), scenario.seed)
    return site, iter(starts)


def _place_apart(
    grid: Grid, site: Site, start: Point, count: int, hardware: Hardware, radio_for: RadioFor
) -> list[Point]:
    """The starts of a group that has its own. The rest stand round the first robot as if it were the base station."""
    first = locate_start(grid, site, start, hardware.radius)
    passable = passable_cells(site.explorable, hardware.radius, grid.resolution)
    room = region_around(passable, *grid.cell_at(first))
    around_first = dataclasses.replace(site, base=first, drivable=room)
    rest = place_robots(grid, around_first, radio_for(hardware.radio_range), count - 1, hardware.radius)
    return [first, *rest]


def _place_targets(scenario: Scenario, grid: Grid, site: Site, radius: float) -> tuple[list[Point], list[Point]]:
    """The targets in the grid's frame, and the same in the map's."""
    if isinstance(scenario.targets, int):
        on_the_map = draw_targets(scenario.targets, grid, site, radius, scenario.seed)
    else:
        on_the_map = list(scenario.targets)
    targets = []
    for index, position in enumerate(on_the_map):
        with _blaming(f"{scenario.where('targets', index)}: targets[{index}]"):
            targets.append(locate_target(grid, site, position))
    return targets, on_the_map


@contextlib.contextmanager
def _blaming(place: str) -> Iterator[None]:
    """Put the place of the setting at fault before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
