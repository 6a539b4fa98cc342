"""A robot's map as its behaviour sees it."""

import math
from typing import Any

import numpy as np

from relayscout.world.grid import FREE, SOLID, UNKNOWN, Floats, Grid, Point


class MapView:
    """`cells[row, column]` is UNKNOWN, FREE or SOLID, and row 0 is the bottom. It is read-only, and stays current."""

    UNKNOWN, FREE, SOLID = UNKNOWN, FREE, SOLID

    def __init__(self, known: Grid, origin: tuple[float, float, float]) -> None:
        self._grid = grid = known.read_only(origin)
        self.cells, self.resolution, self.origin = grid.cells, grid.resolution, origin
        self.height, self.width = grid.height, grid.width
        cos, sin = math.cos(origin[2]), math.sin(origin[2])
        self._rotation, self._corner = np.array([[cos, sin], [-sin, cos]]), np.array(origin[:2])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.cells, dtype, copy=copy)

    def contains(self, point: Point) -> bool:
        """Whether a point lies within the map."""
        return self._grid.contains(self._grid.from_map(point))

    def cell_at(self, point: Point) -> tuple[int, int]:
        """The (row, column) under a point; for a point outside, the nearest one."""
        return self._grid.cell_at(self._grid.from_map(point))

    def centre(self, row: int, column: int) -> Point:
        """The middle of a cell."""
        return self._grid.to_map(self._grid.centre(row, column))

    def state_at(self, point: Point) -> int:
        """The state of the cell under a point. All outside the map is UNKNOWN."""
        return int(self.cells[self.cell_at(point)]) if self.contains(point) else UNKNOWN

    def to_grid(self, points: Floats) -> Floats:
        """From the map's frame to metres along the columns and the rows."""
        return (points - self._corner) @ self._rotation.T if self.origin[2] else points - self._corner

    def from_grid(self, points: Floats) -> Floats:
        return (points @ self._rotation if self.origin[2] else points) + self._corner
