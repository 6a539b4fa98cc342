"""The map that an actor builds from scans."""

import math

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Grid
from relayscout.world.jit import kernel
from relayscout.world.rays import LEAST_STEP, start_walk, step_walk

Changes = NDArray[np.int32]  # flat indices of cells; one may be listed more than once

# What a hit adds to a cell's evidence, what a pass takes away, and the most that it can hold either way.
LATEST_WINS = (2, 2, 1)
MAJORITY_WINS = (3, 1, 9)


@kernel
def merge_rays(
    cells: Cells,
    evidence: NDArray[np.int8],
    x: float,
    y: float,
    first: float,
    spacing: float,
    reach: float,
    ranges: NDArray[np.float64],
    weights: tuple[int, int, int],
    changed: Changes,
) -> int:
    """Walk each ray as the sensor did: passed up to its range, hit there. Lists the cells that change state.

    A ray whose range is not a number is skipped, and so is marked each ray that changes nothing.
    """
    height, width = cells.shape
    hit_weight, pass_weight, limit = weights
    count = 0
    for ray in range(len(ranges)):
        if math.isnan(ranges[ray]):
            continue
        before = count
        walker, course = start_walk(x, y, first + ray * spacing)
        while walker[2] <= reach and 0 <= walker[0] < height and 0 <= walker[1] < width:
            row, column, hit = walker[0], walker[1], walker[2] >= ranges[ray]
            if hit or evidence[row, column] != -limit:
                tally = evidence[row, column] + (hit_weight if hit else -pass_weight)
                evidence[row, column] = limit if tally > limit else -limit if tally < -limit else tally
                state = SOLID if tally > 0 else FREE
                if cells[row, column] != state:
                    cells[row, column] = state
                    changed[count] = row * width + column
                    count += 1
                if hit:
                    break
            walker = step_walk(walker, course)
        if count == before:
            ranges[ray] = np.nan
    return count


class KnownMap:
    def __init__(
        self, shape: tuple[int, int], resolution: float, sensor_range: float, spacing: float, noisy: bool
    ) -> None:
        self.grid = Grid(np.full(shape, UNKNOWN, np.uint8), resolution)
        self._evidence = np.zeros(shape, np.int8)
        self._reach, self._spacing = sensor_range / resolution, spacing
        self._weights = MAJORITY_WINS if noisy else LATEST_WINS
        # A true range is where the ray enters the wall's cell. With noise, aim at the middle of the doubt.
        self._slack = 0.5 if noisy else 0.4 * LEAST_STEP
        self._last_ranges = np.empty(0)
        self._most_rays = int(2 * np.pi / spacing) + 2
        self._changed = np.empty(self._most_rays * int(2 * self._reach + 4), np.int32)

    def merge(self, x: float, y: float, first_angle: float, ranges: bytes) -> Changes:
        resolution = self.grid.resolution
        metres = np.frombuffer(ranges, "<f4", min(len(ranges) // 4, self._most_rays))
        self._last_ranges = in_cells = metres.astype(np.float64) / resolution - self._slack
        count = merge_rays(
            self.grid.cells,
            self._evidence,
            x / resolution,
            y / resolution,
            first_angle,
            self._spacing,
            self._reach,
            in_cells,
            self._weights,
            self._changed,
        )
        return self._changed[:count].copy()

    def only_news(self, ranges: bytes) -> bytes:
        """The scan just merged, with the rays that told this map nothing blanked out. Noisy rays all count as votes."""
        if self._weights is MAJORITY_WINS:
            return ranges
        dull = np.isnan(self._last_ranges)
        return b"" if dull.all() else np.where(dull, np.float32(np.nan), np.frombuffer(ranges, "<f4")).tobytes()

    def assume(self, cells: Changes, states: Cells | int) -> None:
        """Take cells to be in these states until scans say otherwise."""
        self.grid.cells.ravel()[cells] = states
        self._evidence.ravel()[cells] = np.array([0, -1, 1], np.int8)[states] * self._weights[2]
