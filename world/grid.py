"""The occupancy grid, and the two frames that positions come in.

Inside the simulator a position is in the *grid frame*: metres from the grid's bottom-left corner, along its rows
and columns. Users see the *map frame*, in which that corner lies at `origin` (x, y, yaw), as in ROS.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

UNKNOWN = 0
"""The value of a cell that has not been seen."""
FREE = 1
"""The value of a cell that is floor."""
SOLID = 2
"""The value of a cell that is a wall or an obstacle."""

Point = tuple[float, float]
Origin = tuple[float, float, float]  # x, y and yaw
Cells = NDArray[np.uint8]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Grid:
    """An occupancy grid. `cells[row, column]` is UNKNOWN, FREE or SOLID, and row 0 is the bottom.

    Its methods take points in its own frame: metres from its bottom-left corner. Each argument is also an attribute.

    Args:
        cells: The state of each cell, as a two-dimensional array of `uint8`.
        resolution: The side of a cell, in metres.
        origin: The x, y and yaw of its bottom-left corner, in the map's frame.
    """

    cells: Cells
    resolution: float
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)

    @cached_property
    def height(self) -> int:
        """The number of rows."""
        return self.cells.shape[0]

    @cached_property
    def width(self) -> int:
        """The number of columns."""
        return self.cells.shape[1]

    def read_only(self, origin: tuple[float, float, float]) -> "Grid":
        """Make a view of the same cells that cannot change them.

        Args:
            origin: The view's `origin`.

        Returns:
            A grid that shares this one's memory, and so shows its later changes.
        """
        return Grid(np.asarray(memoryview(self.cells).toreadonly()), self.resolution, origin)  # type: ignore[arg-type]

    def contains(self, point: Point) -> bool:
        """Say whether a point lies within the grid.

        Args:
            point: An (x, y) in the grid's frame.

        Returns:
            True if a cell lies under it.
        """
        return 0 <= point[0] / self.resolution < self.width and 0 <= point[1] / self.resolution < self.height

    def cell_at(self, point: Point) -> tuple[int, int]:
        """Find the cell under a point.

        Args:
            point: An (x, y) in the grid's frame.

        Returns:
            Its (row, column). A point outside the grid gets the nearest cell.
        """
        row, column = int(point[1] / self.resolution), int(point[0] / self.resolution)
        if 0 <= row < self.height and 0 <= column < self.width:
            return row, column
        return min(max(row, 0), self.height - 1), min(max(column, 0), self.width - 1)

    def cells_at(self, points: Floats) -> Indices:
        """Do as `cell_at` does, for many points at once.

        Args:
            points: An (n, 2) array of (x, y), in the grid's frame.

        Returns:
            An (n, 2) array of (row, column).
        """
        rows_and_columns = points[:, ::-1] / self.resolution
        last_cell = self.height - 1, self.width - 1
        return np.minimum(np.maximum(rows_and_columns, 0), last_cell).astype(np.int64, order="C")

    def centre(self, row: int, column: int) -> Point:
        """Find the middle of a cell.

        Args:
            row: Its row, counted from the bottom.
            column: Its column, counted from the left.

        Returns:
            An (x, y) in the grid's frame.
        """
        return (int(column) + 0.5) * self.resolution, (int(row) + 0.5) * self.resolution

    def to_map(self, point: Point) -> Point:
        """Convert a point from the grid's frame to the map's.

        Args:
            point: An (x, y) in the grid's frame.

        Returns:
            The same place in the map's frame.
        """
        return to_map_frame(self.origin, point)

    def from_map(self, point: Point) -> Point:
        """Convert a point from the map's frame to the grid's.

        Args:
            point: An (x, y) in the map's frame.

        Returns:
            The same place in the grid's frame. It may lie outside the grid.
        """
        x, y, yaw = self.origin
        cos, sin = math.cos(yaw), math.sin(yaw)
        return cos * (point[0] - x) + sin * (point[1] - y), cos * (point[1] - y) - sin * (point[0] - x)

    def disc(self, centre: Point, radius: float) -> tuple[Indices, Indices]:
        """Find the cells whose centres lie within a circle.

        Args:
            centre: The circle's centre, in the grid's frame.
            radius: Its radius, in metres.

        Returns:
            Their rows and their columns, as two arrays that can index `cells`.
        """
        first_row, first_column = self.cell_at((centre[0] - radius, centre[1] - radius))
        last_row, last_column = self.cell_at((centre[0] + radius, centre[1] + radius))
        up = (np.arange(first_row, last_row + 1) + 0.5) * self.resolution - centre[1]
        across = (np.arange(first_column, last_column + 1) + 0.5) * self.resolution - centre[0]
        rows, columns = np.nonzero(up[:, None] ** 2 + across**2 <= radius**2)
        return rows + first_row, columns + first_column


def to_map_frame(origin: Origin, point: Point) -> Point:
    x, y, yaw = origin
    if not yaw:
        return x + point[0], y + point[1]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return x + cos * point[0] - sin * point[1], y + sin * point[0] + cos * point[1]


def squared_distances(a: Floats, b: Floats) -> Floats:
    """A matrix in which [i, j] is the squared distance between the points a[i] and b[j]."""
    return (a[:, :1] - b[:, 0]) ** 2 + (a[:, 1:] - b[:, 1]) ** 2
