"""The planning graph G = (V, C) of Section 3.1, grown as in Section 7: old frontiers stay as relay candidates.

Vertex numbers are never reused. Vertex 0 is the base station. `links` are those of the longest-ranged radio.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from relayscout.planning.mapping.chains import Carrier, Chains
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.world.grid import FREE, SOLID, Floats, Grid, Indices, Mask, Point, squared_distances
from relayscout.world.radio import NodeRadios, Radio, obstructions

RELAY_SPACING_M = 2.5  # an old frontier this close to a relay candidate, and in sight of it, adds nothing
SAME_FRONTIER_M = 2.0  # a frontier this close to one that a robot is on its way to is that frontier
FAILURES_TO_WRITE_OFF = 2  # of links that needed a fixed relay
SAME_PLACE_M = 1.0  # a link is doubted if its ends are this near to those of one that has failed
FIRST_CAPACITY = 256  # vertices; the arrays double when they are full
NO_PAIRS = np.empty((0, 2), np.int64)


class PlanningGraph:
    """Vertices at frontiers and relay candidates, and the links that are predicted between them."""

    def __init__(
        self, known: Grid, base: Point, radios: NodeRadios, least_delivery: float, fixed: Sequence[Point] = ()
    ) -> None:
        self.points: list[Point] = []
        self.positions: Floats = np.zeros((FIRST_CAPACITY, 2))
        self.gain: Floats = np.zeros(FIRST_CAPACITY)
        self.alive: Mask = np.zeros(FIRST_CAPACITY, np.bool_)
        self.links: Indices = NO_PAIRS
        self.doubts: set[tuple[Point, Point]] = set()  # links that were predicted and failed
        self._heard: dict[tuple[Point, Point], int] = {}  # links that were not predicted and held, with their radio
        self._known = known
        self._least_delivery = least_delivery
        self._radios = radios.models
        self._radio = radios.models[-1]
        self._first_radios = radios.models  # before anything was learned
        self._fixed_radio = int(radios.rank[0])
        self._failures: Counter[int] = Counter()
        self._hopeful = Grid(np.full(known.cells.shape, FREE, np.uint8), known.resolution)  # unknown taken as free
        self._undecided: Indices = NO_PAIRS  # pairs that only unknown cells keep apart
        self._was_free = np.zeros(known.cells.size, np.bool_)
        self._number: dict[Point, int] = {}
        self._relays: set[int] = set()
        self._provisional: set[int] = set()
        self._linked_up_to = 0
        self._relays_taken = 0
        self._doubts_all_links = False
        self._lost_links = True  # after a restart, the journal's paths are checked once
        self.add_relay(base)
        self.fixed = [self._new_vertex(point) for point in fixed]  # the fixed relays; no robot may go there

    @property
    def range(self) -> float:
        """That of the longest-ranged radio."""
        return self._radio.range

    def vertex_at(self, point: Point) -> int:
        """The vertex at a point, made if there is none. It gets its links at the next `link_up`."""
        vertex = self._number.get(point)
        if vertex is None:
            vertex = self._new_vertex(point)
            self._number[point] = vertex
            self._provisional.add(vertex)
        return vertex

    def add_relay(self, point: Point) -> int:
        """Add a vertex that is kept as a relay candidate."""
        vertex = self.vertex_at(point)
        self._provisional.discard(vertex)
        self._relays.add(vertex)
        return vertex

    def add_fixed(self, point: Point) -> int:
        """Add a fixed relay. It gets its links at the next `link_up`."""
        vertex = self._new_vertex(point)
        self.fixed.append(vertex)
        return vertex

    def remove_fixed(self, vertex: int) -> None:
        """Take out a fixed relay that has died. Its links go at the next `link_up`."""
        self.fixed = [relay for relay in self.fixed if relay != vertex]
        self.alive[vertex] = False
        self._lost_links = True

    def take_new_relays(self) -> list[Point]:
        """Every relay candidate, if there are a tenth more than when this last returned any."""
        if len(self._relays) < 1.1 * self._relays_taken:
            return []
        self._relays_taken = len(self._relays)
        return [self.points[vertex] for vertex in sorted(self._relays)]

    def remove(self, vertices: Iterable[int]) -> None:
        for vertex in vertices:
            if vertex and self.alive[vertex] and vertex not in self.fixed:
                self.alive[vertex] = False
                del self._number[self.points[vertex]]
                self._relays.discard(vertex)
                self._provisional.discard(vertex)

    def set_frontiers(self, gains: Mapping[Point, float], pending: Mapping[int, float], goals: Collection[int]) -> None:
        """Replace the frontiers. `pending` ones keep their gain, and no vertex in `goals` is dropped."""
        self.gain[:] = 0
        if gains:
            apart = squared_distances(np.array(list(gains)), self.positions[list(pending)])
            are_new = apart.min(axis=1, initial=np.inf) > SAME_FRONTIER_M**2
            for point, gain in itertools.compress(gains.items(), are_new.tolist()):
                vertex = self.vertex_at(point)
                if vertex != 0:  # the base station's own place is no frontier
                    self.gain[vertex] = gain
        self.gain[list(pending)] = list(pending.values())
        self._retire([vertex for vertex in sorted(self._provisional) if not self.gain[vertex]], goals)

    def move_doubts(self, move: Callable[[Point], Point]) -> None:
        """Have what is known of single links follow the map. Vertices stay, since their links are predicted anew."""
        self.doubts = {(move(a), move(b)) for a, b in self.doubts}
        self._heard = {ends: radio for ends, radio in self._heard.items() if tuple(map(move, ends)) == ends}
        self.predict_with(self._radios)

    def distrust(self, a: Point, b: Point) -> None:
        """Note that a predicted link has failed. If it needed a fixed relay, count that against those near `a`."""
        self.doubts.add((a, b))
        self.links = self._trusted(self.links)
        self._lost_links = True
        if not self.fixed:
            return
        start = np.array([a])
        end = np.array([b])
        is_direct = self._radio.in_range(start, end)[0, 0] and self.predict(start, end)[0]
        if is_direct:
            return
        are_suspects = self._radio.in_range(start, self.positions[self.fixed])[0]
        self._failures.update(itertools.compress(self.fixed, are_suspects))
        self.alive[self.fixed] = [self._failures[relay] < FAILURES_TO_WRITE_OFF for relay in self.fixed]
        self.fixed = [relay for relay in self.fixed if self.alive[relay]]

    def add_heard(self, a: Point, b: Point, radio: int) -> None:
        """Add a link that has carried frames, whatever the map predicts. It counts from the next `link_up`."""
        ends = np.array([a]), np.array([b])
        if self._radios[radio].in_range(*ends)[0, 0] and not self.predict(*ends, radio)[0]:
            self._heard[a, b] = radio
            self._heard[b, a] = radio
            fixed = {self.points[vertex]: vertex for vertex in self.fixed}
            pair = sorted(fixed[point] if point in fixed else self.add_relay(point) for point in (a, b))
            if pair[1] < self._linked_up_to:
                self._undecided = np.unique(np.concatenate([self._undecided, [pair]]), axis=0)

    def predict_with(self, models: list[Radio]) -> None:
        """Change the model for each rank of radio. The next `link_up` predicts every link anew."""
        self._radios = models
        self._radio = models[-1]
        self.links = NO_PAIRS
        self._undecided = NO_PAIRS
        self._linked_up_to = 0
        self._lost_links = True

    def predict_again(self) -> None:
        """Have the next `link_up` look again at the links that hold, for a model that may have changed its mind."""
        self._doubts_all_links = True

    def take_lost_links(self) -> bool:
        """Whether a link may have gone since the last call."""
        lost = self._lost_links
        self._lost_links = False
        return lost

    def link_up(self, changed: Changes) -> None:
        """Predict the links of new vertices, and look again at those that the changed cells may decide."""
        states = self._known.cells.ravel()[changed]
        were_solid = self._hopeful.cells.ravel()[changed] == SOLID
        if (were_solid & (states != SOLID)).any():
            self.predict_with(self._radios)  # noise or debris has gone, so a link that was ruled out may hold
        self._hopeful.cells.ravel()[changed] = np.where(states == SOLID, SOLID, FREE)
        links = self._among_the_living(self.links)
        asked = np.concatenate([self._among_the_living(self._undecided), self._take_new_pairs()])
        if self._lost_free_space(changed, states) or self._doubts_all_links:
            self._doubts_all_links = False
            asked = np.concatenate([links, asked])
            links = NO_PAIRS
            self._lost_links = True
        holds = self.predict(self.positions[asked[:, 0]], self.positions[asked[:, 1]])
        self.links = np.concatenate([links, self._trusted(asked[holds])])
        failed = asked[~holds]
        ends = self.positions[failed[:, 0]], self.positions[failed[:, 1]]
        self._undecided = failed[self._radio.links(self._hopeful, *ends) >= self._least_delivery]

    def links_among(self, vertices: Indices, radios: Indices) -> Indices:
        """The links between these vertices, numbered anew, with radios of these ranks. A link may pass fixed relays."""
        links = self.links
        if len(self._radios) > 1:
            ranks = np.full(len(self.points), self._fixed_radio)
            ranks[vertices] = radios
            links = self._links_with(ranks)
        if self.fixed:
            links = np.unique(np.concatenate([links, self._trusted(_through(links, self.fixed))]), axis=0)
        number = np.full(len(self.points), -1)
        number[vertices] = np.arange(len(vertices))
        links = number[links]
        return links[(links[:, 0] >= 0) & (links[:, 1] >= 0)]

    def predict(self, a: Floats, b: Floats, radio: int = -1) -> Mask:
        """Whether each pair of points, already known to be in range, is sure of a link."""
        holds = self._radios[radio].links(self._known, a, b) >= self._least_delivery
        for (one, other), weakest in self._heard.items():
            if radio % len(self._radios) >= weakest:
                holds |= (a == one).all(axis=1) & (b == other).all(axis=1)
        return holds

    def chains(
        self, places: Floats, anchors: Mapping[int, int], robots: Sequence[Carrier], guess: Grid | None = None
    ) -> Chains:
        """Relay chains through places that need not be vertices. The fixed relays are added after them.

        With a `guess` at the true map, a link need not be sure. It counts if the planner's first model gives it on
        either map.
        """
        points = np.concatenate([places, self.positions[self.fixed]])

        def linked(some: Indices, others: Indices, radio: int) -> Indices:
            model = self._radios[radio] if guess is None else self._first_radios[radio]
            rows, columns = np.nonzero(model.in_range(points[some], points[others]))
            pairs = np.column_stack([some[rows], others[columns]])
            a = points[pairs[:, 0]]
            b = points[pairs[:, 1]]
            if guess is None:
                holds = self.predict(a, b, radio)
            else:
                holds = np.maximum(model.links(self._known, a, b), model.links(guess, a, b)) >= self._least_delivery
            return self._trusted(pairs[holds], points)

        return Chains(anchors, robots, linked, len(places), len(self.fixed), self._fixed_radio)

    def _among_the_living(self, pairs: Indices) -> Indices:
        return pairs[self.alive[pairs[:, 0]] & self.alive[pairs[:, 1]]]

    def _take_new_pairs(self) -> Indices:
        """The pairs that are in range and have a vertex made since the last call. The lower number comes first."""
        new = self._linked_up_to + np.flatnonzero(self.alive[self._linked_up_to : len(self.points)])
        self._linked_up_to = len(self.points)
        everyone = np.flatnonzero(self.alive)
        rows, columns = np.nonzero(self._radio.in_range(self.positions[new], self.positions[everyone]))
        pairs = np.column_stack([everyone[columns], new[rows]])
        return pairs[pairs[:, 0] < pairs[:, 1]]

    def _links_with(self, ranks: Indices) -> Indices:
        """Those of `links` that hold if each vertex has a radio of this rank. The weaker end decides."""
        weaker = ranks[self.links].min(axis=1)
        holds = np.ones(len(self.links), np.bool_)
        for rank, radio in enumerate(self._radios[:-1]):
            a, b = self.positions[self.links[weaker == rank].T]
            east, north = (a - b).T
            is_linked = east**2 + north**2 <= radio.range**2  # as the air has it, to the last bit
            is_linked[is_linked] = self.predict(a[is_linked], b[is_linked], rank)
            holds[weaker == rank] = is_linked
        return self.links[holds]

    def _new_vertex(self, point: Point) -> int:
        vertex = len(self.points)
        if vertex == len(self.gain):
            self.positions = np.pad(self.positions, ((0, vertex), (0, 0)))
            self.gain = np.pad(self.gain, (0, vertex))
            self.alive = np.pad(self.alive, (0, vertex))
        self.points.append(point)
        self.positions[vertex] = point
        self.alive[vertex] = True
        return vertex

    def _lost_free_space(self, changed: Changes, states: np.ndarray) -> bool:
        """Whether a free cell is so no longer, by noise, debris or a move of the map. Only that can break a link."""
        lost = bool((self._was_free[changed] & (states != FREE)).any())
        self._was_free[changed] = states == FREE
        return lost

    def _trusted(self, pairs: Indices, positions: Floats | None = None) -> Indices:
        """The pairs that are not among the `doubts`. They index `positions`, or by default the vertices."""
        ends = self.positions if positions is None else positions
        for a, b in self.doubts:
            is_at_a = np.hypot(*(ends - a).T) < SAME_PLACE_M
            is_at_b = np.hypot(*(ends - b).T) < SAME_PLACE_M
            first, second = pairs.T
            is_doubted = (is_at_a[first] & is_at_b[second]) | (is_at_b[first] & is_at_a[second])
            pairs = pairs[~is_doubted]
        return pairs

    def _retire(self, old_frontiers: list[int], goals: Collection[int]) -> None:
        """Make each old frontier a relay candidate, unless one already serves its spot."""
        if not old_frontiers:
            return
        others = np.array([*sorted(self._relays), *old_frontiers])
        mine = self.positions[old_frontiers]
        theirs = self.positions[others]
        near = squared_distances(mine, theirs) < RELAY_SPACING_M**2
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


def _through(links: Indices, relays: list[int]) -> Indices:
    """The pairs of other vertices that are joined by fixed relays alone."""
    import networkx

    touching = np.isin(links, relays)
    mesh = networkx.Graph(links[touching.all(axis=1)].tolist())
    mesh.add_nodes_from(relays)
    pairs = [NO_PAIRS]
    for group in networkx.connected_components(mesh):
        around = np.setdiff1d(links[np.isin(links, list(group)).any(axis=1)], relays)
        if len(around) and around[0] == 0:  # every plan has the base station, so links to it say all
            pairs.append(np.column_stack([np.zeros_like(around[1:]), around[1:]]))
        else:
            pairs.append(around[np.column_stack(np.triu_indices(len(around), 1))])
    return np.concatenate(pairs)
