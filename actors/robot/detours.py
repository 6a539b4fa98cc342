"""A robot's own map of its surroundings, for when its route fails. What it has not seen, it hopes is open."""

import math

import numpy as np

from relayscout.actors.maps import blank_map, safe_radius
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Scan
from relayscout.planning.mapping.known_map import Changes
from relayscout.planning.mapping.roadmap import Roadmap, route_length
from relayscout.world.grid import SOLID

REJOIN_AFTER_M = (1.5, 3.0, 6.0, 12.0)  # how far along its route a robot tries to get back on it
LONGEST_DETOUR_M = 25.0
STEP_ASIDE_M = (0.7, 1.1, 1.6)


class Detours:
    def __init__(self, briefing: Briefing) -> None:
        self._known = blank_map(briefing)
        self._radius = briefing.hardware.radius
        self._roadmap = Roadmap(self._known.grid, safe_radius(briefing), optimistic=True)
        self._changed: list[Changes] = []

    def merge(self, scan: Scan) -> None:
        self._changed.append(self._known.merge(scan.x, scan.y, scan.first_angle, scan.ranges))

    def touched(self, contact: Point) -> None:
        cells = self._cells_within(contact, self._known.grid.resolution)
        self._known.assume(cells, SOLID)
        self._changed.append(cells)

    def rejoin(self, position: Point, route: list[Point], robot_at: Point | None = None) -> list[Point] | None:
        """A route to the same end that starts with a detour, or None."""
        cells = self._known.grid.cells.ravel()
        covered = self._cells_within(robot_at, self._radius + 0.05) if robot_at else np.empty(0, np.int32)
        uncovered, cells[covered] = cells[covered], SOLID
        self._catch_up(covered)
        way = self._rejoin(position, route)
        cells[covered] = uncovered
        self._changed.append(covered)
        return way

    def spot_aside(self, position: Point, passer: Point) -> Point | None:
        """Somewhere out of the way of a robot that comes from `passer`: beside its line if possible, else ahead."""
        self._catch_up()
        onward = math.atan2(position[1] - passer[1], position[0] - passer[0])
        for angle in (90, 55, 25, 0):
            for distance in STEP_ASIDE_M if angle else STEP_ASIDE_M[::-1]:
                for bearing in (onward + math.radians(angle), onward - math.radians(angle)):
                    spot = position[0] + distance * math.cos(bearing), position[1] + distance * math.sin(bearing)
                    if distance * math.sin(
                        math.radians(angle or 90)
                    ) > 2.5 * self._radius and self._roadmap.is_straight(position, spot):
                        return spot
        return None

    def _rejoin(self, position: Point, route: list[Point]) -> list[Point] | None:
        roadmap = self._roadmap
        if (field := roadmap.field(position, within=0.6)) is None:
            return None
        for distance in (*REJOIN_AFTER_M, math.inf):
            target, rest = _point_along(position, route, distance)
            cell = roadmap.nearest_cell(target, 0.3 if rest else 0.6, joined_to=field)
            detour = roadmap.route(field, roadmap.grid.centre(*cell)) if cell else None
            if detour and (not rest or roadmap.is_straight(detour[-1], _point_along(target, rest, 1.5)[0])):
                longer_by = route_length(position, detour + rest) - route_length(position, route)
                if longer_by < LONGEST_DETOUR_M:
                    return detour + rest
        return None

    def _catch_up(self, *more: Changes) -> None:
        self._roadmap.update(np.concatenate([np.empty(0, np.int32), *self._changed, *more]))
        self._changed = []

    def _cells_within(self, centre: Point, radius: float) -> Changes:
        rows, columns = self._known.grid.disc(centre, radius)
        return (rows * self._known.grid.width + columns).astype(np.int32)


def _point_along(start: Point, route: list[Point], distance: float) -> tuple[Point, list[Point]]:
    """The point so far along a route, and the waypoints after it."""
    for index, end in enumerate(route):
        if (leg := math.dist(start, end)) > distance:
            share = distance / leg
            return (start[0] + share * (end[0] - start[0]), start[1] + share * (end[1] - start[1])), route[index:]
        start, distance = end, distance - leg
    return start, []
