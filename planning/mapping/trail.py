"""A roadmap in which all that a robot has driven over is passable, so that the way it came is always a way back."""

import math

import numpy as np

from relayscout.planning.mapping.roadmap import Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import Grid, Point
from relayscout.world.jit import kernel
from relayscout.world.rays import start_walk, step_walk


@kernel
def cells_along(height: int, width: int, x: float, y: float, to_x: float, to_y: float, out: Changes) -> int:
    """The flat indices of the cells that a straight drive enters. Lengths are in cells. Returns how many."""
    walker, course = start_walk(x, y, math.atan2(to_y - y, to_x - x))
    count, length = 0, math.hypot(to_x - x, to_y - y)
    while walker[2] <= length:
        if 0 <= walker[0] < height and 0 <= walker[1] < width:
            out[count] = walker[0] * width + walker[1]
            count += 1
        walker = step_walk(walker, course)
    return count


class TrailRoadmap(Roadmap):
    def __init__(self, grid: Grid, radius: float) -> None:
        super().__init__(grid, radius)
        self.blocked: list[int] = []  # cells that the robot has failed to enter; they count from the next update
        self._driven = np.empty(0, np.int32)
        self._was_blocked: list[int] = []

    def drove(self, trail: list[Point]) -> None:
        points, cells = np.divide(trail, self.grid.resolution).tolist(), [self._driven]
        for start, end in zip(points, [*points[1:], points[-1]], strict=True):
            out = np.empty(int(2 * math.dist(start, end)) + 4, np.int32)
            cells.append(out[: cells_along(self.grid.height, self.grid.width, start[0], start[1], end[0], end[1], out)])
        self._driven = np.unique(np.concatenate(cells))

    def _overrule_clearance(self) -> None:
        passable = self.passable.ravel()
        cells = np.concatenate([self._driven, np.array(self._was_blocked + self.blocked, np.int32)])
        before = passable[cells]
        passable[cells] = self._open_count.ravel()[cells] == len(self._footprint)
        passable[self._driven], passable[self.blocked] = True, False
        rows, columns = np.divmod(cells[passable[cells] != before], self.grid.width)
        self._stale[rows // self.tile, columns // self.tile] = True
        self._was_blocked = list(self.blocked)
