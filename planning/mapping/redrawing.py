"""Draws a map again where its scans have moved.

Evidence is clamped, so a scan cannot be taken back out of a map. Instead, the part that a moved scan touches is drawn
afresh from all the scans that touch it. That part is a set of square blocks, and a scan touches those under its
bounding box.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.roadmap import NO_CELLS
from relayscout.planning.mapping.sensor_model import DEVIATIONS, Changes, Ranges, SensorModel
from relayscout.world.jit import kernel
from relayscout.world.poses import Pose

BLOCK_CELLS = 8
MARGIN_CELLS = 2  # for the cells between two hits, and for the sectors between two rays


@dataclass(frozen=True)
class PlacedScan:
    """A scan on a map. The heading of its pose is that of its first ray."""

    pose: Pose
    ranges: bytes
    model: SensorModel

    @cached_property
    def blocks(self) -> tuple[slice, slice]:
        """The rows and the columns of the blocks that it may touch."""
        model = self.model
        x = self.pose.x / model.resolution
        y = self.pose.y / model.resolution
        ranges = model.read(self.ranges)
        west, east, south, north = _extent(self.pose.heading, model.spacing, ranges, model.resolution, model.reach)
        margin = DEVIATIONS * model.deviation + model.shadow + MARGIN_CELLS
        return _span(y + south - margin, y + north + margin), _span(x + west - margin, x + east + margin)


def redraw(known: KnownMap, stale: Sequence[PlacedScan], scans: Sequence[PlacedScan]) -> Changes:
    """Draw `scans` afresh wherever one of the `stale` ones touches the map. Returns the changed cells."""
    if not stale:
        return NO_CELLS
    height, width = known.grid.cells.shape
    is_stale = np.zeros((math.ceil(height / BLOCK_CELLS), math.ceil(width / BLOCK_CELLS)), np.bool_)
    for scan in stale:
        is_stale[scan.blocks] = True
    fresh = known.blank()
    for scan in scans:
        if is_stale[scan.blocks].any():
            fresh.merge(*scan.pose, scan.ranges, scan.model)
    cells = is_stale.repeat(BLOCK_CELLS, axis=0).repeat(BLOCK_CELLS, axis=1)
    return known.copy_from(fresh, cells[:height, :width])


def _span(low: float, high: float) -> slice:
    """The blocks along one axis that lie between two places, which are in cells and may be off the map."""
    first = max(math.floor(low / BLOCK_CELLS), 0)
    end = max(math.floor(high / BLOCK_CELLS) + 1, 0)
    return slice(first, end)


@kernel
def _extent(
    first: float, spacing: float, ranges: Ranges, resolution: float, reach: float
) -> tuple[float, float, float, float]:
    """How many cells a scan's rays reach from the sensor, as the least and the greatest x, and then y."""
    west = 0.0
    east = 0.0
    south = 0.0
    north = 0.0
    for ray in range(len(ranges)):
        if not math.isnan(ranges[ray]):
            length = min(abs(ranges[ray]) / resolution, reach)
            x = length * math.cos(first + ray * spacing)
            y = length * math.sin(first + ray * spacing)
            west = min(west, x)
            east = max(east, x)
            south = min(south, y)
            north = max(north, y)
    return west, east, south, north
