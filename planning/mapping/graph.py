"""The planning graph G = (V, C) of Section 3.1, grown as in Section 7: old frontiers stay as relay candidates.

Vertex numbers are never reused. Vertex 0 is the base station.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import FREE, SOLID, Floats, Grid, Indices, Mask, Point
from relayscout.world.radio import Radio, obstructions

RELAY_SPACING_M = 2.5  # an old frontier this close to a relay candidate, and in sight of it, adds nothing
SAME_FRONTIER_M = 2.0  # a frontier this close to one that a robot is on its way to is that frontier
RELAYS_AT_ONCE = 16
NO_PAIRS = np.empty((0, 2), np.int64)


class PlanningGraph:
    def __init__(self, known: Grid, base: Point, radio: Radio, least_delivery: float) -> None:
        self.points: list[Point] = []
        self.positions: Floats = np.empty((256, 2))
        self.gain: Floats = np.zeros(256)
        self.alive: Mask = np.zeros(256, np.bool_)
        self.links: Indices = NO_PAIRS
        self.doubts: set[tuple[Point, Point]] = set()  # links that were predicted and failed
        self._known, self._radio, self._least_delivery = known, radio, least_delivery
        self._hopeful = Grid(np.full(known.cells.shape, FREE, np.uint8), known.resolution)  # unknown taken as free
        self._undecided: Indices = NO_PAIRS  # pairs that only unknown cells keep apart
        self._was_free = np.zeros(known.cells.size, np.bool_)
        self._number: dict[Point, int] = {}
        self._relays: set[int] = set()
        self._provisional: set[int] = set()
        self._linked_up_to = self._relays_taken = 0
        self._lost_links = True  # after a restart, the journal's paths are checked once
        self.add_relay(base)

    def vertex_at(self, point: Point) -> int:
        """The vertex at a point, made if there is none. It gets its links at the next `link_up`."""
        if (vertex := self._number.get(point)) is None:
            vertex = self._number[point] = len(self.points)
            if vertex == len(self.gain):
                self.positions = np.pad(self.positions, ((0, vertex), (0, 0)))
                self.gain, self.alive = np.pad(self.gain, (0, vertex)), np.pad(self.alive, (0, vertex))
            self.points.append(point)
            self.positions[vertex], self.alive[vertex] = point, True
            self._provisional.add(vertex)
        return vertex

    def add_relay(self, point: Point) -> int:
        """A vertex that stays."""
        vertex = self.vertex_at(point)
        self._provisional.discard(vertex)
        self._relays.add(vertex)
        return vertex

    def take_new_relays(self) -> list[Point]:
        """Every relay candidate, if there are a tenth more than when this last returned any."""
        if len(self._relays) < 1.1 * self._relays_taken:
            return []
        self._relays_taken = len(self._relays)
        return [self.points[vertex] for vertex in sorted(self._relays)]

    def remove(self, vertices: Iterable[int]) -> None:
        for vertex in vertices:
            if vertex and self.alive[vertex]:
                self.alive[vertex] = False
                del self._number[self.points[vertex]]
                self._relays.discard(vertex)
                self._provisional.discard(vertex)

    def set_frontiers(self, gains: Mapping[Point, float], pending: Mapping[int, float], goals: Collection[int]) -> None:
        """`pending` frontiers keep the gain that they were chosen for. No vertex in `goals` is dropped."""
        self.gain[:] = 0
        if gains:
            fresh = np.array(list(gains))
            taken = self.positions[list(pending)]
            apart = (fresh[:, :1] - taken[:, 0]) ** 2 + (fresh[:, 1:] - taken[:, 1]) ** 2 > SAME_FRONTIER_M**2
            for (point, gain), is_new in zip(gains.items(), apart.all(axis=1).tolist(), strict=True):
                if is_new and (vertex := self.vertex_at(point)):
                    self.gain[vertex] = gain
        self.gain[list(pending)] = list(pending.values())
        self._retire([vertex for vertex in sorted(self._provisional) if not self.gain[vertex]], goals)

    def distrust(self, a: Point, b: Point) -> None:
        self.doubts.add((a, b))
        self.links, self._lost_links = self._trusted(self.links), True

    def take_lost_links(self) -> bool:
        """Whether a link may have gone since the last call."""
        lost, self._lost_links = self._lost_links, False
        return lost

    def link_up(self, changed: Changes) -> None:
        """Predict the links of new vertices, and look again at those that the changed cells may decide."""
        states = self._known.cells.ravel()[changed]
        self._hopeful.cells.ravel()[changed] = states
        links, undecided = (
            pairs[self.alive[pairs[:, 0]] & self.alive[pairs[:, 1]]] for pairs in (self.links, self._undecided)
        )
        new = self._linked_up_to + np.flatnonzero(self.alive[self._linked_up_to : len(self.points)])
        self._linked_up_to = len(self.points)
        everyone = np.flatnonzero(self.alive)
        rows, columns = np.nonzero(self._radio.in_range(self.positions[new], self.positions[everyone]))
        asked = np.column_stack([everyone[columns], new[rows]])
        asked = np.concatenate([undecided, asked[asked[:, 0] < asked[:, 1]]])
        if self._lost_free_space(changed, states):
            asked, links, self._lost_links = np.concatenate([links, asked]), NO_PAIRS, True
        holds = self.predict(self.positions[asked[:, 0]], self.positions[asked[:, 1]])
        self.links = np.concatenate([links, self._trusted(asked[holds])])
        failed = asked[~holds]
        ends = self.positions[failed[:, 0]], self.positions[failed[:, 1]]
        self._undecided = failed[self._radio.links(self._hopeful, *ends) >= self._least_delivery]

    def predict(self, a: Floats, b: Floats) -> Mask:
        """Whether each pair of points, already known to be in range, is sure of a link."""
        return self._radio.links(self._known, a, b) >= self._least_delivery

    def shortest_chains(self, points: Floats, most_hops: int) -> Indices:
        """For each point, the one before it on a shortest chain from the first; -1 if none is short enough."""
        previous, level = np.full(len(points), -1), np.array([0])
        previous[0] = 0
        for _ in range(most_hops):
            was_reached = previous >= 0
            # A few at a time, so that a point once reached is not asked about again.
            for relays in np.array_split(level, len(level) // RELAYS_AT_ONCE + 1):
                others = np.flatnonzero(previous < 0)
                rows, columns = np.nonzero(self._radio.in_range(points[relays], points[others]))
                pairs = np.column_stack([relays[rows], others[columns]])
                pairs = self._trusted(pairs[self.predict(points[pairs[:, 0]], points[pairs[:, 1]])], points)
                previous[pairs[:, 1]] = pairs[:, 0]
            level = np.flatnonzero((previous >= 0) & ~was_reached)
            if not len(level):
                break
        return previous

    def _lost_free_space(self, changed: Changes, states: np.ndarray) -> bool:
        """Only noise or debris turns a free cell solid, and only that can break a predicted link."""
        lost = bool((self._was_free[changed] & (states == SOLID)).any())
        self._was_free[changed] = states == FREE
        return lost

    def _trusted(self, pairs: Indices, positions: Floats | None = None) -> Indices:
        ends = self.positions if positions is None else positions
        for a, b in self.doubts:
            at_a, at_b = (np.hypot(*(ends - point).T) < 1.0 for point in (a, b))
            pairs = pairs[~((at_a[pairs[:, 0]] & at_b[pairs[:, 1]]) | (at_b[pairs[:, 0]] & at_a[pairs[:, 1]]))]
        return pairs

    def _retire(self, old_frontiers: list[int], goals: Collection[int]) -> None:
        """Each becomes a relay candidate unless one already serves its spot."""
        if not old_frontiers:
            return
        others = np.array([*sorted(self._relays), *old_frontiers])
        mine, theirs = self.positions[old_frontiers], self.positions[others]
        near = (mine[:, :1] - theirs[:, 0]) ** 2 + (mine[:, 1:] - theirs[:, 1]) ** 2 < RELAY_SPACING_M**2
        rows, columns = np.nonzero(near)
        in_sight = obstructions(self._known, mine[rows], theirs[columns], 0)[:, 0] == 0
        rivals: dict[int, list[int]] = {}
        for row, rival in zip(rows[in_sight].tolist(), others[columns[in_sight]].tolist(), strict=True):
            rivals.setdefault(old_frontiers[row], []).append(rival)
        for vertex in old_frontiers:
            if self._relays.isdisjoint(rivals.get(vertex, ())):
                self.add_relay(self.points[vertex])
            elif vertex not in goals:
                self.remove([vertex])
