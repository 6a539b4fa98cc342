"""The surfels of a few scans, fused into one layer, in a spatial hash that finds the nearest one to a point.

A surfel that shows a place again is averaged into the one that is there, as in Keller et al., "Real-Time 3D
Reconstruction in Dynamic Scenes Using Point-Based Fusion", 2013. Were both kept, noise would thicken each wall into a
band, in which ICP finds a neighbour wherever it starts.

For the hash, see Teschner et al., "Optimized Spatial Hashing for Collision Detection of Deformable Objects", 2003. The
one here is simpler than theirs: a cell's row and column, modulo the side of the table.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relayscout.world.grid import Floats, Indices
from relayscout.world.jit import kernel

CELL_M = 0.25
SIDE = 128  # cells, and a power of two so that `&` takes the modulus; distances tell apart places that share a cell
SAME_PLACE_M = 0.1  # two surfels that face the same way are fused if they are this close across their surface
ALONG_A_SURFACE = 2.0  # and along it, so many times closer
SAME_FACING = 0.5  # the cosine between two normals of one surface is above this, so a thin wall keeps its two sides
NONE = -1

# What is recorded of each surfel: how many it is the mean of, the stamp of the last, and a number that it keeps.
SIGHTINGS, STAMP, SERIAL = range(3)

Links = NDArray[np.int32]


class LocalMap(NamedTuple):
    """Surfels, and for each cell of the hash a linked list of those that lie in it."""

    surfels: Floats
    heads: Links  # the first surfel of each cell
    tails: Links  # the one that follows each surfel

    @classmethod
    def of(cls, surfels: Floats) -> "LocalMap":
        fusion = Fusion()
        fusion.add(surfels, stamp=0)
        return fusion.local_map


class Fusion:
    """A `local_map` that grows by one scan at a time, and forgets what has not been seen for long."""

    def __init__(self) -> None:
        self.local_map = LocalMap(np.empty((0, 4)), np.full((SIDE, SIDE), NONE, np.int32), np.empty(0, np.int32))
        self._records = np.empty((0, 3), np.int64)  # a row for each surfel
        self._next_serial = 0

    @property
    def sighting_counts(self) -> Indices:
        """For each surfel of the map, how many it is the mean of."""
        return self._records[:, SIGHTINGS]

    def rows_of(self, serials: Indices) -> Indices:
        """Where the surfels with these serial numbers now are in the map. None of them may have been dropped."""
        return np.searchsorted(self._records[:, SERIAL], serials)

    def add(self, surfels: Floats, stamp: int, oldest: int = 0) -> Indices:
        """Fuse surfels into the map, and drop from it those whose last stamp is before `oldest`.

        Returns the serial number of the surfel that each has become a part of.
        """
        old, heads, old_tails = self.local_map
        fused = np.concatenate([old, surfels])
        records = np.concatenate([self._records, np.empty((len(surfels), 3), np.int64)])
        tails = np.concatenate([old_tails, np.empty(len(surfels), np.int32)])
        owners = self._next_serial + np.arange(len(surfels))  # until it is fused, each is its own
        self._next_serial += len(surfels)
        count = _fuse(fused, records, owners, heads, tails, len(old), stamp)
        count = _drop_and_link(fused, records, heads, tails, count, oldest)
        self.local_map = LocalMap(fused[:count].copy(), heads, tails[:count].copy())
        self._records = records[:count]
        return owners


@kernel
def nearest(
    surfels: Floats, heads: Links, tails: Links, x: float, y: float, normal_x: float, normal_y: float, radius: float
) -> int:
    """The nearest surfel within a radius that faces the same way, or NONE."""
    return _nearest_in_ellipse(surfels, heads, tails, x, y, normal_x, normal_y, radius, 1.0)


@kernel
def _nearest_in_ellipse(
    surfels: Floats,
    heads: Links,
    tails: Links,
    x: float,
    y: float,
    normal_x: float,
    normal_y: float,
    radius: float,
    stretch: float,
) -> int:
    """As `nearest`, but a distance along the given surface counts `stretch` times."""
    best = NONE
    least = radius**2
    for row in range(math.floor((y - radius) / CELL_M), math.floor((y + radius) / CELL_M) + 1):
        for column in range(math.floor((x - radius) / CELL_M), math.floor((x + radius) / CELL_M) + 1):
            i = heads[row & (SIDE - 1), column & (SIDE - 1)]
            while i != NONE:
                east = surfels[i, 0] - x
                north = surfels[i, 1] - y
                across = east * normal_x + north * normal_y
                along = stretch * (north * normal_x - east * normal_y)
                squared = across**2 + along**2
                if squared < least and surfels[i, 2] * normal_x + surfels[i, 3] * normal_y > SAME_FACING:
                    best = i
                    least = squared
                i = tails[i]
    return best


@kernel
def _fuse(
    surfels: Floats, records: Indices, owners: Indices, heads: Links, tails: Links, count: int, stamp: int
) -> int:
    """The first `count` surfels are the map. Average each of the others into it, or append it. Returns its new size."""
    first = count
    for new in range(first, len(surfels)):
        x = surfels[new, 0]
        y = surfels[new, 1]
        normal_x = surfels[new, 2]
        normal_y = surfels[new, 3]
        same = _nearest_in_ellipse(surfels, heads, tails, x, y, normal_x, normal_y, SAME_PLACE_M, ALONG_A_SURFACE)
        if same == NONE:
            _copy_row(surfels, new, count)
            records[count, SIGHTINGS] = 1
            records[count, STAMP] = stamp
            records[count, SERIAL] = owners[new - first]
            _link(surfels, heads, tails, count)
            count += 1
            continue
        owners[new - first] = records[same, SERIAL]
        records[same, SIGHTINGS] += 1
        records[same, STAMP] = stamp
        for part in range(4):
            surfels[same, part] += (surfels[new, part] - surfels[same, part]) / records[same, SIGHTINGS]
        size = math.sqrt(surfels[same, 2] ** 2 + surfels[same, 3] ** 2)
        surfels[same, 2] /= size
        surfels[same, 3] /= size
    return count


@kernel
def _drop_and_link(surfels: Floats, records: Indices, heads: Links, tails: Links, count: int, oldest: int) -> int:
    """Close up the surfels that are kept, and hash them anew, since averaging has moved some. Returns how many."""
    heads.fill(NONE)
    kept = 0
    for i in range(count):
        if records[i, STAMP] >= oldest:
            _copy_row(surfels, i, kept)
            _copy_row(records, i, kept)
            _link(surfels, heads, tails, kept)
            kept += 1
    return kept


@kernel
def _copy_row(table: Floats | Indices, source: int, target: int) -> None:
    for column in range(table.shape[1]):
        table[target, column] = table[source, column]


@kernel
def _link(surfels: Floats, heads: Links, tails: Links, i: int) -> None:
    row = math.floor(surfels[i, 1] / CELL_M) & (SIDE - 1)
    column = math.floor(surfels[i, 0] / CELL_M) & (SIDE - 1)
    tails[i] = heads[row, column]
    heads[row, column] = i
