"""Turns the base station's map and roster into a planning problem."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from relayscout.actors.base.roster import Member, Task
from relayscout.actors.maps import safe_radius
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.planning.mapping.clusters import lesser_frontiers
from relayscout.planning.mapping.graph import PlanningGraph
from relayscout.planning.mapping.layered_map import LayeredMap
from relayscout.planning.mapping.roadmap import Field
from relayscout.planning.network import Network
from relayscout.planning.problem import Problem, State
from relayscout.world.grid import Floats, Indices, Mask
from relayscout.world.radio import Radio

CHANGE_OF_COURSE_M = 1.0  # what turning round costs a busy robot; it also keeps near-ties from flipping goals
FAILURES_TO_DROP = 2
FAILURE_PATCH_M = 1.0
MOST_LATTICE_POINTS = 1500
OFFERS_AT_ONCE = 8
LEAST_VIEW_M2 = 1.0  # for a last look, however high `least_gain` is
MOST_FIELD_NODES = 200_000  # robots times roadmap nodes; above it, a busy robot's far distances are estimates
BUSY_HORIZON_M = 25.0


@dataclass(frozen=True)
class TeamProblem:
    """A problem, and what its numbers stand for."""

    problem: Problem
    team: list[Member]
    points: list[Point]  # of the vertices


class ProblemBuilder:
    def __init__(self, briefing: Briefing, layers: LayeredMap, radio: Radio) -> None:
        self.layers = layers
        self.graph = PlanningGraph(layers.grid, briefing.base, radio, briefing.strategy.least_delivery)
        self.home: Field | None = None
        self._base, self._alpha = briefing.base, briefing.strategy.alpha
        self._radius = safe_radius(briefing)
        self._least_view = min(briefing.strategy.least_gain, LEAST_VIEW_M2)
        self._sensor_range = briefing.hardware.sensor_range
        self._near_base = max(1.5, 4 * briefing.hardware.radius)
        self._fields: dict[tuple[Point, float], Field | None] = {}
        self._failures: Counter[tuple[int, int]] = Counter()
        self._given_up: list[Point] = []

    def is_joined(self, position: Point) -> bool:
        """Whether the map, as last refreshed, has a way between this place and the rest."""
        return self.home is not None and self.layers.roadmap.nearest_cell(position, self._radius, self.home) is not None

    def count_failure(self, goal: Point) -> bool:
        """A robot could not get here. Returns whether the place is now given up."""
        patch = int(goal[0] / FAILURE_PATCH_M), int(goal[1] / FAILURE_PATCH_M)
        self._failures[patch] += 1
        if self._failures[patch] < FAILURES_TO_DROP:
            return False
        self.layers.give_up(goal, FAILURE_PATCH_M)
        self._given_up.append(goal)
        return True

    def refresh(
        self, team: Sequence[Member], pending: Sequence[Task], more: Callable[[], Mapping[Point, float]]
    ) -> None:
        """Bring frontiers, vertices and links up to date.

        `pending` are the tasks that must stay as they are. `more` offers vertices, with gains, on the refreshed map.
        """
        self.home, changed = self.layers.refresh(self._base, self._near_base)
        if team and not any(self.is_joined(member.position) for member in team):
            # Debris has walled the base station off. What counts is where the robots can go.
            self.home, more_changed = self.layers.refresh(team[0].position)
            changed = np.concatenate([changed, more_changed])
        self._fields = {}
        graph = self.graph
        goals = {self._vertex_of(member) for member in team}
        frontiers = {graph.vertex_at(task.goal): task.gain for task in pending if task.gain and not task.done}
        graph.set_frontiers(self.layers.frontiers.gains | self.layers.last_look.offers, frontiers, goals)
        for point, gain in more().items():
            if (vertex := graph.vertex_at(point)) and gain and vertex not in frontiers:
                graph.gain[vertex] = gain
        graph.gain[[graph.vertex_at(task.goal) for task in pending if task.done or not task.gain]] = 0
        if self._given_up:
            graph.remove(set(np.flatnonzero(self._is_given_up(graph.positions) & graph.alive).tolist()) - goals)
        graph.link_up(changed)

    def broken_links(self, tasks: Mapping[int, Task]) -> list[int]:
        """Robots whose forming path has lost a link: to noise, to debris, or to distrust."""
        if not self.graph.take_lost_links():
            return []
        vertex = {address: self.graph.vertex_at(task.goal) for address, task in tasks.items()}
        network = Network(len(self.graph.points), self.graph.links)
        chains = {
            address: [0, vertex[address], *(vertex[relay] for relay in task.path)] for address, task in tasks.items()
        }
        return [address for address, chain in chains.items() if not network.is_connected(chain)]

    def pose(self, team: list[Member], states: Sequence[State], thinned: bool) -> TeamProblem:
        graph, roadmap = self.graph, self.layers.roadmap
        goals = [self._vertex_of(member) for member in team]
        vertices = np.flatnonzero(graph.alive)
        nodes = roadmap.nodes_at(graph.positions[vertices])
        usable = (nodes >= 0) & (self.home.length[nodes] < np.inf) if self.home else np.zeros(len(nodes), np.bool_)
        usable[
            np.searchsorted(vertices, [0, *(g for g, state in zip(goals, states, strict=True) if state != "ready")])
        ] = True
        vertices, nodes = vertices[usable], nodes[usable]
        number = np.full(len(graph.points), -1)
        number[vertices] = np.arange(len(vertices))
        links = number[graph.links]
        positions = graph.positions[vertices]
        distance = np.zeros((len(team), len(vertices)))
        crowded = len(team) * roadmap.node_count > MOST_FIELD_NODES
        for row, (member, state) in enumerate(zip(team, states, strict=True)):
            if state != "offline":
                horizon = BUSY_HORIZON_M if crowded and state == "busy" else math.inf
                distance[row] = self._distances(member.position, positions, nodes, horizon)
            if state == "busy":
                distance[row] += CHANGE_OF_COURSE_M
                distance[row, number[goals[row]]] -= CHANGE_OF_COURSE_M
        problem = Problem(
            graph.gain[vertices],
            links[(links[:, 0] >= 0) & (links[:, 1] >= 0)],
            list(states),
            np.maximum(number[goals], 0).tolist(),
            distance,
            alpha=self._alpha,
            positions=positions,
        )
        points = [graph.points[vertex] for vertex in vertices.tolist()]
        if thinned:
            problem.gain[lesser_frontiers(problem, points, self.layers.grid, self._sensor_range)] = 0
        return TeamProblem(problem, team, points)

    def _distances(self, origin: Point, points: Floats, nodes: Indices, horizon: float) -> Floats:
        field = self._field(origin, horizon)
        lengths = self.layers.roadmap.distances(field, points, nodes) if field else np.full(len(points), np.inf)
        if not (known := np.isfinite(lengths)).all():
            # Beyond the horizon; or the map does not join them yet, and the robot will have to feel its way.
            least = horizon if horizon < math.inf else 0.0
            lengths = np.where(known, lengths, np.maximum(1.5 * np.hypot(*(points - origin).T), least))
        return lengths

    def route(self, origin: Point, goal: Point) -> list[Point]:
        roadmap = self.layers.roadmap
        if roadmap.is_straight(origin, goal):
            return [goal]
        field = self._field(origin)
        return (roadmap.route(field, goal) if field else None) or [goal]

    def way_home(self, origin: Point) -> list[Point]:
        roadmap = self.layers.roadmap
        cell = roadmap.nearest_cell(origin, joined_to=self.home)
        outward = roadmap.route(self.home, roadmap.grid.centre(*cell)) if self.home and cell else None
        return [*outward[::-1], roadmap.grid.centre(*self.home.entry)] if outward and self.home else []

    def look_further(self, robots: int) -> bool:
        """Offer what a last look finds, with chains to it through any known place. Returns whether floor is left.

        Floor is left if a robot could drive to something unseen, whether or not a chain reaches it.
        """
        if self.home is None:
            return False
        graph, last_look = self.graph, self.layers.last_look
        targets = last_look.thresholds(self.home) | self.layers.frontiers.gains
        places = np.concatenate([[self._base], np.reshape(list(targets), (-1, 2)), last_look.lattice(self.home)])
        places = places[np.append(True, ~self._is_given_up(places[1:]))]
        previous = graph.shortest_chains(places, robots)
        in_reach = {(x, y): index for index, (x, y) in enumerate(places.tolist()) if previous[index] >= 0}
        del in_reach[self._base]  # no robot may share the base station's vertex
        gains = {point: gain for point, gain in targets.items() if point in in_reach}
        gains = gains or last_look.viewpoints(np.reshape(list(in_reach), (-1, 2)), self._least_view)
        last_look.offer(gains, most=max(robots, OFFERS_AT_ONCE))
        relays = set()
        for point in last_look.offers:
            index = in_reach[point]
            while index := previous[index]:
                relays.add(index)
        if last_look.offers:
            beside_base = np.flatnonzero(previous == 0)[1:]  # room for the robots that the chains leave over
            relays.update(beside_base[:: max(len(beside_base) // robots, 1)].tolist())
        for x, y in places[sorted(relays)].tolist():
            graph.add_relay((x, y))
        return bool(targets)

    def lattice(self, tiles_apart: int) -> Floats:
        """Reachable spots, about one to each square of tiles; farther apart on a large map."""
        roadmap, resolution = self.layers.roadmap, self.layers.grid.resolution
        if self.home is None:
            return np.empty((0, 2))
        nodes = np.flatnonzero(self.home.length < np.inf)
        points = (np.floor(roadmap.spots[nodes]) + 0.5) * resolution
        points = points[roadmap.nodes_at(points) == nodes]
        side = max(tiles_apart, math.ceil(math.sqrt(len(points) / MOST_LATTICE_POINTS))) * roadmap.tile * resolution
        return points[np.unique((points // side) @ (1, 1e6), return_index=True)[1]]

    def _is_given_up(self, points: Floats) -> Mask:
        offsets = points[:, None] - np.reshape(self._given_up, (-1, 2))
        return ((offsets**2).sum(axis=2) < FAILURE_PATCH_M**2).any(axis=1)

    def _vertex_of(self, member: Member) -> int:
        """Its goal, or else where it stands."""
        if member.task:
            return self.graph.vertex_at(member.task.goal)
        cell = self.layers.roadmap.nearest_cell(member.position, joined_to=self.home)
        return self.graph.vertex_at(self.layers.grid.centre(*cell)) if cell else 0

    def _field(self, origin: Point, horizon: float = math.inf) -> Field | None:
        if (origin, horizon) not in self._fields:
            self._fields[origin, horizon] = self.layers.roadmap.field(origin, joined_to=self.home, horizon=horizon)
        return self._fields[origin, horizon]
