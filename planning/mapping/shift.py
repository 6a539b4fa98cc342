"""How the places on a map move when the poses of its scans are corrected.

A loop closure bends a map, so no one transform describes it. Each place moves with the nearest *anchor*, which is a
scan whose pose is known both before and after.
"""

from collections.abc import Sequence

import numpy as np

from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Floats, Grid, Mask, Point, squared_distances
from relayscout.world.poses import Pose

NOTICEABLE_M = 0.1  # a goal or a viewpoint that would move by less stays where it is, and is as good there
POINTS_AT_ONCE = 4096  # so that the table of distances to the anchors stays small


class Shift:
    """One move of a map, from the poses of its anchors `before` and `after`. There must be at least one anchor."""

    def __init__(self, before: Sequence[Pose], after: Sequence[Pose]) -> None:
        self._before = np.array(before)
        self._after = np.array(after)
        offsets = self._after[:, :2] - self._before[:, :2]
        self.metres = float(np.hypot(offsets[:, 0], offsets[:, 1]).max())  # the farthest that an anchor moves

    @property
    def is_noticeable(self) -> bool:
        return self.metres > NOTICEABLE_M

    def of_points(self, points: Floats) -> Floats:
        """Where each row of `points` lies after the move."""
        moved = np.empty((len(points), 2))
        for first in range(0, len(points), POINTS_AT_ONCE):
            part = slice(first, first + POINTS_AT_ONCE)
            moved[part] = self._with_nearest_anchors(points[part])
        return moved

    def of_route(self, route: Sequence[Point]) -> list[Point]:
        return [(x, y) for x, y in self.of_points(np.reshape(route, (-1, 2))).tolist()]

    def of_place(self, place: Point) -> Point:
        """Where a goal or a viewpoint lies after the move. One that would hardly move is given back unchanged."""
        (moved,) = self.of_route([place])
        is_noticeable = np.hypot(moved[0] - place[0], moved[1] - place[1]) > NOTICEABLE_M
        return moved if is_noticeable else place

    def of_cells(self, grid: Grid, cells: Changes) -> Changes:
        """Where some of a grid's cells lie after the move. They are given as flat indices, and come back sorted."""
        rows, columns = np.divmod(cells, grid.width)
        centres = (np.column_stack([columns, rows]) + 0.5) * grid.resolution
        rows, columns = grid.cells_at(self.of_points(centres)).T
        return np.unique(rows * grid.width + columns).astype(np.int32)

    def of_mask(self, grid: Grid, mask: Mask) -> Mask:
        moved = np.zeros(mask.shape, np.bool_)
        moved.ravel()[self.of_cells(grid, np.flatnonzero(mask).astype(np.int32))] = True
        return moved

    def _with_nearest_anchors(self, points: Floats) -> Floats:
        nearest = squared_distances(points, self._before[:, :2]).argmin(axis=1)
        before = self._before[nearest]
        after = self._after[nearest]
        east, north = (points - before[:, :2]).T
        turn = after[:, 2] - before[:, 2]
        cos = np.cos(turn)
        sin = np.sin(turn)
        return after[:, :2] + np.column_stack([cos * east - sin * north, sin * east + cos * north])
