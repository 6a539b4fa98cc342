"""Teammates' scans that a robot carries, and has not put on its map because they are of far places.

If each of a hundred robots mapped all that the others see, their maps would take gigabytes, and most of their time.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from typing import Generic, TypeVar

import numpy as np

from relayscout.size_rules import MOST_CELLS_MAPPED
from relayscout.world.grid import Floats, Grid, Mask, Point
from relayscout.world.hardware import Hardware

LEAST_BLOCK_M, BLOCK_RANGES = 10.0, 2.4  # the latter in sensor ranges
_AROUND = [(up, over) for up in (-1, 0, 1) for over in (-1, 0, 1)]

Block = tuple[int, int]
Scan = TypeVar("Scan")


class DeferredScans(Generic[Scan]):
    """Unmerged scans, by square block of the map. A robot maps those from its own block and the eight round it."""

    def __init__(self, grid: Grid, team: Collection[Hardware]) -> None:
        self.is_in_use = len(team) * grid.cells.size > MOST_CELLS_MAPPED
        self._reach = max(hardware.sensor_range for hardware in team)
        self._side = max(BLOCK_RANGES * self._reach, LEAST_BLOCK_M)
        self._blocks = [math.ceil(cells * grid.resolution / self._side) for cells in (grid.width, grid.height)]
        self._scans: dict[Block, dict[int, list[Scan]]] = {}
        self._visited: set[Block] = set()  # by anybody
        self._tried: set[Block] = set()
        self._here: Block | None = None
        self._near: set[Block] = set()

    def __bool__(self) -> bool:
        return bool(self._scans)

    def keeps(self, robot: int, scan: Scan, x: float, y: float) -> bool:
        """Hold back a robot's scan from (x, y), if that is a far place. Returns whether it did."""
        block = int(x / self._side), int(y / self._side)
        try:
            self._scans[block][robot].append(scan)
        except KeyError:
            self._visited.add(block)
            if block in self._near:
                return False
            self._scans.setdefault(block, {})[robot] = [scan]
        return True

    def move_to(self, position: Point) -> Iterator[tuple[int, list[Scan]]]:
        """Yields (robot, scans) for what is to be mapped now."""
        if self.is_in_use and (here := self._block_at(position)) != self._here:
            self._here, self._near = here, _around([here])
            self._visited.add(here)
            yield from self._take(self._near)

    def may_cover(self, points: Floats) -> Mask:
        """For each point, whether a deferred scan may have been taken from near it."""
        has_scans = np.zeros(self._blocks, np.bool_)
        last = np.array(self._blocks) - 1
        has_scans[tuple(np.clip(list(self._scans), 0, last).T)] = True
        (left, low), (right, high) = (
            np.clip((points + off) / self._side, 0, last).astype(np.int64).T for off in (-self._reach, self._reach)
        )
        return has_scans[left, low] | has_scans[left, high] | has_scans[right, low] | has_scans[right, high]

    def toward_the_unknown(self, position: Point) -> Iterator[tuple[int, list[Scan]]]:
        """Yields what lies on the way to the nearest edge of the team's range; after the last edge, all the rest."""
        edges = [block for block in self._scans.keys() - self._tried if self._is_on_the_edge(block)]
        if not edges:
            yield from self._take(list(self._scans))
            return
        here = self._block_at(position)
        edge = min(sorted(edges), key=lambda block: math.dist(block, here))
        self._tried.add(edge)
        line = np.rint(np.linspace(here, edge, math.ceil(math.dist(here, edge)) + 1)).astype(int).tolist()
        yield from self._take({*map(tuple, line), *_around([edge])})

    def _is_on_the_edge(self, block: Block) -> bool:
        (x, y), (across, up) = block, self._blocks
        beside = (x - 1, y), (x + 1, y), (x, y - 1), (x, y + 1)
        return any(each not in self._visited and 0 <= each[0] < across and 0 <= each[1] < up for each in beside)

    def _take(self, blocks: Iterable[Block]) -> Iterator[tuple[int, list[Scan]]]:
        for block in sorted(self._scans.keys() & blocks):
            yield from self._scans.pop(block).items()

    def _block_at(self, point: Point) -> Block:
        return int(point[0] / self._side), int(point[1] / self._side)


def _around(blocks: Iterable[Block]) -> set[Block]:
    return {(x + over, y + up) for x, y in blocks for up, over in _AROUND}
