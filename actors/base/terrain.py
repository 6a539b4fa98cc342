"""The base station's map as robots of one size can drive it."""

import math
from collections.abc import Sequence

import numpy as np

from relayscout.actors.messages.briefing import Point
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Field
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.tiles import UNKNOWN_DETOUR
from relayscout.world.grid import Floats, Mask

NEAR_BASE_M = 1.5
NEAR_M = 10.0  # a route is first looked for within twice the straight line and this


class Terrain:
    def __init__(self, layers: LayeredMap, base: Point) -> None:
        self.layers, self.roadmap = layers, layers.roadmap
        self.home: Field | None = None
        self._base = base
        self._fields: dict[tuple[Point, float], Field | None] = {}

    def refresh(self, robots: Sequence[Point]) -> Changes:
        self.home, changed = self.layers.refresh(self._base, max(NEAR_BASE_M, 4 * self.roadmap.radius))
        if robots and not any(map(self.is_joined, robots)):
            # They are walled off from the base station, or their part of the map has not met its part yet.
            self.home, more_changed = self.layers.refresh(robots[0])
            changed = np.concatenate([changed, more_changed])
        self._fields = {}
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

    def distances(self, origin: Point, points: Floats, horizon: float = math.inf) -> Floats:
        """Where no way is known, within the horizon or at all, the robot is taken to go half as far again."""
        least = horizon if horizon < math.inf else 0.0
        if field := self._field(origin, horizon):
            return self.roadmap.distances(field, points, self.roadmap.nodes_at(points), least)
        return np.maximum(UNKNOWN_DETOUR * np.hypot(*(points - origin).T), least)

    def route(self, origin: Point, goal: Point) -> list[Point]:
        if self.roadmap.is_straight(origin, goal):
            return [goal]
        for horizon in (2 * math.dist(origin, goal) + NEAR_M, math.inf):
            field = self._fields.get((origin, math.inf)) or self._field(origin, horizon)
            if field and (route := self.roadmap.route(field, goal)):
                return route
        return [goal]

    def way_home(self, origin: Point) -> list[Point]:
        start = self.nearest_place(origin)
        outward = self.roadmap.route(self.home, start) if self.home and start else None
        return [*outward[::-1], self.layers.grid.centre(*self.home.entry)] if outward and self.home else []

    def _field(self, origin: Point, horizon: float = math.inf) -> Field | None:
        if (origin, horizon) not in self._fields:
            self._fields[origin, horizon] = self.roadmap.field(origin, joined_to=self.home, horizon=horizon)
        return self._fields[origin, horizon]
