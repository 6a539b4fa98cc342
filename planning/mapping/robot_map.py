"""A robot's one map, with the three roadmaps that its routes are searched on."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import NO_CELLS, Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.trail import cells_of_trail
from relayscout.world.grid import FREE, UNKNOWN, Mask, Point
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
        self._trail: Roadmap | None = None
        self._driven = NO_CELLS

    def note(self, changed: Changes) -> None:
        for roadmap in self._roadmaps():
            roadmap.note(changed)

    def touched(self, position: Point, contact: Point) -> None:
        """Remember a bump: the point that was touched, and the cell that the robot could not enter."""
        self._contacts.append(contact)
        just_ahead, _ = point_along(position, [contact], JUST_AHEAD_CELLS * self.grid.resolution)
        row, column = self.grid.cell_at(just_ahead)
        if (row, column) != self.grid.cell_at(position):
            self.blocked.append(row * self.grid.width + column)

    def follow(self, shift: Shift) -> None:
        """Its bumps and its trail move too."""
        super().follow(shift)
        self._contacts = deque(shift.of_route(self._contacts), BUMPS_REMEMBERED)
        self.blocked.clear()
        if shift.is_noticeable:
            self._driven = shift.of_cells(self.grid, self._driven)

    def is_unknown(self, point: Point) -> bool:
        return self.grid.cells[self.grid.cell_at(point)] == UNKNOWN

    def known_roadmap(self) -> Roadmap:
        """Known free cells, with a margin for drift."""
        self.update_roadmap()
        return self.roadmap

    def roadmaps_behind_the_fence(self, barred: Mask | None) -> tuple[Roadmap, Roadmap]:
        """A known and an optimistic roadmap on which only these cells are barred, for the way out of a zone."""
        known = Roadmap(self.grid, self._hardware.radius, barred=barred)
        known.note(np.flatnonzero(self.grid.cells == FREE).astype(np.int32))
        known.overrule(self._driven)
        optimistic = Roadmap(self.grid, self._hardware.radius, optimistic=True, barred=barred)
        optimistic.overrule(self._driven)
        for roadmap in (known, optimistic):
            self._catch_up(roadmap)
        return known, optimistic

    def tighter_roadmaps(self) -> Iterator[Roadmap]:
        """Optimistic ones with no margin for drift, and then with less than none: noise can close a passage."""
        for radius in sorted({self._hardware.radius, self.last_look.slim_radius}, reverse=True):
            if radius < self._hardware.safe_radius:
                yield Roadmap(self.grid, radius, optimistic=True, barred=self.barred)

    def trail_roadmap(self, newly_driven: list[Point]) -> Roadmap:
        """Known free cells with no margin, and all that the robot has driven over: the way it came is a way back."""
        if self._trail is None:
            self._trail = Roadmap(self.grid, self._hardware.radius, barred=self.barred)
            self._trail.note(np.flatnonzero(self.grid.cells == FREE).astype(np.int32))
        self._driven = np.union1d(self._driven, cells_of_trail(self.grid, newly_driven))
        self._trail.overrule(self._driven, np.array(self.blocked, np.int32))
        self._trail.update()
        return self._trail

    def _catch_up(self, roadmap: Roadmap) -> None:
        """What the robot has touched counts as solid."""
        discs = [self.grid.disc(contact, self.grid.resolution) for contact in self._contacts]
        touched = [rows * self.grid.width + columns for rows, columns in discs]
        roadmap.update_with(np.concatenate([NO_CELLS, *touched]).astype(np.int32))

    def _roadmaps(self) -> list[Roadmap]:
        return [roadmap for roadmap in (self.roadmap, self._optimistic, self._trail) if roadmap is not None]
