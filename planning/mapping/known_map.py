"""The map that an actor builds from scans."""

import math
from functools import lru_cache

import numpy as np

from relayscout.planning.mapping import sensor_model
from relayscout.planning.mapping.sensor_model import JOINED, SURE_FREE, SURE_SOLID, Changes, SensorModel
from relayscout.world.clearance import passable_cells
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Grid, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.sectors import sector_reach, sector_spans
from relayscout.world.sparse import sparse_zeros

WELL_SEEN = 6.0  # the evidence of a wall that needs no second look


@lru_cache(maxsize=256)
def _model_of(hardware: Hardware, resolution: float, quantum: float) -> SensorModel:
    deviation = math.hypot(hardware.range_noise, hardware.drift)
    # Under drift a ray is also off to the side, and may seem to pass through a corner. So it counts for less.
    passed, outlier = (1.0, 0.04) if hardware.drift else (4.0, 0.01) if deviation else (SURE_SOLID - SURE_FREE, 0.0)
    return SensorModel(
        spacing=hardware.ray_spacing,
        reach=hardware.sensor_range / resolution,
        deviation=deviation / resolution,
        passed=float(passed),
        outlier=outlier,
        narrowest_door=2 * hardware.radius / resolution,
        rounding=0.0 if deviation else quantum / 2 / resolution,
    )


class KnownMap:
    """An occupancy grid with log-odds evidence."""

    def __init__(self, shape: tuple[int, int], resolution: float, hardware: Hardware) -> None:
        self.grid = Grid(sparse_zeros(shape, np.uint8), resolution)
        self.evidence = sparse_zeros(shape, np.float32)
        self._hardware = hardware
        self._last_model = hardware, 0.0, _model_of(hardware, resolution, 0.0)
        self._was_passed = sparse_zeros(shape, np.bool_)  # by some ray
        self._changed = np.empty(0, np.int32)
        self._candidates = np.empty(sensor_model.MOST_CANDIDATES, np.int64)
        self._work = np.empty((3, sensor_model.MOST_CANDIDATES))
        self.dull_rays = np.empty(0, np.bool_)  # those of the last scan that told this map nothing

    def merge(
        self,
        x: float,
        y: float,
        first_angle: float,
        ranges: bytes,
        sensor: Hardware | None = None,
        quantum: float = 0.0,
    ) -> Changes:
        """Add a scan, and return the changed cells. `sensor` is another robot's; `quantum` is for rounded ranges."""
        grid, sensor = self.grid, sensor or self._hardware
        if sensor is not self._last_model[0] or quantum != self._last_model[1]:  # hashing a sensor is slow
            self._last_model = sensor, quantum, _model_of(sensor, grid.resolution, quantum)
        model = self._last_model[2]
        cells, evidence = grid.cells.ravel(), self.evidence.ravel()
        rays = min(len(ranges) // 4, int(math.tau / model.spacing) + 2)
        measured = np.divide(np.frombuffer(ranges, "<f4", rays), grid.resolution, dtype=np.float64)
        if len(self._changed) < (room := rays * int(2 * model.reach + 4)):
            self._changed = np.empty(room, np.int32)
        pose, marked = (x / grid.resolution, y / grid.resolution, first_angle), measured.copy()
        scratch = self._candidates, self._work, self._changed
        count = sensor_model.merge_rays(
            cells, evidence, self._was_passed.ravel(), grid.width, *pose, marked, tuple(model), *scratch
        )
        changed, self.dull_rays = self._changed[:count].copy(), np.isnan(marked)
        if count or model.deviation:
            sensor_model.join_hits(cells, evidence, grid.width, *pose, measured, tuple(model))
        if (reach := sector_reach(sensor.sensor_range, model.spacing, grid.resolution)) and rays > 1:
            surely_clear = np.abs(measured) - 3 * model.deviation - model.rounding
            spans = sector_spans(grid.cells.shape, *pose, model.spacing, surely_clear, reach)
            filled = np.empty(int((spans[:, 1] - spans[:, 0]).sum()), np.int32)
            count = sensor_model.fill_sectors(cells, evidence, spans, filled)
            changed = np.concatenate([changed, filled[:count]])
            self.dull_rays &= not count  # a sector needs the rays on both its sides
        if model.deviation:
            self.dull_rays[:] = False  # each adds evidence
        return changed

    def assume(self, cells: Changes, states: Cells | int) -> None:
        """Take cells to be in these states until scans say otherwise."""
        self.grid.cells.ravel()[cells] = states
        self.evidence.ravel()[cells] = np.array([0, SURE_FREE, SURE_SOLID], np.float32)[states]
        self._was_passed.ravel()[cells] |= np.equal(states, FREE)

    def traces_of_walls(self, doubt: float) -> Mask:
        """Cells that noisy ranges have ended in. A wall is within `doubt` metres of each.

        Those deep in what was once floor are left out: they are debris, which may have gone.
        """
        cells = self.grid.cells
        was_floor = passable_cells(
            self._was_passed | (cells == FREE), doubt + self.grid.resolution, self.grid.resolution
        )
        return ((cells == SOLID) & ~was_floor) | ((cells == UNKNOWN) & (self.evidence > 2 * JOINED))

    def doubtful(self) -> Mask:
        """Solid cells that may be noise or debris: those barely seen, and those that a ray once passed."""
        return (self.grid.cells == SOLID) & ((self.evidence < WELL_SEEN) | self._was_passed)

    def backs_of_walls(self) -> Mask:
        """Solid cells right behind a wall's face. Noisy ranges that overshoot a thin wall put them on open floor."""
        solid, free = self.grid.cells == SOLID, self.grid.cells == FREE
        backs = np.zeros_like(solid)
        for turns in range(4):
            is_solid, is_free, is_back = (np.rot90(mask, turns) for mask in (solid, free, backs))
            is_back[2:-1] |= is_free[:-3] & is_solid[1:-2] & is_solid[2:-1] & ~is_solid[3:]
        return backs
