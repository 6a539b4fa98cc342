"""The part of the base station's map that robots of one size can drive to."""

import math
from collections.abc import Sequence

import numpy as np

from relayscout.planning.mapping.fields import UNKNOWN_DETOUR
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Field
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Floats, Mask, Point

NEAR_BASE_M = 1.5
ON_ROADMAP_M = 1.0


class ReachableFloor:
    """The floor that is joined to the base station, as of the last `refresh`. `home` is the distance field from it."""

    def __init__(self, layers: LayeredMap, base: Point) -> None:
        self.layers = layers
        self.roadmap = layers.roadmap
        self.home: Field | None = None
        self.reaches_base = False  # if not, `home` starts from a robot
        self._base = base

    def refresh(self, robots: Sequence[Point]) -> Changes:
        """Bring the layers and `home` up to date, given where the robots are. Returns the cells that have changed."""
        offers = dict(self.layers.last_look.offers)
        self.home, changed = self.layers.refresh(self._base, max(NEAR_BASE_M, 4 * self.roadmap.radius))
        self.reaches_base = not robots or any(map(self.is_joined, robots))
        if not self.reaches_base:
            # They are walled off from the base station, or their part of the map has not met its part yet.
            self.layers.last_look.offers = offers  # those on the robots' side have just been dropped, as cut off
            self.home, more_changed = self.layers.refresh(robots[0])
            changed = np.concatenate([changed, more_changed])
        return changed

    def is_joined(self, position: Point) -> bool:
        """Whether the map, as last refreshed, has a way between this place and the rest."""
        return self.home is not None and self.roadmap.nearest_cell(position, self.roadmap.radius, self.home) is not None

    def reaches(self, points: Floats) -> Mask:
        if self.home is None:
            return np.zeros(len(points), np.bool_)
        return self.home.length[self.roadmap.nodes_at(points)] < np.inf

    def nearest_place(self, position: Point) -> Point | None:
        cell = self.roadmap.nearest_cell(position, joined_to=self.home)
        return self.layers.grid.centre(*cell) if cell else None

    def nearest_places(self, points: Floats) -> list[Point | None]:
        """`nearest_place` for many points, of which most can be driven to. One off the map has none."""
        grid = self.layers.grid
        if self.home is None:
            return [None] * len(points)
        middles = (grid.cells_at(points)[:, ::-1] + 0.5) * grid.resolution
        is_in_its_cell = (np.abs(points - middles) <= grid.resolution).all(axis=1)  # one off the map is not
        places: list[Point | None] = [(x, y) for x, y in middles.tolist()]
        for row in np.flatnonzero(~(is_in_its_cell & self.reaches(middles))).tolist():
            x, y = points[row].tolist()
            places[row] = self.nearest_place((x, y)) if grid.contains((x, y)) else None
        return places

    def distances_from_home(self, points: Floats) -> Floats:
        """Metres to each point from where `home` starts. Infinity where no way is known."""
        if self.home is None:
            return np.full(len(points), np.inf)
        return self.roadmap.distances(self.home, points, self.roadmap.nodes_at(points))

    def distances(self, origin: Point, points: Floats, horizon: float = math.inf) -> Floats:
        """Metres to each point. With no known way within the horizon, it is 1.5 times the straight line."""
        least = horizon if horizon < math.inf else 0.0
        if field := self.roadmap.field(origin, ON_ROADMAP_M, self.home, horizon):
            return self.roadmap.distances(field, points, self.roadmap.nodes_at(points), least)
        return np.maximum(UNKNOWN_DETOUR * np.hypot(*(points - origin).T), least)

    def route(self, origin: Point, goal: Point) -> list[Point]:
        """The route for an order. With no known way it is the bare goal, and the robot finds its own."""
        route = self.roadmap.shortest_route(origin, goal, ON_ROADMAP_M, 0.0, self.home)
        return route if route and route[-1] == goal else [goal]

    def way_home(self, origin: Point) -> list[Point]:
        """The route to where `home` starts, or an empty one if none is known."""
        start = self.nearest_place(origin)
        if self.home is None or start is None:
            return []
        outward = self.roadmap.route(self.home, start)
        if not outward:
            return []
        return [*reversed(outward), self.layers.grid.centre(*self.home.entry)]
