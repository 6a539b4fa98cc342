"""`scout`: when it plans, which robots it may move, and which places it offers. See docs/reference/scout.md."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from relayscout.actors.base.coordinator import (
    MAP_NEWS_PERIOD_S,
    Coordinator,
    Floats,
    Mask,
    Plan,
    Point,
    Problem,
    Team,
    TeamRobot,
)
from relayscout.planning.lattice import one_per_square, square_numbers
from relayscout.planning.scout import planner as scout
from relayscout.world.errors import InputError, did_you_mean
from relayscout.world.grid import squared_distances

RELAY_LATTICE_TILES = 2  # the side of its squares, in units of `team.floor_spacing`
MOST_LATTICE_POINTS = 1500
NEAR_ROBOT_RANGES = 3  # a relay post within so many sensor ranges of a free robot may be a viewpoint
NEAR_FRONTIER_RANGES = 0.8  # if it is also within so many of a frontier
LEAST_LAST_LEG_M = 0.3  # a shorter one does not settle the heading on arrival
UNSEEN_SHARE = 0.03  # of a viewpoint's gain, that a shorter turn may leave out


def read_tuning(options: dict[str, Any]) -> scout.Tuning:
    known = list(vars(scout.Tuning()))
    if unknown := [key for key in options if key not in known]:
        raise InputError(f"planner.options: scout has no '{unknown[0]}'; {did_you_mean(unknown[0], known)}")
    for key, value in options.items():
        try:
            msgspec.convert({key: value}, scout.Tuning, strict=False)
        except msgspec.ValidationError:
            wanted = "true or false" if isinstance(getattr(scout.Tuning(), key), bool) else "a number"
            raise InputError(f"planner.options.{key}: must be {wanted}, not {value!r:.60}") from None
    tuning = msgspec.convert(options, scout.Tuning, strict=False)
    if not all(0 <= value <= 1000 for value in vars(tuning).values()) or tuning.horizon_s < 1:
        raise InputError("planner.options: scout's options run from 0 to 1000, and horizon_s from 1")
    return tuning


class Scout(Coordinator):
    """It takes robots from goals that have lost their worth, and so gives up Constraint III."""

    thins_frontiers = False  # it weighs overlapping views itself
    leaves_breadcrumbs = True

    def __init__(self, **options: Any) -> None:
        self._tuning = read_tuning(options)
        self.waives = ("III",) if self._tuning.release else ()
        self._squares_with_a_post: set[float] = set()
        self._scanned: set[tuple[str, float]] = set()  # each robot that has scanned at its goal, and when it was sent

    @classmethod
    def check_options(cls, options: dict[str, Any]) -> None:
        read_tuning(options)

    def should_plan(self, team: Team) -> bool:
        """Plan whenever a robot has finished a scan, and now and then as the map grows."""
        self._team = team  # for `solve`, which is never asked before this
        scanned = {(robot.name, robot.ordered_at) for robot in team.robots if robot.gain and robot.done}
        has_new_scan = not scanned <= self._scanned
        self._scanned = scanned
        has_grown = team.map_has_changed and team.now - team.planned_at >= MAP_NEWS_PERIOD_S
        return (has_new_scan or team.has_news or has_grown) and any(robot.available for robot in team.robots)

    def is_ready(self, robot: TeamRobot, team: Team) -> bool:
        """Only robots that scan, are out of contact or have a backlog keep their goals and their chains."""
        if not self._tuning.release or robot.goal is None:
            return super().is_ready(robot, team)
        return all(each.in_contact and each.delivered and not each.scanning for each in (robot, *robot.serves))

    def places(self, team: Team) -> dict[Point, float]:
        """Relay posts everywhere. Those near a frontier, and each free robot's place and goal, gain what they see."""
        places = self._viewpoints(team)
        if self._tuning.relay_lattice:
            for post in self._new_relay_posts(team):
                places.setdefault(post, 0.0)
        return places

    def solve(self, problem: Problem) -> Plan:
        robots = [self._team.robots[name] for name in problem.names or ()]
        due_in = [robot.due_in for robot in robots]
        has_goal = [robot.goal is not None for robot in robots]
        first = self._team.robots[0]
        hardware = scout.Hardware(first.speed, first.turn_rate, first.sensor_range)
        return scout.plan(problem, due_in, has_goal, hardware, self._tuning)

    def turn_at(self, robot: TeamRobot, route: Sequence[Point], team: Team) -> float:
        """The shortest turn, either way from the heading on arrival, that shows nearly all that there is to see."""
        before, goal = [robot.position, *route][-2:]
        if not self._tuning.partial_turns or math.dist(before, goal) < LEAST_LAST_LEG_M:
            return math.tau
        bearings, areas = team.view_from(goal)
        heading = math.atan2(goal[1] - before[1], goal[0] - before[0])
        wanted_area = (1 - UNSEEN_SHARE) * areas.sum()
        left = _least_turn(bearings - heading, areas, wanted_area, robot.field_of_view)
        right = _least_turn(heading - bearings, areas, wanted_area, robot.field_of_view)
        return left if left <= right else -right

    def _new_relay_posts(self, team: Team) -> list[Point]:
        """A reachable spot in each square of a lattice that has had none. On a large map they are farther apart."""
        spots = team.floor
        in_grid = team.map.to_grid(spots)  # so that the lattice turns with the map
        tiles = max(RELAY_LATTICE_TILES, math.ceil(math.sqrt(len(spots) / MOST_LATTICE_POINTS)))
        chosen = one_per_square(in_grid, tiles * team.floor_spacing)
        squares = square_numbers(in_grid[chosen], RELAY_LATTICE_TILES * team.floor_spacing)
        posts = []
        for spot, square in zip(chosen.tolist(), squares.tolist(), strict=True):
            if square not in self._squares_with_a_post:
                self._squares_with_a_post.add(square)
                x, y = spots[spot].tolist()
                posts.append((x, y))
        return posts

    def _viewpoints(self, team: Team) -> dict[Point, float]:
        free = team.ready
        stands = [team.nearest_place(robot.position) for robot in free]
        points = [point for point in (*stands, *(robot.goal for robot in free)) if point]
        frontiers = team.frontier_table.positions
        if self._tuning.viewpoints and len(frontiers):
            sensor_range = team.robots[0].sensor_range
            posts = team.relay_places
            posts = posts[_is_near(posts, [robot.position for robot in free], NEAR_ROBOT_RANGES * sensor_range)]
            posts = posts[_is_near(posts, frontiers, NEAR_FRONTIER_RANGES * sensor_range)]
            points += [(x, y) for x, y in posts.tolist()]
        points = list(dict.fromkeys(points))  # a robot often stands at its goal, and that on a post
        gains = team.gains_at(points)
        gains[gains < team.least_gain] = 0.0
        return dict(zip(points, gains.tolist(), strict=True))


def _is_near(points: Floats, others: Sequence[Point] | Floats, metres: float) -> Mask:
    return squared_distances(points, np.array(others)).min(axis=1) < metres**2


def _least_turn(bearings: Floats, areas: Floats, wanted_area: float, field_of_view: float) -> float:
    """How far to turn to the left until so much of these sectors' areas has been in view."""
    half_sector = math.pi / len(areas)
    from_right_edge = (bearings + field_of_view / 2) % math.tau
    turns = np.maximum(from_right_edge - field_of_view + half_sector, 0)  # that bring each sector into view
    order = turns.argsort(kind="stable")
    enough = int(areas[order].cumsum().searchsorted(wanted_area))
    return min(float(turns[order[min(enough, len(areas) - 1)]]), math.tau)
