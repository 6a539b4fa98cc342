"""The map that an actor builds from scans."""

from collections.abc import Sequence

import numpy as np

from relayscout.planning.mapping import bits, sensor_model
from relayscout.planning.mapping.old_news import without_old_news
from relayscout.planning.mapping.rasters import Raster, merge_rasters
from relayscout.planning.mapping.sensor_model import (
    CLEAR,
    JOINED,
    ONCE_PASSED,
    SURE_FREE,
    SURE_SOLID,
    SUSPECTED,
    Changes,
    SensorModel,
    model_of,
)
from relayscout.world.clearance import passable_cells, swept_cells
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Grid, Mask
from relayscout.world.hardware import Hardware
from relayscout.world.sparse import sparse_zeros

WELL_SEEN = 6.0  # the evidence of a wall that needs no second look


class KnownMap:
    """An occupancy grid. From its first noisy scan on, it keeps log-odds evidence too."""

    def __init__(self, shape: tuple[int, int], resolution: float, hardware: Hardware) -> None:
        self.grid = Grid(sparse_zeros(shape, np.uint8), resolution)
        self.flags = bits.blank_planes(self.grid.cells.size, sensor_model.FLAG_COUNT)
        self.dull_rays = np.empty(0, np.bool_)  # those of the last scan that told this map nothing
        self._cells = self.grid.cells.ravel()  # a flat view of the same memory
        self._evidence = np.empty(0, np.float32)  # empty until the first noisy scan
        self._hardware = hardware
        self._own_model = model_of(hardware, resolution)
        self._candidates = np.empty(sensor_model.MOST_CANDIDATES, np.int64)
        self._work = np.empty((3, sensor_model.MOST_CANDIDATES))

    def merge(self, x: float, y: float, first_angle: float, ranges: bytes, model: SensorModel | None = None) -> Changes:
        """Add a scan, and return the changed cells. `model` is for another robot's sensor, or for rounded ranges."""
        grid = self.grid
        model = model or self._own_model
        if model.deviation and not len(self._evidence):
            self._start_evidence()
        measured = model.read(ranges)
        x_cells, y_cells = x / grid.resolution, y / grid.resolution
        if model.is_for_a_moving_map:
            measured = without_old_news(self._evidence, grid.width, (x_cells, y_cells, first_angle), measured, model)
        changed = np.empty(model.most_cells(len(measured)), np.int32)
        self.dull_rays = np.empty(len(measured), np.bool_)
        count = sensor_model.merge_rays(
            self._cells,
            self._evidence,
            self.flags,
            grid.width,
            x_cells,
            y_cells,
            first_angle,
            measured,
            tuple(model),
            self._candidates,
            self._work,
            changed,
            self.dull_rays,
        )
        spans = model.sectors(grid.cells.shape, (x_cells, y_cells, first_angle), measured)
        if not len(spans):
            return changed[:count].copy()
        cells_in_spans = int((spans[:, 1] - spans[:, 0]).sum())
        filled = np.empty(cells_in_spans, np.int32)
        filled_count = sensor_model.fill_sectors(self._cells, self.flags, spans, filled)
        if filled_count:  # a sector needs the rays on both its sides
            self.dull_rays.fill(False)
        return np.concatenate([changed[:count], filled[:filled_count]])

    def merge_rasters(self, rasters: Sequence[Raster]) -> tuple[Changes, list[int]]:
        """Add exact scans. Returns the changed cells, and how many each scan has changed."""
        pairs = np.frombuffer(b"".join(rasters), np.int64)
        changed = np.empty(32 * len(pairs), np.int32)  # a pair is two numbers, and may change 64 cells
        counts = np.empty(len(rasters), np.int64)
        count = merge_rasters(self._cells, self._evidence, self.flags, pairs, changed, counts)
        return changed[:count].copy(), counts.tolist()

    def assume(self, cells: Changes, states: Cells | int) -> None:
        """Take cells to be in these states until scans say otherwise."""
        self._cells[cells] = states
        for state in (UNKNOWN, FREE, SOLID):
            chosen = cells[self._cells[cells] == state].astype(np.int64)
            bits.put_each(self.flags, CLEAR, chosen, state == FREE)
            bits.put_each(self.flags, SUSPECTED, chosen, state == SOLID)
            if state == FREE:
                bits.put_each(self.flags, ONCE_PASSED, chosen, True)
        if len(self._evidence):
            evidence_by_state = np.array([0, SURE_FREE, SURE_SOLID], np.float32)  # UNKNOWN, FREE, SOLID
            self._evidence[cells] = evidence_by_state[states]

    def blank(self) -> "KnownMap":
        """A map of the same size, on which nothing is known."""
        return KnownMap((self.grid.height, self.grid.width), self.grid.resolution, self._hardware)

    def copy_from(self, other: "KnownMap") -> Changes:
        """Take over the cells of another map, with all their evidence. Returns the changed cells."""
        changed = np.flatnonzero(self._cells != other._cells).astype(np.int32)
        self._cells[changed] = other._cells[changed]
        self.flags[:] = other.flags
        self._evidence = other._evidence.copy()
        return changed

    def traces_of_walls(self, doubt: float) -> Mask:
        """Cells that noisy ranges have ended in. A wall is within `doubt` metres of each.

        Those deep in what was once floor are left out: they are debris, which may have gone.
        """
        cells = self.grid.cells
        resolution = self.grid.resolution
        was_floor = self._flagged(ONCE_PASSED) | (cells == FREE)
        deep_in_floor = passable_cells(was_floor, doubt + resolution, resolution)
        traces = (cells == SOLID) & ~deep_in_floor
        if len(self._evidence):
            traces |= (cells == UNKNOWN) & (self._evidence > 2 * JOINED).reshape(cells.shape)
        return traces

    def doubtful(self) -> Mask:
        """Solid cells that may be noise or debris: those barely seen, and those that a ray once passed."""
        in_doubt = self._flagged(ONCE_PASSED)
        if len(self._evidence):
            in_doubt |= (self._evidence < WELL_SEEN).reshape(in_doubt.shape)
        return (self.grid.cells == SOLID) & in_doubt

    def backs_of_walls(self) -> Mask:
        """Solid cells right behind a wall's face. Noisy ranges that overshoot a thin wall put them on open floor."""
        solid = self.grid.cells == SOLID
        free = self.grid.cells == FREE
        backs = np.zeros_like(solid)
        for turns in range(4):
            is_solid = np.rot90(solid, turns)
            is_free = np.rot90(free, turns)
            is_back = np.rot90(backs, turns)  # a view, so this writes to `backs`
            # Four cells in a line: floor, the face, the back, and one that is not solid.
            is_back[2:-1] |= is_free[:-3] & is_solid[1:-2] & is_solid[2:-1] & ~is_solid[3:]
        return backs

    def with_unseen_floor(self, radius: float) -> Grid:
        """A guess at the true map: the unknown is floor wherever a robot of this radius would fit."""
        resolution = self.grid.resolution
        roomy = swept_cells(passable_cells(self.grid.cells != SOLID, radius, resolution), radius, resolution)
        return Grid(np.where(roomy, np.uint8(FREE), self.grid.cells), resolution)

    def _flagged(self, flag: int) -> Mask:
        return bits.unpack(self.flags, flag, self.grid.cells.shape)

    def _start_evidence(self) -> None:
        """Give each cell the evidence that the exact scans so far would have left."""
        self._evidence = sparse_zeros(len(self._cells), np.float32)
        self._evidence[self._flagged(CLEAR).ravel()] = SURE_FREE
        self._evidence[self._flagged(SUSPECTED).ravel()] = JOINED
        self._evidence[self._cells == SOLID] = SURE_SOLID
