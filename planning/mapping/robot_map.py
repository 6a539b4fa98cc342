"""A robot's one map, with the three roadmaps that its routes are searched on."""

from collections import deque

import numpy as np

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.trail import TrailRoadmap
from relayscout.world.grid import FREE, UNKNOWN, Point
from relayscout.world.hardware import Hardware
from relayscout.world.paths import point_along

BUMPS_REMEMBERED = 12
JUST_AHEAD_CELLS = 0.02  # a robot stops a hundredth of a cell short of one that it cannot enter


class RobotMap(LayeredMap):
    """An occupancy grid with its frontiers. The optimistic and the trail roadmap are built on first use."""

    def __init__(self, shape: tuple[int, int], resolution: float, hardware: Hardware, least_gain: float = 1.0) -> None:
        super().__init__(KnownMap(shape, resolution, hardware), hardware.safe_radius, hardware, least_gain)
        self.blocked: deque[int] = deque(maxlen=BUMPS_REMEMBERED)  # cells that the robot has failed to enter
        self._hardware = hardware
        self._contacts: deque[Point] = deque(maxlen=BUMPS_REMEMBERED)
        self._optimistic: Roadmap | None = None
        self._trail: TrailRoadmap | None = None

    def note(self, changed: Changes) -> None:
        super().note(changed)
        for roadmap in filter(None, (self._optimistic, self._trail)):
            roadmap.note(changed)

    def touched(self, position: Point, contact: Point) -> None:
        self._contacts.append(contact)
        just_ahead, _ = point_along(position, [contact], JUST_AHEAD_CELLS * self.grid.resolution)
        row, column = self.grid.cell_at(just_ahead)
        if (row, column) != self.grid.cell_at(position):
            self.blocked.append(row * self.grid.width + column)

    def is_unknown(self, point: Point) -> bool:
        return self.grid.cells[self.grid.cell_at(point)] == UNKNOWN

    def known_roadmap(self) -> Roadmap:
        """Known free cells, with a margin for drift."""
        self.update_roadmap()
        return self.roadmap

    def optimistic_roadmap(self, robot_at: Point | None = None) -> Roadmap:
        """Unknown cells count as free. What the robot has touched counts as solid, and so does a robot in its way."""
        self._optimistic = self._optimistic or Roadmap(self.grid, self._hardware.safe_radius, optimistic=True)
        discs = [self.grid.disc(contact, self.grid.resolution) for contact in self._contacts]
        if robot_at:
            discs.append(self.grid.disc(robot_at, self._hardware.radius + 0.05))
        self._optimistic.catch_up(*(rows * self.grid.width + columns for rows, columns in discs))
        return self._optimistic

    def trail_roadmap(self, newly_driven: list[Point]) -> Roadmap:
        """Known free cells with no margin, and all that the robot has driven over."""
        if self._trail is None:
            self._trail = TrailRoadmap(self.grid, self._hardware.radius)
            self._trail.note(np.flatnonzero(self.grid.cells == FREE).astype(np.int32))
        self._trail.drove(newly_driven)
        self._trail.blocked = list(self.blocked)
        self._trail.update(self._trail.take_noted())
        return self._trail
