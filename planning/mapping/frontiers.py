"""Frontiers (Section 3.1): places on the edge of the known space, each with the area that it is expected to reveal.

A frontier cell is a free cell, near where a robot can drive, beside an unknown one that is not taken for a wall. Such
cells are clustered within fixed square blocks, so only the blocks near a change are looked at again. A cluster counts
only if a robot can drive to a spot that sees it, and if enough unknown area shows from there.
"""

import math
from functools import lru_cache

import numpy as np

from relayscout.planning.mapping import bits, frontier_cells, tiles
from relayscout.planning.mapping.frontier_cells import (
    BLOCK,
    CLUSTER_COLUMNS,
    COLUMN,
    NO_VIEWPOINT,
    ROW,
    VIEW_COLUMN,
    VIEW_ROW,
)
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.roadmap import Field, Roadmap
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.tiles import Ints, Lengths
from relayscout.planning.mapping.views import ray_table, unknown_along, unknown_in_view
from relayscout.world.grid import Cells, Floats, Indices, Mask, Point
from relayscout.world.hardware import Hardware
from relayscout.world.jit import kernel
from relayscout.world.sparse import sparse_zeros

SMALLEST_CLUSTER_M = 0.4
VIEWPOINT_SEARCH_M = 1.5  # how far a viewpoint may lie from its cluster's middle
NEAR_ROADMAP_M = 1.0  # how far a frontier cell may lie from where a robot can drive
SPENT_RADIUS_M = 0.5  # how far round a used viewpoint no other is offered
GAIN_RAYS = 48


class Frontiers:
    """The viewpoints of the frontier clusters, kept up to date block by block.

    `points` has the viewpoints, and `areas` the square metres that each is expected to reveal.
    """

    def __init__(self, known: KnownMap, roadmap: Roadmap, hardware: Hardware, least_gain: float) -> None:
        grid = known.grid
        self.points = np.empty((0, 2))
        self.areas = np.empty(0)
        self._known = known
        self._roadmap = roadmap
        self._least_gain = float(least_gain)  # an int would compile a kernel once more
        # Lengths are in cells from here on, unless their names say tiles.
        self._reach = hardware.sensor_range / grid.resolution
        self._smallest = max(round(min(SMALLEST_CLUSTER_M, 2 * hardware.radius) / grid.resolution), 1)
        self._near_tiles = math.ceil(max(NEAR_ROADMAP_M, 2 * hardware.radius) / grid.resolution / roadmap.tile)
        self._search_radius = math.ceil(max(VIEWPOINT_SEARCH_M, 3 * hardware.radius) / grid.resolution)
        self._block = max(math.ceil(self._reach), 4)
        self._blocks = math.ceil(grid.height / self._block), math.ceil(grid.width / self._block)
        self._stale = np.zeros(roadmap.first.shape, np.bool_)  # tiles
        self._clusters = np.empty((0, CLUSTER_COLUMNS), np.int64)
        self._cluster_areas = np.empty(0)  # the unknown cells that each one's viewpoint shows
        self._spent = bits.blank_planes(grid.cells.size)
        self._was_reached = sparse_zeros(len(roadmap.spots), np.bool_)
        self._marks = np.zeros((self._block + 2, self._block + 2), np.bool_)

    @property
    def gains(self) -> dict[Point, float]:
        """The square metres of each viewpoint."""
        return {(x, y): area for (x, y), area in zip(self.points.tolist(), self.areas.tolist(), strict=True)}

    def note(self, changed_tiles: Indices) -> None:
        self._stale.ravel()[changed_tiles] = True

    def rule_out(self, point: Point, radius: float = SPENT_RADIUS_M) -> None:
        """Never offer a viewpoint here again: a robot has looked from it, or cannot get to it."""
        grid = self._known.grid
        x, y = point
        _spend(self._spent, grid.height, grid.width, x, y, max(radius, grid.resolution), grid.resolution)
        row, column = grid.cell_at(point)
        self._stale[row // self._roadmap.tile, column // self._roadmap.tile] = True

    def follow(self, shift: Shift) -> None:
        """Move the spent viewpoints with the map."""
        grid = self._known.grid
        spent = bits.unpack(self._spent, 0, grid.cells.shape)
        self._spent[:, 0] = bits.pack(shift.of_mask(grid, spent))
        self._stale.fill(True)

    def are_spent(self, cells: Indices) -> Mask:
        """For each (row, column), whether it has been ruled out as a viewpoint."""
        return bits.has_each(self._spent, 0, cells[:, 0] * self._known.grid.width + cells[:, 1])

    def update(self, reach: Field) -> None:
        """Look again near the cells that changed, and near whatever has become reachable or cut off."""
        roadmap = self._roadmap
        known = self._known
        frontier_cells.mark_flipped(reach.length, roadmap.spots, self._was_reached, roadmap.tile, self._stale)
        stale = self._stale.ravel().nonzero()[0]
        if not len(stale):
            return
        self._cluster_anew(stale, reach)
        ray_offsets, ray_areas = ray_table(self._reach, GAIN_RAYS)
        _review_viewpoints(
            known.grid.cells,
            known.flags,
            roadmap.first,
            roadmap.shapes,
            reach.length,
            self._spent,
            _spiral(self._search_radius),
            ray_offsets,
            ray_areas,
            self._block,
            self._stale,
            self._clusters,
            self._cluster_areas,
        )
        self._stale.fill(False)
        points = np.empty((len(self._clusters), 2))
        areas = np.empty(len(self._clusters))
        resolution = known.grid.resolution
        count = _list_viewpoints(self._clusters, self._cluster_areas, resolution, self._least_gain, points, areas)
        self.points = points[:count]
        self.areas = areas[:count]

    def view_from(self, cells: Indices, sectors: int = GAIN_RAYS) -> Floats:
        """For each (row, column), the square metres of unknown area in each of so many equal sectors."""
        grid = self._known.grid
        areas = np.empty((len(cells), sectors))
        ray_offsets, ray_areas = ray_table(self._reach, sectors)
        unknown_in_view(grid.cells, self._known.flags, ray_offsets, ray_areas, cells, areas)
        return areas * grid.resolution**2

    def _cluster_anew(self, stale_tiles: Indices, reach: Field) -> None:
        """Replace the clusters of every block that is near a stale tile."""
        roadmap = self._roadmap
        tiles_across = self._stale.shape[1]
        block_marks = np.zeros(self._blocks, np.bool_)
        near_cells = self._near_tiles * roadmap.tile
        tiles.mark_around(stale_tiles, tiles_across, roadmap.tile, near_cells, self._block, block_marks)
        is_stale = block_marks.ravel()
        stale_blocks = is_stale.nonzero()[0]
        found = np.empty((4 * self._block * len(stale_blocks), CLUSTER_COLUMNS), np.int64)
        stack = np.empty(4 * self._block**2, np.int32)
        found_count = frontier_cells.cluster_middles(
            self._known.grid.cells,
            self._known.flags,
            roadmap.first,
            roadmap.shapes,
            reach.length,
            self._near_tiles,
            stale_blocks,
            self._smallest,
            self._marks,
            stack,
            found,
        )
        most = len(self._clusters) + found_count
        clusters = np.empty((most, CLUSTER_COLUMNS), np.int64)
        areas = np.empty(most)
        count = _renew_clusters(self._clusters, self._cluster_areas, is_stale, found[:found_count], clusters, areas)
        self._clusters = clusters[:count]
        self._cluster_areas = areas[:count]


@lru_cache(maxsize=8)
def _spiral(radius: int) -> Indices:
    """The (row, column) offsets within a radius, the nearest first."""
    side = 2 * radius + 1
    square = np.argwhere(np.ones((side, side))) - radius
    distance = np.hypot(square[:, 0], square[:, 1])
    nearest_first = np.argsort(distance, kind="stable")
    in_circle = np.count_nonzero(distance <= radius)
    return np.ascontiguousarray(square[nearest_first[:in_circle]])


@kernel
def _spend(spent: bits.Bits, height: int, width: int, x: float, y: float, radius: float, scale: float) -> None:
    """Flag the cells whose centres lie in a circle. It is in metres, and `scale` is the side of a cell."""
    first_row, last_row = int(max((y - radius) / scale, 0)), int(min((y + radius) / scale, height - 1))
    first_column, last_column = int(max((x - radius) / scale, 0)), int(min((x + radius) / scale, width - 1))
    for row in range(first_row, last_row + 1):
        for column in range(first_column, last_column + 1):
            if ((row + 0.5) * scale - y) ** 2 + ((column + 0.5) * scale - x) ** 2 <= radius**2:
                bits.put(spent, 0, row * width + column, True)


@kernel
def _review_viewpoints(
    cells: Cells,
    flags: bits.Bits,
    first: Ints,
    shapes: Ints,
    length: Lengths,
    spent: bits.Bits,
    spiral: Indices,
    ray_offsets: Ints,
    ray_areas: Floats,
    reach: int,
    is_stale: Mask,
    clusters: Indices,
    areas: Floats,
) -> None:
    """Find each cluster's viewpoint, and the unknown cells that it shows, where a stale tile may bear on them."""
    tile = shapes.shape[1] - 1
    search_radius = int(math.hypot(spiral[-1, 0], spiral[-1, 1])) + 1
    for index in range(len(clusters)):
        middle_row, middle_column = clusters[index, ROW], clusters[index, COLUMN]
        row, column = clusters[index, VIEW_ROW], clusters[index, VIEW_COLUMN]
        is_new = math.isnan(areas[index])
        has_moved = False
        if is_new or tiles.is_marked_near(is_stale, tile, middle_row, middle_column, search_radius + tile):
            row, column = frontier_cells.find_viewpoint(
                cells, first, shapes, length, spent, spiral, middle_row, middle_column
            )
            has_moved = row != clusters[index, VIEW_ROW] or column != clusters[index, VIEW_COLUMN]
            clusters[index, VIEW_ROW] = row
            clusters[index, VIEW_COLUMN] = column
        if row == NO_VIEWPOINT:
            areas[index] = 0.0
        elif is_new or has_moved or tiles.is_marked_near(is_stale, tile, row, column, reach):
            areas[index] = 0.0
            for ray in range(len(ray_areas)):
                areas[index] += unknown_along(cells, flags, ray_offsets[ray], ray_areas[ray], row, column)


@kernel
def _renew_clusters(
    old: Indices, old_areas: Floats, is_stale: Mask, found: Indices, clusters: Indices, areas: Floats
) -> int:
    """Fill `clusters` with the old ones of blocks that are not stale, and then those just found. Returns how many.

    A new one's area is NaN, until its viewpoint is found.
    """
    count = 0
    for index in range(len(old)):
        if not is_stale[old[index, BLOCK]]:
            for column in range(CLUSTER_COLUMNS):
                clusters[count, column] = old[index, column]
            areas[count] = old_areas[index]
            count += 1
    for index in range(len(found)):
        for column in range(CLUSTER_COLUMNS):
            clusters[count, column] = found[index, column]
        areas[count] = np.nan
        count += 1
    return count


@kernel
def _list_viewpoints(
    clusters: Indices, cells_shown: Floats, scale: float, least_gain: float, points: Floats, areas: Floats
) -> int:
    """The viewpoints that show enough, in metres, each once. Returns how many."""
    count = 0
    for index in range(len(clusters)):
        x, y = (clusters[index, VIEW_COLUMN] + 0.5) * scale, (clusters[index, VIEW_ROW] + 0.5) * scale
        area = cells_shown[index] * scale**2
        if clusters[index, VIEW_ROW] == NO_VIEWPOINT or area < least_gain:
            continue
        is_listed = False
        for other in range(count):
            if areas[other] == area and points[other, 0] == x and points[other, 1] == y:
                is_listed = True
                break
        if not is_listed:
            points[count, 0] = x
            points[count, 1] = y
            areas[count] = area
            count += 1
    return count
