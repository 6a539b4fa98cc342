"""Routes that may run through unknown space, as if all of it were open. In the grid's frame."""

import itertools

import numpy as np

from relayscout.actors.messages.briefing import Point
from relayscout.planning.mapping.roadmap import Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Grid


class HopefulRoutes:
    """It costs nothing until it is first asked."""

    def __init__(self, known: Grid, radius: float) -> None:
        self._known, self._radius = known, radius
        self._roadmap: Roadmap | None = None
        self._changes: list[Changes] = []

    def note(self, changed: Changes) -> None:
        if self._roadmap and len(changed):
            self._changes.append(changed)

    def route(self, start: Point, goal: Point, within: float) -> list[Point] | None:
        roadmap = self._current()
        field = roadmap.field(start)
        cell = roadmap.nearest_cell(goal, within, joined_to=field) if field else None
        return roadmap.route(field, self._known.centre(*cell)) if field and cell else None

    def is_open(self, points: list[Point]) -> bool:
        return all(itertools.starmap(self._current().is_straight, itertools.pairwise(points)))

    def _current(self) -> Roadmap:
        if self._roadmap is None:
            self._roadmap = Roadmap(self._known, self._radius, optimistic=True)
        elif self._changes:
            self._roadmap.update(np.concatenate(self._changes))
            self._changes = []
        return self._roadmap
