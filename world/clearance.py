"""Where a round robot fits: the inflation of obstacles by its radius."""

import math

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import Indices, Mask
from relayscout.world.jit import kernel


def footprint(radius: float, resolution: float, on_corners: bool = False) -> Indices:
    """(row, column) offsets of the cells under a robot on a cell's centre, or on its first corner."""
    reach = math.ceil(radius / resolution + 0.5)
    offsets = np.arange(-reach, reach + 1)
    gaps = np.maximum(np.abs(offsets + 0.5 * on_corners) - 0.5, 0) * resolution
    is_under = gaps[:, None] ** 2 + gaps**2 < max(radius**2 - 1e-12, 1e-24)  # the tiniest robot still stands on a cell
    return np.ascontiguousarray(np.argwhere(is_under) - reach)


def passable_cells(free: Mask, radius: float, resolution: float, on_corners: bool = False) -> Mask:
    """The cells on which the whole footprint is free. Outside the grid is solid."""
    offsets = footprint(radius, resolution, on_corners)
    margin = int(np.abs(offsets).max())
    padded = np.pad(free, margin)
    height, width = free.shape
    passable = np.ones_like(free)
    # Each row of the footprint is a run of cells. From the shortest run up, each holds the one before.
    runs = {row: set(offsets[offsets[:, 0] == row, 1].tolist()) for row in set(offsets[:, 0].tolist())}
    run_is_free, covered = np.ones((len(padded), width), np.bool_), set[int]()
    for row, columns in sorted(runs.items(), key=lambda run: len(run[1])):
        for column in columns - covered:
            run_is_free &= padded[:, margin + column : margin + column + width]
        covered = columns
        passable &= run_is_free[margin + row : margin + row + height]
    return passable


def swept_cells(centres: Mask, radius: float, resolution: float) -> Mask:
    """The cells under a robot that stands on any of `centres`."""
    margin = math.ceil(radius / resolution + 0.5)
    elsewhere = np.pad(~centres, margin, constant_values=True)
    return ~passable_cells(elsewhere, radius, resolution)[margin:-margin, margin:-margin]


def grown(marks: np.ndarray, cells: int = 1) -> np.ndarray:
    """The greatest value within so many rows and columns of each cell. Of a mask, the mask with its neighbours."""
    for _ in range(2 * cells):
        wider = marks.copy("K")
        np.maximum(wider[1:], marks[:-1], out=wider[1:])
        np.maximum(wider[:-1], marks[1:], out=wider[:-1])
        marks = wider.T
    return marks


@kernel
def flood(mask: Mask, region: Mask, queue: NDArray[np.int32]) -> None:
    """Flood fill: spread `region` through `mask` from the cell whose flat index starts `queue`."""
    height, width = mask.shape
    done, size = 0, 1
    while done < size:
        row, column = queue[done] // width, queue[done] % width
        done += 1
        for r, c in ((row, column + 1), (row, column - 1), (row + 1, column), (row - 1, column)):
            if 0 <= r < height and 0 <= c < width and mask[r, c] and not region[r, c]:
                region[r, c], queue[size] = True, r * width + c
                size += 1


def region_around(mask: Mask, row: int, column: int) -> Mask:
    """The part of a mask that is 4-connected to one of its cells. Importing scipy for it would add 0.2 s to a run."""
    region, queue = np.zeros_like(mask), np.empty(mask.size, np.int32)
    region[row, column], queue[0] = True, row * mask.shape[1] + column
    flood(mask, region, queue)
    return region
