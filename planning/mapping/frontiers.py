"""Frontiers (Section 3.1): places on the edge of the known space, each with the area that it is expected to reveal.

A frontier cell is a free cell, near where a robot can drive, beside an unknown one that is not taken for a wall. Such
cells are clustered within fixed square blocks, so only the blocks near a change are looked at again. A cluster counts
only if a robot can drive to a spot that sees it, and if enough unknown area shows from there.
"""

import math

import numpy as np

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.roadmap import Field, Roadmap, grown
from relayscout.planning.mapping.sensor_model import Changes, Evidence
from relayscout.planning.mapping.tiles import NOWHERE, Ints, Lengths
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Cells, Floats, Indices, Mask, Point
from relayscout.world.hardware import Hardware
from relayscout.world.jit import kernel
from relayscout.world.rays import count_obstructions, start_walk, step_walk
from relayscout.world.sparse import sparse_zeros

SMALLEST_CLUSTER_M = 0.4
VIEWPOINT_SEARCH_M = 1.5
NEAR_ROADMAP_M = 1.0
SPENT_RADIUS_M = 0.5
GAIN_RAYS = 48


@kernel
def _is_unexplored(cells: Cells, evidence: Evidence, row: int, column: int) -> bool:
    inside = 0 <= row < cells.shape[0] and 0 <= column < cells.shape[1]
    return inside and cells[row, column] == UNKNOWN and evidence[row, column] <= 0


@kernel
def cluster_middles(
    cells: Cells,
    evidence: Evidence,
    near: Mask,
    tile: int,
    blocks: Indices,
    block: int,
    smallest: int,
    marks: Mask,
    stack: Ints,
    out: Indices,
) -> int:
    """(block, row, column) of the middle cell of each 8-connected cluster of frontier cells. Returns how many.

    Only the tiles marked in `near` are searched.
    """
    height, width = cells.shape
    across, count = (width + block - 1) // block, 0
    for index in blocks:
        low, left = index // across * block, index % across * block
        high, right = (
            (low + block if low + block < height else height),
            (left + block if left + block < width else width),
        )
        for row in range(low, high):
            below, above = cells[row - 1 if row else row], cells[row + 1 if row + 1 < height else row]
            line = cells[row]
            for column in range(left, right):
                marks[row - low + 1, column - left + 1] = line[column] == FREE and (
                    below[column] == UNKNOWN
                    or above[column] == UNKNOWN
                    or (column > 0 and line[column - 1] == UNKNOWN)
                    or (column + 1 < width and line[column + 1] == UNKNOWN)
                )
        for row in range(low, high):
            for column in range(left, right):
                if marks[row - low + 1, column - left + 1]:
                    marks[row - low + 1, column - left + 1] = near[row // tile, column // tile] and (
                        _is_unexplored(cells, evidence, row - 1, column)
                        or _is_unexplored(cells, evidence, row + 1, column)
                        or _is_unexplored(cells, evidence, row, column - 1)
                        or _is_unexplored(cells, evidence, row, column + 1)
                    )
        for row in range(1, high - low + 1):
            for column in range(1, right - left + 1):
                if marks[row, column]:
                    size, middle = _take_cluster(marks, row, column, stack)
                    if size >= smallest and count < len(out):
                        out[count, 0], out[count, 1] = index, low + stack[2 * middle] - 1
                        out[count, 2] = left + stack[2 * middle + 1] - 1
                        count += 1
    return count


@kernel
def _take_cluster(marks: Mask, row: int, column: int, stack: Ints) -> tuple[int, int]:
    """Move one cluster from `marks` to `stack`. Returns its size, and which of its cells is nearest its mean."""
    marks[row, column], stack[0], stack[1] = False, row, column
    done, size, row_sum, column_sum = 0, 1, 0, 0
    while done < size:
        here_row, here_column = stack[2 * done], stack[2 * done + 1]
        done, row_sum, column_sum = done + 1, row_sum + here_row, column_sum + here_column
        for r in range(here_row - 1, here_row + 2):
            for c in range(here_column - 1, here_column + 2):
                if marks[r, c]:
                    marks[r, c], stack[2 * size], stack[2 * size + 1] = False, r, c
                    size += 1
    middle, least = 0, np.inf
    for index in range(size):
        off = (stack[2 * index] - row_sum / size) ** 2 + (stack[2 * index + 1] - column_sum / size) ** 2
        if off < least:
            middle, least = index, off
    return size, middle


@kernel
def move_to_viewpoints(
    cells: Cells, node_of: Ints, length: Lengths, spent: Mask, spiral: Indices, clusters: Indices
) -> None:
    """Move each cluster to the nearest cell that sees it and that a robot can drive to, or to row -1 if none does."""
    height, width = cells.shape
    for index in range(len(clusters)):
        row, column = clusters[index, 1], clusters[index, 2]
        clusters[index, 1] = -1
        for offset in range(len(spiral)):
            r, c = row + spiral[offset, 0], column + spiral[offset, 1]
            if not (0 <= r < height and 0 <= c < width) or node_of[r, c] == NOWHERE or spent[r, c]:
                continue
            if length[node_of[r, c]] < np.inf and count_obstructions(cells, r, c, row, column, 0)[0] == 0:
                clusters[index, 1], clusters[index, 2] = r, c
                break


@kernel
def unknown_in_view(cells: Cells, evidence: Evidence, places: Indices, reach: float, areas: Floats) -> None:
    """areas[i, k]: the unknown cells that sector k shows from (row, column) places[i], if they are all open."""
    height, width = cells.shape
    sector = 2 * math.pi / areas.shape[1]
    for index in range(len(places)):
        for ray in range(areas.shape[1]):
            walker, course = start_walk(places[index, 1] + 0.5, places[index, 0] + 0.5, (ray + 0.5) * sector)
            swept = 0.0
            while walker[2] < reach and 0 <= walker[0] < height and 0 <= walker[1] < width:
                state, entered = cells[walker[0], walker[1]], walker[2]
                if state == SOLID or (state == UNKNOWN and evidence[walker[0], walker[1]] > 0):
                    break
                walker = step_walk(walker, course)
                if state == UNKNOWN:
                    swept += (walker[2] if walker[2] < reach else reach) ** 2 - entered**2
            areas[index, ray] = swept * sector / 2


class Frontiers:
    """The viewpoints of the frontier clusters, kept up to date block by block."""

    def __init__(self, known: KnownMap, roadmap: Roadmap, hardware: Hardware, least_gain: float) -> None:
        grid = roadmap.grid
        self.gains: dict[Point, float] = {}  # viewpoint: square metres
        self._evidence, self._roadmap, self._least_gain = known.evidence, roadmap, least_gain
        self._reach = hardware.sensor_range / grid.resolution
        self._smallest = max(round(min(SMALLEST_CLUSTER_M, 2 * hardware.radius) / grid.resolution), 1)
        self._near_tiles = math.ceil(max(NEAR_ROADMAP_M, 2 * hardware.radius) / grid.resolution / roadmap.tile)
        self._block = max(math.ceil(self._reach), 4)
        self._stale = np.zeros((-(-grid.height // self._block), -(-grid.width // self._block)), np.bool_)
        self._by_block: dict[int, dict[Point, float]] = {}
        self._spent = sparse_zeros(grid.cells.shape, np.bool_)
        self._was_reached = sparse_zeros(len(roadmap.spots), np.bool_)
        self._marks = np.zeros((self._block + 2, self._block + 2), np.bool_)
        self._stack = np.empty(2 * self._block**2, np.int32)
        search = math.ceil(max(VIEWPOINT_SEARCH_M, 3 * hardware.radius) / grid.resolution)
        square = np.argwhere(np.ones((2 * search + 1,) * 2)) - search
        off = np.hypot(*square.T)
        self._spiral = np.ascontiguousarray(square[np.argsort(off, kind="stable")[: (off <= search).sum()]])

    def rule_out(self, point: Point, radius: float = SPENT_RADIUS_M) -> None:
        """Never offer a viewpoint here again: a robot has looked from it, or cannot get to it."""
        grid = self._roadmap.grid
        self._spent[grid.disc(point, max(radius, grid.resolution))] = True
        row, column = grid.cell_at(point)
        self._stale[row // self._block, column // self._block] = True

    def is_spent(self, cells: tuple[int | Indices, ...]) -> Mask:
        """For (row, column), or (rows, columns)."""
        return self._spent[cells]

    def update(self, changed: Changes, reach: Field) -> None:
        """Look again near the cells that changed, and near whatever has become reachable or cut off."""
        grid, block = self._roadmap.grid, self._block
        reached = reach.length < np.inf
        flipped = (
            self._roadmap.spots[np.flatnonzero(reached != self._was_reached[: len(reached)])].astype(np.int64) // block
        )
        self._was_reached[: len(reached)] = reached
        self._stale[flipped[:, 1], flipped[:, 0]] = True
        self._stale[changed // (grid.width * block), changed % grid.width // block] = True
        blocks = np.flatnonzero(grown(self._stale))
        self._stale[:] = False
        for index in self._by_block.keys() & blocks.tolist():
            del self._by_block[index]
        clusters = np.empty((4 * block * len(blocks), 3), np.int64)
        near = self._tiles_near(reached), self._roadmap.tile
        count = cluster_middles(
            grid.cells, self._evidence, *near, blocks, block, self._smallest, self._marks, self._stack, clusters
        )
        clusters = clusters[:count]
        move_to_viewpoints(grid.cells, self._roadmap.node_of, reach.length, self._spent, self._spiral, clusters)
        clusters = clusters[clusters[:, 1] >= 0]
        gains = self.view_from(np.ascontiguousarray(clusters[:, 1:])).sum(axis=1)
        for (index, row, column), gain in zip(clusters.tolist(), gains.tolist(), strict=True):
            if gain >= self._least_gain:
                self._by_block.setdefault(index, {})[grid.centre(row, column)] = gain
        self.gains = {point: gain for found in self._by_block.values() for point, gain in found.items()}

    def view_from(self, cells: Indices, sectors: int = GAIN_RAYS) -> Floats:
        """For each (row, column), the square metres of unknown area in each of so many equal sectors."""
        areas = np.empty((len(cells), sectors))
        unknown_in_view(self._roadmap.grid.cells, self._evidence, cells, self._reach, areas)
        return areas * self._roadmap.grid.resolution**2

    def _tiles_near(self, reached: Mask) -> Mask:
        roadmap = self._roadmap
        near = np.zeros((-(-roadmap.grid.height // roadmap.tile), -(-roadmap.grid.width // roadmap.tile)), np.bool_)
        columns, rows = roadmap.spots[np.flatnonzero(reached)].astype(np.int64).T // roadmap.tile
        near[rows, columns] = True
        return grown(near, self._near_tiles)
