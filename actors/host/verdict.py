"""What a mission left unseen, worked out from the truth. Of the planners' code it uses only the cells that a zone bars.

The *floor* is all that a robot's body could pass over. Keep-out zones *close* a part of it. What the base station
does not know of the rest is *left*. After `out_of_reach`, only the part counts that shows from the end of a chain: one
of places that a sensor has seen, and of links that truly hold. In a mixed team such a chain must do for the largest
robot, the shortest radio and the shortest sensor. No actor's map has a part in it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relayscout.actors.commands.zones import keep_out_for
from relayscout.actors.messages.briefing import Area
from relayscout.planning.mapping.keep_out import margin_of
from relayscout.world.clearance import grown, label_regions, passable_cells, region_around, swept_cells
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Floats, Grid, Indices, Mask, Point
from relayscout.world.physics import Body, Physics
from relayscout.world.radio import Radio
from relayscout.world.rays import cast_rays

TOLERATED_SHARE = 0.03  # of the floor
TOLERATED_GLIMPSES_M2 = 5.0  # for `out_of_reach`: slivers that show from many places add up
# Both lattices have strides that are powers of two. This one is coarser than the last look's, and so lies within it:
# a verdict is never refuted from a place that the base station did not consider.
FINEST_LATTICE_M = 0.4
MOST_PLACES = 1000
NEAR_BASE_M = 1.5
BESIDE_CELLS = 2.5  # a robot that has driven up to a zone stands so near to the cells that routes may use


@dataclass(frozen=True)
class ChainMeans:
    """The robots, radios and relays that the base station could have built chains from."""

    robots: int
    radios: tuple[Radio, Radio]  # the true one, and the planner's
    least_delivery: float
    relays: Sequence[Point] = ()
    over_seen_floor: bool = False  # count only the links that a map could have predicted


@dataclass(frozen=True)
class Leftover:
    """The floor that a mission has left unseen."""

    cells: Mask
    area: float
    share: float  # of the floor
    smeared: float = 0.0  # the share of it that was seen, and that the map has as part of a wall beside it

    def refutes(self, end_reason: str) -> bool:
        """Whether so much is left that the verdict is false. Only `complete` and `out_of_reach` can be."""
        least_area = {"complete": 0.0, "out_of_reach": TOLERATED_GLIMPSES_M2}.get(end_reason, math.inf)
        unseen = 1 - self.smeared
        return unseen * self.share > TOLERATED_SHARE and unseen * self.area > least_area


def find_leftover(physics: Physics, known: Grid, chains: ChainMeans | None, closed: Mask | None = None) -> Leftover:
    """The floor that `known` lacks, and that is not `closed`. With `chains`, only what shows from the end of one."""
    grid = physics.grid
    floor = floor_open_to(physics.robots, grid, physics.passable)
    if closed is not None:
        floor &= ~closed
    left = floor & (known.cells != FREE)
    if chains and left.any():
        left &= _seen_from(physics, _ends_of_chains(physics, chains, closed))
    count = int(np.count_nonzero(left))
    share = count / max(int(np.count_nonzero(floor)), 1)
    return Leftover(left, count * grid.resolution**2, share, _count_smeared(physics, known, left) / max(count, 1))


def _count_smeared(physics: Physics, known: Grid, left: Mask) -> int:
    """The cells of `left` that a sensor has seen, and onto which noise or drift has smeared a true wall."""
    grid = physics.grid
    error_m = 2 * max(math.hypot(body.hardware.range_noise, body.hardware.drift) for body in physics.robots)
    if not error_m:
        return 0
    beside_a_wall = grown(grid.cells == SOLID, math.ceil(error_m / grid.resolution))
    return int(np.count_nonzero(left & beside_a_wall & physics.seen & (known.cells == SOLID)))


def floor_closed_by(zones: Sequence[Area], physics: Physics) -> Mask:
    """The floor that keep-out zones cover, and all that they cut off from the team's side of them."""
    grid = physics.grid
    near_base = grid.disc(physics.bodies[0].position, NEAR_BASE_M + max(physics.passable))
    floor = np.zeros(grid.cells.shape, np.bool_)
    still_open = np.zeros_like(floor)
    for hardware in {body.hardware for body in physics.robots}:
        passable = physics.passable[hardware.radius]
        keep_out = keep_out_for(hardware, zones, grid.cells.shape, grid.resolution)
        floor |= swept_cells(_joined_to(near_base, passable), hardware.radius, grid.resolution)
        drivable = _side_of_the_team(physics, near_base, passable & ~keep_out.barred)
        under_a_body = swept_cells(drivable, hardware.radius, grid.resolution)
        up_to_the_zone_m = margin_of(hardware) + grid.resolution
        beside_a_zone = swept_cells(drivable, up_to_the_zone_m, grid.resolution) & keep_out.barred
        still_open |= (under_a_body | beside_a_zone) & ~keep_out.cells
    return floor & ~still_open


def _side_of_the_team(physics: Physics, near_base: tuple[Indices, Indices], allowed: Mask) -> Mask:
    """The allowed cells that are joined to a robot and to the base station, or to a robot alone if there are none."""
    grid = physics.grid
    regions, _ = label_regions(allowed)
    of_the_robots = np.concatenate(
        [regions[grid.disc(body.position, BESIDE_CELLS * grid.resolution)] for body in physics.robots]
    )
    robots_side = allowed & np.isin(regions, of_the_robots)
    base_side = allowed & np.isin(regions, regions[near_base])  # this may take in a room behind a wall
    shared_side = robots_side & base_side
    if shared_side.any():
        return shared_side
    return robots_side if robots_side.any() else base_side


def _joined_to(cells: tuple[Indices, Indices], passable: Mask) -> Mask:
    regions, _ = label_regions(passable)
    return passable & np.isin(regions, regions[cells])


def floor_open_to(robots: Sequence[Body], grid: Grid, passable: Mapping[float, Mask]) -> Mask:
    """The cells that these robots' bodies could pass over. `passable` has a mask for each radius."""
    floor = np.zeros(grid.cells.shape, np.bool_)
    for radius, mask in passable.items():
        alike = [body for body in robots if body.hardware.radius == radius]
        floor |= swept_cells(_around_robots(grid, alike, mask), radius, grid.resolution)
    return floor


def wrong_area(truth: Grid, known: Grid) -> float:
    """The square metres that a map has as free and are solid, or the other way round."""
    return int(np.count_nonzero((known.cells != UNKNOWN) & (known.cells != truth.cells))) * truth.resolution**2


def _around_robots(grid: Grid, robots: Sequence[Body], passable: Mask) -> Mask:
    drivable = np.zeros_like(passable)
    for body in robots:
        cell = grid.cell_at(body.position)
        if passable[cell] and not drivable[cell]:
            drivable |= region_around(passable, *cell)
    return drivable


def _ends_of_chains(physics: Physics, chains: ChainMeans, closed: Mask | None) -> Floats:
    """By breadth-first search, with a robot for each hop: the places at which a robot could have a link."""
    seen_floor = (physics.grid.cells == FREE) & physics.seen
    places = _lattice_on(physics, seen_floor if closed is None else seen_floor & ~grown(closed))
    grid = physics.grid
    if chains.over_seen_floor:
        grid = Grid(np.where(seen_floor, np.uint8(FREE), np.uint8(SOLID)), grid.resolution)
    relays = np.reshape(chains.relays, (-1, 2))
    ends = np.array([physics.bodies[0].position])
    reached = np.zeros(len(places), np.bool_)
    relays_reached = np.zeros(len(relays), np.bool_)
    for _ in range(chains.robots):
        joined = ends
        while len(joined):  # a fixed relay adds a hop, and takes no robot
            joined = _next_hop(grid, chains, joined, relays, relays_reached)
            ends = np.concatenate([ends, joined])
        ends = _next_hop(grid, chains, ends, places, reached)
    return places[reached]


def _lattice_on(physics: Physics, floor: Mask) -> Floats:
    """The points of a square lattice that the largest robot can drive to over this floor."""
    resolution = physics.grid.resolution
    radius = max(physics.passable)
    largest = [body for body in physics.robots if body.hardware.radius == radius]
    drivable = _around_robots(physics.grid, largest, passable_cells(floor, radius, resolution))
    stride = 1
    while stride * resolution < FINEST_LATTICE_M or drivable.sum() > MOST_PLACES * stride**2:
        stride *= 2
    rows, columns = np.nonzero(drivable[::stride, ::stride])
    return (np.column_stack([columns, rows]) * stride + 0.5) * resolution


def _next_hop(grid: Grid, chains: ChainMeans, ends: Floats, places: Floats, reached: Mask) -> Floats:
    """Those of `places` that one more link reaches for the first time. They are marked in `reached`."""
    shortest = min(chains.radios, key=lambda radio: radio.range)
    near, far = np.nonzero(shortest.in_range(ends, places) & ~reached)
    for radio in chains.radios:
        holds = radio.links(grid, ends[near], places[far]) >= chains.least_delivery
        near = near[holds]
        far = far[holds]
    reached[far] = True
    return places[np.unique(far)]


def _seen_from(physics: Physics, places: Floats) -> Mask:
    """The cells that the shortest sensor would see from these places, with a full turn at each."""
    grid = physics.grid
    sensor = min((body.hardware for body in physics.robots), key=lambda each: each.sensor_range)
    spacing = sensor.ray_spacing
    seen = np.zeros(grid.cells.shape, np.bool_)
    fresh = np.empty(grid.cells.size, np.int32)
    ranges = np.empty(int(math.tau / spacing))
    for x, y in (places / grid.resolution).tolist():
        cast_rays(grid.cells, x, y, 0.0, spacing, sensor.sensor_range / grid.resolution, ranges, seen, fresh)
    return seen
