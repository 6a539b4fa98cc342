"""What a mission left unseen, worked out from the truth with none of the planners' code.

The *floor* is all that a robot's body could pass over. What the base station does not know of it is *left*. After
`out_of_reach`, only the part counts that shows from the end of a chain which the base station could have planned: one
whose places and links hold both in the truth and on its map.
"""

import math
from dataclasses import dataclass

import numpy as np

from relayscout.world.clearance import passable_cells, region_around, swept_cells
from relayscout.world.grid import FREE, SOLID, Floats, Grid, Mask
from relayscout.world.physics import Physics
from relayscout.world.radio import Radio
from relayscout.world.rays import cast_rays

TOLERATED_SHARE = 0.03  # of the floor
TOLERATED_GLIMPSES_M2 = 5.0  # for `out_of_reach`: slivers that show from many places add up
# Both lattices have strides that are powers of two. This one is coarser than the last look's, and so lies within it:
# a verdict is never refuted from a place that the base station did not consider.
FINEST_LATTICE_M, MOST_PLACES = 0.4, 1000


@dataclass(frozen=True)
class Chains:
    """What the base station may count on."""

    robots: int
    radios: tuple[Radio, Radio]  # the true one, and the planner's
    least_delivery: float


@dataclass(frozen=True)
class Leftover:
    cells: Mask
    area: float
    share: float  # of the floor

    def refutes(self, end_reason: str) -> bool:
        least_area = {"complete": 0.0, "out_of_reach": TOLERATED_GLIMPSES_M2}.get(end_reason, math.inf)
        return self.share > TOLERATED_SHARE and self.area > least_area


def find_leftover(physics: Physics, known: Grid, chains: Chains | None) -> Leftover:
    grid, radius = physics.grid, physics.hardware.radius
    floor = swept_cells(_around_robots(physics, physics.passable), radius, grid.resolution)
    left = floor & (known.cells != FREE)
    if chains and left.any():
        left &= _seen_from(physics, _ends_of_chains(physics, known, chains))
    count = int(np.count_nonzero(left))
    return Leftover(left, count * grid.resolution**2, count / max(int(np.count_nonzero(floor)), 1))


def _around_robots(physics: Physics, passable: Mask) -> Mask:
    drivable = np.zeros_like(passable)
    for body in physics.bodies[1:]:
        if passable[cell := physics.grid.cell_at(body.position)] and not drivable[cell]:
            drivable |= region_around(passable, *cell)
    return drivable


def _ends_of_chains(physics: Physics, known: Grid, chains: Chains) -> Floats:
    resolution = known.resolution
    sure = (physics.grid.cells == FREE) & (known.cells == FREE)
    drivable = _around_robots(physics, passable_cells(sure, physics.hardware.radius, resolution))
    stride = 1
    while stride * resolution < FINEST_LATTICE_M or drivable.sum() > MOST_PLACES * stride**2:
        stride *= 2
    places = (np.argwhere(drivable[::stride, ::stride])[:, ::-1] * stride + 0.5) * resolution
    grid = Grid(np.where(sure, np.uint8(FREE), np.uint8(SOLID)), resolution)
    reached, ends = np.zeros(len(places), np.bool_), np.array([physics.bodies[0].position])
    for _ in range(chains.robots):
        near, far = np.nonzero(min(chains.radios, key=lambda radio: radio.range).in_range(ends, places) & ~reached)
        for radio in chains.radios:
            holds = radio.links(grid, ends[near], places[far]) >= chains.least_delivery
            near, far = near[holds], far[holds]
        reached[far], ends = True, places[np.unique(far)]
    return places[reached]


def _seen_from(physics: Physics, places: Floats) -> Mask:
    grid, spacing = physics.grid, physics.hardware.ray_spacing
    seen, fresh = np.zeros(grid.cells.shape, np.bool_), np.empty(grid.cells.size, np.int32)
    ranges = np.empty(int(math.tau / spacing))
    for x, y in (places / grid.resolution).tolist():
        cast_rays(grid.cells, x, y, 0.0, spacing, physics.hardware.sensor_range / grid.resolution, ranges, seen, fresh)
    return seen
