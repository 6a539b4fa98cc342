"""The thorough search for something left to see, for when the frontiers have run out or are out of reach.

Frontiers are quick to keep up to date, and miss things: a tight door, a small pocket, a door that noise or debris has
closed. This search reads the whole map instead. It takes all that is not surely a wall to be open, and finds where a
robot could then drive on. The last known cell on such a way is a *threshold*. If any floor that a robot could drive to
is unseen, there is a threshold, at any cell size.
"""

import math
from collections.abc import Mapping

import numpy as np

from relayscout.planning.mapping.clusters import best_of_each_view
from relayscout.planning.mapping.frontiers import Frontiers
from relayscout.planning.mapping.known_map import KnownMap
from relayscout.planning.mapping.roadmap import Field, Roadmap
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.trail import cells_of_trail
from relayscout.world.clearance import grown, label_regions, passable_cells, swept_cells
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Floats, Indices, Mask, Point
from relayscout.world.hardware import Hardware
from relayscout.world.radio import obstructions
from relayscout.world.sparse import sparse_zeros

SEARCH_PERIOD_S = 30  # between a robot's searches that find nothing
NEGLIGIBLE_SHARE = 0.01  # of the known floor: the smallest pockets may add up to this, and are left
SECOND_LOOK_M = 1.5  # a wall this near to a robot that came to look, and in its sight, is believed
OFFERS_APART_M = 1.5
SEEN_MEANWHILE = 0.3  # an offer lapses when this share of its view is left
FINEST_LATTICE_M = 0.2
MOST_LATTICE_POINTS = 4000
VIEW_SECTORS = 180
WIDE_VIEW_M2 = 5.0
TRIED_WITHIN_M = 0.5
LEAST_DOUBT_CELLS = 0.1  # less noise than this closes no passage
NEIGHBOURS = np.ones((3, 3), np.bool_)


class LastLook:
    """The viewpoints that the search has offered, and the places already tried."""

    def __init__(self, known: KnownMap, roadmap: Roadmap, frontiers: Frontiers, hardware: Hardware) -> None:
        resolution = known.grid.resolution
        self.offers: dict[Point, float] = {}  # viewpoints that stand in for frontiers: square metres
        self.barred: Mask | None = None  # by keep-out zones
        self._known = known
        self._roadmap = roadmap
        self._frontiers = frontiers
        self._hardware = hardware
        self._views: dict[Point, float] = {}  # the unknown area that each showed when it was offered
        self._half_view = math.pi * hardware.sensor_range**2 / 2
        self._doubt = 2 * math.hypot(hardware.range_noise, hardware.drift)  # in where a wall is
        thickening = math.ceil(self._doubt / resolution)  # the cells that noise may add to a wall
        self._fringe_cells = thickening + 1 if self._doubt >= LEAST_DOUBT_CELLS * resolution else 0
        self.slim_radius = max(hardware.radius - thickening * resolution, 0.0)  # what fits where the robot truly does
        half_door_cells = math.ceil(hardware.radius / resolution - 0.5)  # of the tightest door that the robot fits
        self._gap_shows = half_door_cells >= thickening  # noise cannot wholly close such a door
        self._squeezes: dict[Point, float] = {}  # thresholds past tight passages
        self._tried = sparse_zeros(known.grid.cells.shape, np.bool_)
        self._believed = sparse_zeros(known.grid.cells.shape, np.bool_)

    def offer(self, gains: Mapping[Point, float], most: int | None = None) -> None:
        """Replace the offers by the best of these viewpoints, no two of which have the same view."""
        best = list(best_of_each_view(self._known.grid, gains, OFFERS_APART_M).items())[:most]
        self.offers = dict(best)
        self._views = dict(zip(self.offers, self._view_from(list(self.offers)), strict=True))

    def drop_stale_offers(self, field: Field) -> None:
        """Drop those whose view has been seen meanwhile, and those to which the map no longer has a way."""
        for point, view in zip(list(self.offers), self._view_from(list(self.offers)), strict=True):
            is_cut_off = field.length[self._roadmap.node_at(self._known.grid.cell_at(point))] == np.inf
            if is_cut_off or view < SEEN_MEANWHILE * self._views[point]:
                del self.offers[point]

    def has_offered(self, point: Point) -> bool:
        return point in self._views

    def looked(self, point: Point, radius: float = 0.0) -> None:
        """Note that a robot has taken a last look from here, or cannot get here."""
        grid = self._known.grid
        hardware = self._hardware
        # With an exact sensor a look settles the cells next to the robot, and the very next cell may be a threshold.
        radius = max(radius, self._doubt)
        self._tried[grid.disc(point, radius)] = True
        self._tried[grid.cell_at(point)] = True
        self._believed[self._in_sight_of(point, SECOND_LOOK_M + hardware.radius + grid.resolution)] = True
        self.offers = {offer: gain for offer, gain in self.offers.items() if not self._tried[grid.cell_at(offer)]}

    def follow(self, shift: Shift) -> None:
        """Move the places that were tried with the map. The offers lapse, and the next search finds them again."""
        grid = self._known.grid
        self._tried = shift.of_mask(grid, self._tried)
        self._believed = shift.of_mask(grid, self._believed)
        self.offers = {}

    def thresholds(self, field: Field) -> dict[Point, float]:
        """The thresholds, at most one in each tile, each with the unknown area that lies past it."""
        grid = self._known.grid
        tile = self._roadmap.tile
        reached = self._roadmap.reached_cells(field)
        rows, columns, beside, sizes = self._pockets(reached)
        sizes = self._without_the_smallest(sizes, reached)
        areas = np.minimum(sizes[beside].max(axis=0) * grid.resolution**2, self._half_view)
        leads_on = areas > 0
        rows, columns = rows[leads_on], columns[leads_on]
        areas = areas[leads_on]
        tile_numbers = rows // tile * grid.width + columns // tile
        chosen = _middle_of_each(tile_numbers)
        found = {grid.centre(rows[index], columns[index]): float(areas[index]) for index in chosen}
        for point, area in self._squeezes.items():
            cell = grid.cell_at(point)
            if reached[cell] and not self._tried[cell]:
                found[point] = area
        return found

    def tight_passages(self, field: Field, to_the_end: bool) -> list[Changes]:
        """The cells of ways to unseen floor that are too narrow on the map by no more than its error.

        Each leads to the first unseen floor beside it, or with `to_the_end` to the last. That place becomes a
        threshold, once the roadmap has the way.
        """
        grid = self._known.grid
        radius = self._roadmap.radius
        if self._doubt < LEAST_DOUBT_CELLS * grid.resolution:
            return []
        from scipy import ndimage

        reached = self._roadmap.reached_cells(field)
        beyond = self._maybe_squeezable() & ~swept_cells(reached, radius + grid.resolution, grid.resolution)
        pockets, count = label_regions(beyond)
        roomy_parts = np.where(self._maybe_passable(), pockets, 0)
        sizes = self._without_the_smallest(self._unseen_in(roomy_parts, count), reached)
        if not sizes.any():
            return []
        slim = Roadmap(grid, self.slim_radius, barred=self.barred)
        slim.note(np.flatnonzero(grid.cells == FREE).astype(np.int32))
        slim.update()
        slim_field = slim.field(field.origin, SECOND_LOOK_M)
        if slim_field is None:
            return []
        margin = math.ceil(self.slim_radius / grid.resolution) + 2
        # The unseen floor is grown only within its pocket, or it would show through each wall that has any behind it.
        near_the_unseen = ndimage.binary_dilation(beyond & (grid.cells == UNKNOWN), NEIGHBOURS, margin, mask=beyond)
        is_end = slim.reached_cells(slim_field) & near_the_unseen
        is_end &= ~grown(self._tried, math.ceil(TRIED_WITHIN_M / grid.resolution))
        passages = []
        groups, count = ndimage.label(is_end & (sizes[pockets] > 0), NEIGHBOURS)
        for group in range(1, count + 1):
            ends = np.argwhere(groups == group)
            lengths = slim_field.length[slim.nodes_at(_centres(ends, grid.resolution))]
            row, column = ends[lengths.argmax() if to_the_end else lengths.argmin()]
            end = grid.centre(row, column)
            cells = cells_of_trail(grid, [grid.centre(*slim_field.entry), *(slim.route(slim_field, end) or ())])
            passages.append(cells[~reached.ravel()[cells]])
            self._squeezes[end] = min(float(sizes[pockets[row, column]]) * grid.resolution**2, self._half_view)
        return passages

    def lattice(self, field: Field, is_coarse: bool = False) -> Floats:
        """Places all over the reachable floor: the nearest one to each crossing of a square lattice.

        A coarse lattice has twice the stride, so a search for chains through it takes a sixteenth of the time.
        """
        reached = self._roadmap.reached_cells(field)
        resolution = self._known.grid.resolution
        least_stride = max(FINEST_LATTICE_M / resolution, math.sqrt(reached.sum() / MOST_LATTICE_POINTS), 1)
        stride = 2 ** math.ceil(math.log2(least_stride))  # a power of two, so that a coarser lattice lies within it
        return _centres(_nearest_to_crossings(reached, 2 * stride if is_coarse else stride), resolution)

    def viewpoints(self, places: Floats, least_gain: float) -> dict[Point, float]:
        """Those of `places` from which unknown space shows, and from which nobody has looked.

        A place beside a used viewpoint counts only if much shows from it, as when it is a step nearer to a doorway.
        """
        grid = self._known.grid
        cells = (places[:, ::-1] / grid.resolution).astype(np.int64)
        cells = np.ascontiguousarray(cells[~self._tried[cells[:, 0], cells[:, 1]]])
        views = self._frontiers.view_from(cells, VIEW_SECTORS).sum(axis=1)
        least = np.where(self._frontiers.are_spent(cells), WIDE_VIEW_M2, least_gain)
        return {grid.centre(*cells[index]): float(views[index]) for index in np.flatnonzero(views >= least)}

    def _pockets(self, reached: Mask) -> tuple[Indices, Indices, np.ndarray, Indices]:
        """Label the *pockets*: regions that a robot might fit in, and has no known way to.

        Returns the rows and the columns of the untried cells beside pockets, the labels of the four neighbours of each
        such cell, and the unseen cells of each label.
        """
        pockets, count = label_regions(self._maybe_passable() & ~reached)
        rows, columns = np.nonzero(reached & ~self._tried & self._beside(pockets > 0, reached))
        padded = np.pad(pockets, 1)
        beside = np.array([padded[rows + up, columns + over] for up, over in ((0, 1), (2, 1), (1, 0), (1, 2))])
        is_open = np.zeros(count + 1, np.bool_)
        is_open[beside] = True
        is_open[0] = False
        return rows, columns, beside, self._unseen_in(np.where(is_open[pockets], pockets, 0), count)

    def _beside(self, pockets: Mask, reached: Mask) -> Mask:
        """The cells from which a robot would enter a pocket.

        Noise leaves a *fringe* along each wall, where a robot might fit. That joins the pocket behind any gap in the
        wall, however far off, so only the cells near the rest of a pocket count.
        """
        if not self._fringe_cells:
            return grown(pockets)
        past_the_fringe = pockets & ~grown(reached, self._fringe_cells)
        return grown(pockets) & grown(past_the_fringe, self._fringe_cells + 1)

    def _unseen_in(self, pockets: np.ndarray, count: int) -> Indices:
        """For each label, the unknown cells that a robot in that pocket would cover."""
        grid = self._known.grid
        radius = self._roadmap.radius
        unseen = swept_cells(pockets > 0, radius, grid.resolution) & (grid.cells == UNKNOWN)
        owner = grown(pockets, math.ceil(radius / grid.resolution + 0.5))
        sizes = np.bincount(owner[unseen], minlength=count + 1)
        sizes[0] = 0
        return sizes

    def _without_the_smallest(self, sizes: Indices, reached: Mask) -> Indices:
        """Set the smallest pockets' sizes to 0, as long as they add up to a negligible share of the floor."""
        grid = self._known.grid
        radius = self._roadmap.radius
        rising = np.argsort(sizes, kind="stable")
        floor = np.count_nonzero(swept_cells(reached, radius, grid.resolution))
        is_negligible = sizes[rising].cumsum() <= NEGLIGIBLE_SHARE * floor
        sizes[rising[is_negligible]] = 0
        return sizes

    def _maybe_passable(self) -> Mask:
        """Where the robot fits, if all that is not surely a wall is open."""
        known = self._known
        resolution = self._known.grid.resolution
        radius = self._roadmap.radius
        doubtful = known.doubtful() | known.backs_of_walls() if self._doubt else known.doubtful()
        maybe_open = (known.grid.cells != SOLID) | (doubtful & ~self._believed)
        passable = self._unbarred(passable_cells(maybe_open, radius, resolution))
        # A smear is thicker than its wall, and must not close a tight door.
        return passable & self._maybe_squeezable() if self._doubt and self._gap_shows else passable

    def _maybe_squeezable(self) -> Mask:
        """Where the robot fits, if each wall is as much thinner as noise allows."""
        maybe_open = ~self._known.traces_of_walls(self._doubt)
        return self._unbarred(passable_cells(maybe_open, self.slim_radius, self._known.grid.resolution))

    def _unbarred(self, cells: Mask) -> Mask:
        return cells if self.barred is None else cells & ~self.barred

    def _in_sight_of(self, point: Point, radius: float) -> tuple[Indices, Indices]:
        """The cells so near a point, but for those behind another wall than their own."""
        grid = self._known.grid
        rows, columns = grid.disc(point, radius)
        ends = (np.column_stack([columns, rows]) + 0.5) * grid.resolution
        starts = np.tile(grid.centre(*grid.cell_at(point)), (len(ends), 1))
        walls = obstructions(grid, starts, ends)[:, 1]
        return rows[walls <= 1], columns[walls <= 1]

    def _view_from(self, points: list[Point]) -> list[float]:
        cells = np.array([self._known.grid.cell_at(point) for point in points], np.int64).reshape(-1, 2)
        return self._frontiers.view_from(cells, VIEW_SECTORS).sum(axis=1).tolist()


def _middle_of_each(groups: Indices) -> Indices:
    """The index of the middle member of each group."""
    order = np.argsort(groups, kind="stable")
    _, first, counts = np.unique(groups[order], return_index=True, return_counts=True)
    return order[first + counts // 2]


def _centres(cells: Indices, resolution: float) -> Floats:
    """The (x, y) of the middle of each (row, column)."""
    return (cells[:, ::-1] + 0.5) * resolution


def _nearest_to_crossings(mask: Mask, side: int) -> Indices:
    """Cut a mask into squares round the crossings of a lattice, and give each square's set cell nearest its middle."""
    half = side // 2
    padded = np.pad(mask, [(half, -(size + half) % side) for size in mask.shape])
    squares = padded.reshape(len(padded) // side, side, -1, side).swapaxes(1, 2)
    occupied = np.argwhere(squares.any(axis=(2, 3)))
    offsets = np.argwhere(np.ones((side, side))) - half
    nearest_first = np.argsort((offsets**2).sum(axis=1), kind="stable")
    cells_of_each = squares[occupied[:, 0], occupied[:, 1]].reshape(len(occupied), side**2)
    best = cells_of_each[:, nearest_first].argmax(axis=1)
    return occupied * side + offsets[nearest_first[best]]
