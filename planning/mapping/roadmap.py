"""Distances and routes on a known map, for robots and the base station alike.

Obstacles are inflated by the robot's radius, as in a Nav2 costmap, and the cells left are grouped into a coarse graph
(`tiles.py`). Both are updated only where the map changes.
"""

import math
import threading
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from relayscout.planning.mapping import tiles
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.tiles import NOWHERE, Ints, Lengths
from relayscout.world.clearance import footprint
from relayscout.world.grid import SOLID, Floats, Grid, Indices, Mask, Point
from relayscout.world.sparse import sparse_zeros

TILE_M = 1.0
MOST_FIELDS_KEPT = 64
NEAR_M = 10.0  # a route is first looked for within twice the straight line and this
SLACK_M = 5.0  # a field's lengths run between the middles of tiles
NO_CELLS = np.empty(0, np.int32)


@dataclass(frozen=True, slots=True)
class Field:
    """A distance field: the path lengths from one place to every node of the roadmap."""

    origin: Point
    entry: tuple[int, int]  # the passable cell that stands for the origin
    length: Lengths  # in cells; infinite where no path is known
    parent: Ints


def grown(marks: np.ndarray, cells: int = 1) -> np.ndarray:
    """The greatest value within so many rows and columns of each cell. Of a mask, the mask with its neighbours."""
    for _ in range(2 * cells):
        wider = marks.copy("K")
        np.maximum(wider[1:], marks[:-1], out=wider[1:])
        np.maximum(wider[:-1], marks[1:], out=wider[:-1])
        marks = wider.T
    return marks


@lru_cache(maxsize=2)
def _scratch_for(cells: int, tile: int, thread: int) -> tuple[Ints, Ints]:
    """Nothing stays in these between two calls, so all the roadmaps of a thread share them."""
    return sparse_zeros(cells, np.int32), sparse_zeros(2 * cells + 2 * tile**2, np.int32)


class Roadmap:
    """The graph of where a round robot can drive. An optimistic one treats unknown cells as free."""

    def __init__(self, grid: Grid, radius: float, optimistic: bool = False) -> None:
        shape = grid.cells.shape
        self.grid, self.radius = grid, radius
        self.tile = min(max(round(TILE_M / grid.resolution), 1), 20)
        self.passable, self.node_of = sparse_zeros(shape, np.bool_), sparse_zeros(shape, np.int32)
        self._optimistic, self._footprint = optimistic, footprint(radius, grid.resolution)
        self._is_open = sparse_zeros(shape, np.bool_)
        self._open_count = sparse_zeros(shape, np.uint8 if len(self._footprint) < 256 else np.uint16)
        self._stale = np.zeros((-(-shape[0] // self.tile), -(-shape[1] // self.tile)), np.bool_)
        self._nodes_in = sparse_zeros((self._stale.size, tiles.PATCHES_PER_TILE), np.int32)
        most_nodes = self._nodes_in.size + 1
        # After NOWHERE, nodes are numbered as they appear, so a field is as small as the known space.
        self.node_count = 1
        self.spots = sparse_zeros((most_nodes, 2), np.float64)
        self._edges = sparse_zeros((most_nodes, tiles.EDGES_PER_NODE + 1), np.int32)
        self._marks, self._node_queue = sparse_zeros(most_nodes, np.bool_), sparse_zeros(most_nodes + 1, np.int32)
        self._cell_cost, self._cell_queue = _scratch_for(grid.cells.size, self.tile, threading.get_ident())
        self.noted: list[Changes] = []  # changes that it has yet to catch up with
        self._fields: dict[int, tuple[Lengths, Ints]] = {}  # by the node that each starts from
        self._opened = self._closed = NO_CELLS
        self._overruled = NO_CELLS  # those, and the ones that were so at the last update
        if optimistic:
            self._open_everything()
            self.update(np.flatnonzero(grid.cells == SOLID).astype(np.int32))

    def note(self, changed: Changes) -> None:
        if len(changed):
            self.noted.append(changed)

    def take_noted(self) -> Changes:
        noted, self.noted = self.noted, []
        return np.concatenate([NO_CELLS, *noted])

    def catch_up(self, *obstacles: Indices) -> None:
        """Update from the noted changes. The cells in `obstacles` count as solid until the next call."""
        if self.noted or obstacles:
            covered = np.concatenate([NO_CELLS, *obstacles]).astype(np.int32)
            cells = self.grid.cells.ravel()
            uncovered, cells[covered] = cells[covered], SOLID
            self.update(np.concatenate([covered, self.take_noted()]))
            cells[covered] = uncovered
            self.note(covered)

    def update(self, changed: Changes) -> None:
        self._fields = {}
        tiles.update_clearance(
            self.grid.cells,
            changed,
            self._optimistic,
            self._footprint,
            self._is_open,
            self._open_count,
            self.passable,
            self.tile,
            self._stale,
        )
        if len(self._overruled):
            self._overrule_clearance()
        self.node_count = tiles.label_tiles(
            self.passable,
            np.flatnonzero(self._stale),
            self.tile,
            self._nodes_in,
            self.node_count,
            self.node_of,
            self.spots,
            self._cell_queue,
        )
        tiles.join_tiles(self.node_of, np.flatnonzero(grown(self._stale)), self.tile, self._nodes_in, self._edges)
        self._stale[:] = False

    def overrule(self, opened: Changes, closed: Changes = NO_CELLS) -> None:
        """From the next update on, these cells are passable and those are not, whatever the map says."""
        self._opened, self._closed = opened, closed
        self._overruled = np.concatenate([self._overruled, opened, closed])

    def _overrule_clearance(self) -> None:
        passable, cells = self.passable.ravel(), self._overruled
        before = passable[cells]
        passable[cells] = self._open_count.ravel()[cells] == len(self._footprint)
        passable[self._opened], passable[self._closed] = True, False
        rows, columns = np.divmod(cells[passable[cells] != before], self.grid.width)
        self._stale[rows // self.tile, columns // self.tile] = True
        self._overruled = np.concatenate([self._opened, self._closed])

    def _open_everything(self) -> None:
        height, width = self.grid.height, self.grid.width
        self._is_open[:], self._open_count[:], self._stale[:] = True, len(self._footprint), True
        for up, over in self._footprint.tolist():
            rows, columns = slice(max(-up, 0), max(height - up, 0)), slice(max(-over, 0), max(width - over, 0))
            self._open_count[: rows.start] -= 1  # what lies outside the grid is not open
            self._open_count[rows.stop :] -= 1
            self._open_count[rows, : columns.start] -= 1
            self._open_count[rows, columns.stop :] -= 1
        self.passable[:] = self._open_count == len(self._footprint)

    def reached_cells(self, field: Field) -> Mask:
        return (field.length < np.inf)[self.node_of]

    def nodes_at(self, points: Floats) -> Indices:
        """NOWHERE for a point where no robot fits."""
        nodes = np.empty(len(points), np.int64)
        tiles.look_up_nodes(self.node_of, np.ascontiguousarray(points, np.float64), self.grid.resolution, nodes)
        return nodes

    def nearest_cell(self, point: Point, within: float = 1.0, joined_to: Field | None = None) -> tuple[int, int] | None:
        """The passable cell nearest to a point; with `joined_to`, among those that its field reaches."""
        cell = self.grid.cell_at(point)
        node = self.node_of[cell]
        if node != NOWHERE and (joined_to is None or joined_to.length[node] < np.inf):
            return cell
        rows, columns = self.grid.disc(point, max(within, 1.5 * self.grid.resolution))
        nodes = self.node_of[rows, columns]
        usable = nodes != NOWHERE
        if joined_to:
            usable &= joined_to.length[nodes] < np.inf
        if not usable.any():
            return None
        best = np.argmin(np.where(usable, (rows - cell[0]) ** 2 + (columns - cell[1]) ** 2, np.inf))
        return int(rows[best]), int(columns[best])

    def field(
        self, origin: Point, within: float = 1.0, joined_to: Field | None = None, horizon: float = math.inf
    ) -> Field | None:
        """The distance field from a point, valid until the next update. None if no passable cell is near."""
        entry = self.nearest_cell(origin, within, joined_to)
        if entry is None:
            return None
        node = int(self.node_of[entry])
        lengths = self._fields.get(node) or self.spread(np.array([node]), horizon)
        if horizon == math.inf:
            if len(self._fields) > MOST_FIELDS_KEPT:
                self._fields = {}
            self._fields[node] = lengths
        return Field(origin, entry, *lengths)

    def spread(self, sources: Indices, horizon: float = math.inf) -> tuple[Lengths, Ints]:
        """For each node: the cells to the nearest of these nodes, and the next node on the way."""
        length, parent = np.full(self.node_count, np.inf, np.float32), np.empty(self.node_count, np.int32)
        tiles.spread_lengths(
            self._edges,
            self.spots,
            sources,
            horizon / self.grid.resolution,
            length,
            parent,
            self._node_queue,
            self._marks,
        )
        return length, parent

    def places(self, field: Field) -> Floats:
        """A reachable cell's centre for nearly every node."""
        nodes = np.flatnonzero(field.length < np.inf)
        points = (np.floor(self.spots[nodes]) + 0.5) * self.grid.resolution
        return points[self.nodes_at(points) == nodes]

    def distances(self, field: Field, points: Floats, nodes: Indices, least_guess: float = math.inf) -> Floats:
        """Metres to each point. Where the field has no way, a guess of at least `least_guess`."""
        metres, entry = np.empty(len(points)), int(self.node_of[field.entry])
        ends = np.ascontiguousarray(points, np.float64), nodes
        tiles.measure(self.spots, field.length, entry, *field.origin, *ends, self.grid.resolution, least_guess, metres)
        return metres

    def distances_from(self, starts: Floats, points: Floats, within: float, horizon: float = math.inf) -> Floats:
        """Metres to each point from the nearest start; infinite where no way is known, or perhaps past the horizon.

        A point where no robot fits stands for the nearest `within` metres where one does.
        """
        if len(starts) != 1:
            sources = self._nodes_near(starts, within)
            length, _ = self.spread(sources[sources != NOWHERE], horizon + SLACK_M)
            return length[self._nodes_near(points, within)].astype(np.float64) * self.grid.resolution
        if field := self.field((float(starts[0, 0]), float(starts[0, 1])), within, horizon=horizon + SLACK_M):
            return self.distances(field, points, self._nodes_near(points, within, field))
        return np.full(len(points), np.inf)

    def _nodes_near(self, points: Floats, within: float, joined_to: Field | None = None) -> Indices:
        nodes = self.node_of[tuple(self.grid.cells_at(points).T)].astype(np.int64)
        for index in np.flatnonzero(nodes == NOWHERE).tolist():
            if cell := self.nearest_cell(tuple(points[index]), within, joined_to):
                nodes[index] = self.node_of[cell]
        return nodes

    def is_straight(self, start: Point, goal: Point) -> bool:
        scale = self.grid.resolution
        return tiles.drivable(self.passable, start[0] / scale, start[1] / scale, goal[0] / scale, goal[1] / scale)

    def shortest_route(
        self, start: Point, goal: Point, start_within: float, goal_within: float, joined_to: Field | None = None
    ) -> list[Point] | None:
        """Waypoints to the goal, or to the nearest reachable cell within `goal_within` metres of it."""
        if self.is_straight(start, goal):
            return [goal]
        goal_cell = self.grid.cell_at(goal)
        field = self.field(start, start_within, joined_to, 2 * math.dist(start, goal) + NEAR_M)
        if field and field.length[self.node_of[goal_cell]] == np.inf:
            field = self.field(start, start_within, joined_to)
        cell = self.nearest_cell(goal, goal_within, field) if field else None
        route = self.route(field, self.grid.centre(*cell)) if field and cell else None
        if route and cell == goal_cell and self.is_straight([start, *route][-2], goal):
            route[-1] = goal
        return route

    def route(self, field: Field, goal: Point) -> list[Point] | None:
        """Waypoints from the field's origin to the centre of the goal's cell, or None if no way is known."""
        grid, cell = self.grid, self.grid.cell_at(goal)
        node = int(self.node_of[cell])
        if node == NOWHERE or field.length[node] == np.inf:
            return None
        if self.is_straight(field.origin, grid.centre(*cell)):
            return [grid.centre(*cell)]
        passed = [node]
        while (node := int(field.parent[node])) != passed[-1]:
            passed.append(node)
        self._marks[passed] = True
        start, end = (row * grid.width + column for row, column in (field.entry, cell))
        count = tiles.trace_cells(self.node_of, self._marks, start, end, self._cell_cost, self._cell_queue)
        self._marks[passed] = False
        chain = self._cell_queue[-count:][::-1]
        points = np.empty((count + 1, 2))
        points[0] = np.divide(field.origin, grid.resolution)
        points[1:, 0], points[1:, 1] = chain % grid.width + 0.5, chain // grid.width + 0.5
        corners = self._cell_queue[: tiles.pull_taut(self.passable, points, self._cell_queue)]
        return [(x, y) for x, y in (points[corners] * grid.resolution).tolist()]
