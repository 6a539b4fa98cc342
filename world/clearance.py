"""Where a round robot fits."""

import math

import numpy as np

from world.grid import Indices, Mask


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


def region_around(mask: Mask, row: int, column: int) -> Mask:
    """The part of a mask that is 4-connected to one of its cells."""
    from scipy import ndimage

    labels, _ = ndimage.label(mask)
    return (labels == labels[row, column]) & mask
