"""The map that an actor builds from scans."""

import math

import numpy as np

from relayscout.planning.mapping import sensor_model
from relayscout.planning.mapping.sensor_model import JOINED, SURE_FREE, SURE_SOLID, Changes, SensorModel
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Grid, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.sectors import sector_reach, sector_spans

WELL_SEEN = 6.0  # the evidence of a wall that needs no second look


def _model_of(hardware: Hardware, resolution: float) -> SensorModel:
    deviation = math.hypot(hardware.range_noise, hardware.drift)
    # Under drift a ray is also off to the side, and may seem to pass through a corner. So it counts for less.
    passed, outlier = (1.0, 0.04) if hardware.drift else (4.0, 0.01) if deviation else (SURE_SOLID - SURE_FREE, 0.0)
    return SensorModel(
        spacing=hardware.ray_spacing,
        reach=hardware.sensor_range / resolution,
        deviation=deviation / resolution,
        passed=passed,
        outlier=outlier,
        narrowest_door=2 * hardware.radius / resolution,
    )


class KnownMap:
    def __init__(self, shape: tuple[int, int], resolution: float, hardware: Hardware) -> None:
        self.grid = Grid(np.full(shape, UNKNOWN, np.uint8), resolution)
        self.evidence = np.zeros(shape, np.float32)
        self._was_passed = np.zeros(shape, np.bool_)  # by some ray
        self._model = _model_of(hardware, resolution)
        self._sector_reach = sector_reach(hardware.sensor_range, hardware.ray_spacing, resolution)
        self._most_rays = int(2 * np.pi / hardware.ray_spacing) + 2
        self._changed = np.empty(self._most_rays * int(2 * self._model.reach + 4), np.int32)
        self._candidates = np.empty(sensor_model.MOST_CANDIDATES, np.int64)
        self._work = np.empty((3, sensor_model.MOST_CANDIDATES))
        self._dull_rays = np.empty(0, np.bool_)

    def merge(self, x: float, y: float, first_angle: float, ranges: bytes) -> Changes:
        grid, model = self.grid, self._model
        cells, evidence = grid.cells.ravel(), self.evidence.ravel()
        measured = np.frombuffer(ranges, "<f4", min(len(ranges) // 4, self._most_rays)).astype(np.float64)
        measured /= grid.resolution
        pose, marked = (x / grid.resolution, y / grid.resolution, first_angle), measured.copy()
        scratch = self._candidates, self._work, self._changed
        count = sensor_model.merge_rays(
            cells, evidence, self._was_passed.ravel(), grid.width, *pose, marked, model, *scratch
        )
        changed, self._dull_rays = self._changed[:count].copy(), np.isnan(marked)
        if count or model.deviation:
            sensor_model.join_hits(cells, evidence, grid.width, *pose, measured, model)
        if self._sector_reach and len(measured) > 1:
            surely_clear = measured - 3 * model.deviation
            spans = sector_spans(grid.cells.shape, *pose, model.spacing, surely_clear, self._sector_reach)
            filled = np.empty(int((spans[:, 1] - spans[:, 0]).sum()), np.int32)
            changed = np.concatenate([changed, filled[: sensor_model.fill_sectors(cells, evidence, spans, filled)]])
            self._dull_rays[:] = not len(changed)  # a sector needs the rays on both its sides
        return changed

    def only_news(self, ranges: bytes) -> bytes:
        """The scan just merged, with the rays that told this map nothing blanked out. Noisy rays all add evidence."""
        if self._model.deviation:
            return ranges
        dull = self._dull_rays
        return b"" if dull.all() else np.where(dull, np.float32(np.nan), np.frombuffer(ranges, "<f4")).tobytes()

    def assume(self, cells: Changes, states: Cells | int) -> None:
        """Take cells to be in these states until scans say otherwise."""
        self.grid.cells.ravel()[cells] = states
        self.evidence.ravel()[cells] = np.array([0, SURE_FREE, SURE_SOLID], np.float32)[states]
        self._was_passed.ravel()[cells] |= np.equal(states, FREE)

    def smears(self) -> Mask:
        """Unknown cells that noisy ranges have ended in. There is a wall somewhere among them."""
        return (self.grid.cells == UNKNOWN) & (self.evidence > 2 * JOINED)

    def doubtful(self) -> Mask:
        """Solid cells that may be noise or debris: those barely seen, and those that a ray once passed."""
        return (self.grid.cells == SOLID) & ((self.evidence < WELL_SEEN) | self._was_passed)
