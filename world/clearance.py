"""Where a round robot fits."""

import math

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import Indices, Mask
from relayscout.world.jit import kernel


def footprint(radius: float, resolution: float) -> Indices:
    """(row, column) offsets of the cells that a robot overlaps when it stands on a cell's centre."""
    reach = math.ceil(radius / resolution + 0.5)
    offsets = np.arange(-reach, reach + 1)
    gaps = np.maximum(np.abs(offsets) - 0.5, 0) * resolution
    return np.ascontiguousarray(np.argwhere(gaps[:, None] ** 2 + gaps**2 < radius**2 - 1e-12) - reach)


def passable_cells(free: Mask, radius: float, resolution: float) -> Mask:
    """The cells on which the whole footprint is free. Outside the grid is solid."""
    offsets = footprint(radius, resolution)
    margin = int(offsets.max())
    padded = np.pad(free, margin)
    height, width = free.shape
    passable = free.copy()
    for row, column in offsets + margin:
        passable &= padded[row : row + height, column : column + width]
    return passable


@kernel
def flood(mask: Mask, region: Mask, queue: NDArray[np.int32]) -> None:
    """Spread `region` through `mask` from the cell whose flat index starts `queue`."""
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
