"""A robot's map as its behaviour sees it."""

import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from relayscout.planning.mapping.shift import Shift
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Floats, Grid, Point
from relayscout.world.jit import kernel


class MapView:
    """An occupancy grid that is read-only, and stays current as the map grows. Points are in the map's frame.

    Attributes:
        cells: `cells[row, column]` is UNKNOWN, FREE or SOLID. Row 0 is the bottom.
        resolution: The side of a cell, in metres.
        origin: The x, y and angle of the grid's lower left corner.
        height: The number of rows.
        width: The number of columns.
    """

    UNKNOWN = UNKNOWN
    FREE = FREE
    SOLID = SOLID

    def __init__(self, known: Grid, origin: tuple[float, float, float], shifts: Sequence[Shift] = ()) -> None:
        self._shifts = shifts
        grid = known.read_only(origin)
        self._grid = grid
        self.cells = grid.cells
        self.resolution = grid.resolution
        self.origin = origin
        self.height, self.width = grid.height, grid.width
        corner_x, corner_y, angle = origin
        self._frame = float(corner_x), float(corner_y), math.cos(angle), math.sin(angle)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.cells, dtype, copy=copy)

    def contains(self, point: Point) -> bool:
        """Whether a point lies within the map.

        Args:
            point: An x and a y.

        Returns:
            True if some cell lies under it, whether or not that cell is known.

        Raises:
            ValueError: If the point is not two numbers.
        """
        return self._grid.contains(self._grid.from_map(_as_floats(point)))

    def cell_at(self, point: Point) -> tuple[int, int]:
        """The cell under a point.

        Args:
            point: An x and a y.

        Returns:
            Its row and column. For a point outside the map, those of the nearest cell.

        Raises:
            ValueError: If the point is not two finite numbers.
        """
        x, y = self._grid.from_map(_as_floats(point))
        if not (math.isfinite(x) and math.isfinite(y)):
            raise ValueError(f"a point is two finite numbers; got {point!r:.120}")
        beyond_m = (self.width + self.height) * self.resolution  # a far greater number of cells would overflow
        return self._grid.cell_at((min(max(x, 0.0), beyond_m), min(max(y, 0.0), beyond_m)))

    def centre(self, row: int, column: int) -> Point:
        """The middle of a cell.

        Args:
            row: The cell's row, from the bottom.
            column: The cell's column, from the left.

        Returns:
            The x and y of its middle.
        """
        return self._grid.to_map(self._grid.centre(row, column))

    def state_at(self, point: Point) -> int:
        """The state of the cell under a point.

        Args:
            point: An x and a y.

        Returns:
            UNKNOWN, FREE or SOLID. All outside the map is UNKNOWN.

        Raises:
            ValueError: If the point is not two numbers.
        """
        return int(self.cells[self.cell_at(point)]) if self.contains(point) else UNKNOWN

    @property
    def moves(self) -> int:
        """How often a correction of poses has moved some place on it by over 0.1 m. With given poses that is never."""
        return len(self._shifts)

    def moved(self, point: Point, since: int) -> Point:
        """Find where a place that was noted earlier lies now.

        Args:
            point: Where the place was.
            since: What `moves` was then.

        Returns:
            The point, carried along by each later move that has shifted it by over 0.1 m.

        Raises:
            ValueError: If `since` is no count that `moves` has had. It starts again at 0 after a restart.
        """
        if not (isinstance(since, numbers.Integral) and 0 <= since <= self.moves):
            raise ValueError(f"since must be what `moves` was earlier, from 0 to {self.moves}; got {since!r:.60}")
        noted = self._grid.from_map(_as_floats(point))
        place = noted
        for shift in self._shifts[since:]:
            place = shift.of_place(place)
        return point if place == noted else self._grid.to_map(place)

    def to_grid(self, points: Floats) -> Floats:
        """Take points from the map's frame to the grid's.

        Args:
            points: One point, or rows of x and y.

        Returns:
            A new array of the same shape, in metres along the columns and the rows from the grid's corner.

        Raises:
            ValueError: If the last axis of `points` is not two long.
        """
        return self._transformed(_to_grid, points)

    def from_grid(self, points: Floats) -> Floats:
        """Take points from the grid's frame to the map's. This is the reverse of `to_grid`.

        Args:
            points: One point, or rows of x and y, in metres from the grid's corner.

        Returns:
            A new array of the same shape, in the map's frame.

        Raises:
            ValueError: If the last axis of `points` is not two long.
        """
        return self._transformed(_from_grid, points)

    def _transformed(self, transform: Callable[..., object], points: Floats) -> Floats:
        moved = np.array(points, np.float64, order="C")
        if moved.shape[-1:] != (2,):
            raise ValueError(f"points are rows of x and y; got the shape {moved.shape}")
        transform(moved.reshape(-1, 2), *self._frame)
        return moved


def _as_floats(point: Point) -> Point:
    """A point in Python's own numbers, since NumPy's short ones would round each step that follows."""
    try:
        return float(point[0] + 0), float(point[1] + 0)  # the sum refuses a text, which `float` would read
    except (TypeError, ValueError, LookupError, OverflowError):
        raise ValueError(f"a point is two numbers; got {point!r:.120}") from None


@kernel
def _to_grid(points: Floats, corner_x: float, corner_y: float, cos: float, sin: float) -> None:
    for index in range(len(points)):
        x, y = points[index, 0] - corner_x, points[index, 1] - corner_y
        points[index, 0] = cos * x + sin * y
        points[index, 1] = cos * y - sin * x


@kernel
def _from_grid(points: Floats, corner_x: float, corner_y: float, cos: float, sin: float) -> None:
    """As `Grid.to_map`, to the last bit."""
    for index in range(len(points)):
        x, y = points[index, 0], points[index, 1]
        points[index, 0] = corner_x + cos * x - sin * y
        points[index, 1] = corner_y + sin * x + cos * y
