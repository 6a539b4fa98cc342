"""A robot's own map of its surroundings, for when its route fails.

It has two roadmaps. The hopeful one takes the unknown to be open, and gives a wide berth to whatever the robot has
touched. The proven one has only the floor that the robot has seen or driven over, however tight.
"""

import math
from collections import deque

import numpy as np

from relayscout.actors.maps import blank_map
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Scan
from relayscout.planning.mapping.roadmap import Roadmap, route_length
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.trail import TrailRoadmap
from relayscout.world.grid import SOLID

REJOIN_AFTER_M = (1.5, 3.0, 6.0, 12.0)  # how far along its route a robot tries to get back on it
LONGEST_DETOUR_M = 25.0
BUMPS_REMEMBERED = 12
JUST_AHEAD_CELLS = 0.02  # a robot stops a hundredth of a cell short of one that it cannot enter
BESIDE_GOAL_M = 1.5
NO_CELLS = np.empty(0, np.int32)
STEP_ASIDE_M = (0.7, 1.1, 1.6)


class Detours:
    def __init__(self, briefing: Briefing) -> None:
        self._known = blank_map(briefing)
        self._grid, self._radius = self._known.grid, briefing.hardware.radius
        self._hopeful = Roadmap(self._grid, briefing.hardware.safe_radius, optimistic=True)
        self._proven = TrailRoadmap(self._grid, self._radius)
        self._news: dict[Roadmap, list[Changes]] = {self._hopeful: [], self._proven: []}
        self._contacts: deque[Point] = deque(maxlen=BUMPS_REMEMBERED)

    def merge(self, scan: Scan) -> None:
        changed = self._known.merge(scan.x, scan.y, scan.first_angle, scan.ranges)
        for news in self._news.values():
            news.append(changed)

    def drove(self, trail: list[Point]) -> None:
        self._proven.drove(trail)

    def touched(self, position: Point, contact: Point) -> None:
        self._contacts.append(contact)
        nudge = JUST_AHEAD_CELLS * self._grid.resolution
        row, column = self._grid.cell_at(_point_along(position, [contact], nudge)[0])
        if (row, column) != self._grid.cell_at(position):
            self._proven.blocked = [*self._proven.blocked[-BUMPS_REMEMBERED:], row * self._grid.width + column]

    def rejoin(self, position: Point, route: list[Point], robot_at: Point | None = None) -> list[Point] | None:
        """A route to the same end that starts with a detour, or None."""
        way = _rejoin(self._hopeful_roadmap(robot_at), position, route)
        return way if way or robot_at else _rejoin(self._proven_roadmap(), position, route)

    def proven_way(self, position: Point, goal: Point, within: float = BESIDE_GOAL_M) -> list[Point] | None:
        way = _route(self._proven_roadmap(), position, goal, within)
        if way is None and self._proven.blocked:
            self._proven.blocked = []  # what was in the way may have gone
            return self.proven_way(position, goal, within)
        return way

    def hopeful_way(self, position: Point, goal: Point) -> list[Point] | None:
        return _route(self._hopeful_roadmap(), position, goal)

    def spot_aside(self, position: Point, passer: Point) -> Point | None:
        """Somewhere out of the way of a robot that comes from `passer`: beside its line if possible, else ahead."""
        roadmap = self._hopeful_roadmap()
        onward = math.atan2(position[1] - passer[1], position[0] - passer[0])
        for angle in (90, 55, 25, 0):
            for distance in STEP_ASIDE_M if angle else STEP_ASIDE_M[::-1]:
                for bearing in (onward + math.radians(angle), onward - math.radians(angle)):
                    spot = position[0] + distance * math.cos(bearing), position[1] + distance * math.sin(bearing)
                    if distance * math.sin(math.radians(angle or 90)) > 2.5 * self._radius and roadmap.is_straight(
                        position, spot
                    ):
                        return spot
        return None

    def _hopeful_roadmap(self, robot_at: Point | None = None) -> Roadmap:
        """What the robot has touched is solid for this roadmap alone."""
        discs = [(contact, self._grid.resolution) for contact in self._contacts]
        discs += [(robot_at, self._radius + 0.05)] if robot_at else []
        covered = np.concatenate([NO_CELLS, *(self._cells_within(*disc) for disc in discs)])
        cells = self._grid.cells.ravel()
        uncovered, cells[covered] = cells[covered], SOLID
        self._hopeful.update(np.concatenate([covered, *self._news[self._hopeful]]))
        cells[covered] = uncovered
        self._news[self._hopeful] = [covered]
        return self._hopeful

    def _proven_roadmap(self) -> Roadmap:
        self._proven.update(np.concatenate([NO_CELLS, *self._news[self._proven]]))
        self._news[self._proven] = []
        return self._proven

    def _cells_within(self, centre: Point, radius: float) -> Changes:
        rows, columns = self._grid.disc(centre, radius)
        return (rows * self._grid.width + columns).astype(np.int32)


def _route(roadmap: Roadmap, position: Point, goal: Point, within: float = BESIDE_GOAL_M) -> list[Point] | None:
    field = roadmap.field(position, within=0.6)
    cell = roadmap.nearest_cell(goal, within, joined_to=field) if field else None
    return roadmap.route(field, roadmap.grid.centre(*cell)) if field and cell else None


def _rejoin(roadmap: Roadmap, position: Point, route: list[Point]) -> list[Point] | None:
    if (field := roadmap.field(position, within=0.6)) is None:
        return None
    # A bare goal may come from a map that has no way there, so it says nothing of how long the way is.
    longest = route_length(position, route) + LONGEST_DETOUR_M if len(route) > 1 else math.inf
    for distance in (*REJOIN_AFTER_M, math.inf):
        target, rest = _point_along(position, route, distance)
        cell = roadmap.nearest_cell(target, 0.3 if rest else 0.6, joined_to=field)
        detour = roadmap.route(field, roadmap.grid.centre(*cell)) if cell else None
        is_past = detour and (not rest or roadmap.is_straight(detour[-1], _point_along(target, rest, 1.5)[0]))
        if detour and is_past and route_length(position, detour + rest) < longest:
            return detour + rest
    return None


def _point_along(start: Point, route: list[Point], distance: float) -> tuple[Point, list[Point]]:
    """The point so far along a route, and the waypoints after it."""
    for index, end in enumerate(route):
        if (leg := math.dist(start, end)) > distance:
            share = distance / leg
            return (start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])), route[index:]
        start, distance = end, distance - leg
    return start, []
