"""Turns the base station's map and roster into a planning problem."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relayscout.actors.base.roster import Member, Roster, Task
from relayscout.actors.commands.log import CommandLog
from relayscout.actors.commands.zones import weights_at
from relayscout.actors.messages.briefing import BASE, Briefing, Point, name_of
from relayscout.planning.mapping.breadcrumb_site import breadcrumb_site
from relayscout.planning.mapping.chains import Carrier, Chains
from relayscout.planning.mapping.graph import PlanningGraph
from relayscout.planning.mapping.reachable_floor import ReachableFloor
from relayscout.planning.mapping.roadmap import NO_CELLS
from relayscout.planning.mapping.sensor_model import Changes
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.survey import ChainSearch, Survey
from relayscout.planning.network import Network
from relayscout.planning.paper.big_clusters import lesser_frontiers
from relayscout.planning.problem import Plan, Problem, State
from relayscout.size_rules import LARGE_TEAM, MOST_FIELD_NODES
from relayscout.world.grid import Floats, Grid, Mask
from relayscout.world.radio import NodeRadios

CHANGE_OF_COURSE_M = 1.0  # what turning round costs a busy robot; it also keeps near-ties from flipping goals
# Where exact distances would cost too much, they are estimated beyond these.
BUSY_HORIZON_M = 25.0
READY_HORIZON_M = 50.0  # for a large team only


@dataclass(frozen=True)
class TeamProblem:
    """A problem, and what its numbers stand for."""

    problem: Problem
    team: list[Member]
    points: list[Point]  # of the vertices


class Solved(NamedTuple):
    """A problem with its plan."""

    posed: TeamProblem
    plan: Plan


class Kind(NamedTuple):
    """A class of robots that have the same vertices and the same links."""

    radio: int  # its rank
    radius: float


class ProblemBuilder:
    """Keeps the planning graph up to date, and poses problems on it."""

    def __init__(self, briefing: Briefing, survey: Survey, radios: NodeRadios, commands: CommandLog) -> None:
        team = briefing.team_hardware()
        self.commands = commands
        self.survey = survey
        self.floor = survey.floor
        self.layers = survey.layers
        self.graph = PlanningGraph(
            self.layers.grid, briefing.base, radios, briefing.strategy.least_delivery, briefing.relays
        )
        self.base_radio = int(radios.rank[BASE])
        self.fixed_radios = briefing.fixed_radios()  # those that work
        self._relay_vertices = dict(enumerate(self.graph.fixed, briefing.robots + 1))
        self._kinds = {robot: Kind(int(radios.rank[robot]), hardware.safe_radius) for robot, hardware in team.items()}
        self.is_mixed = len(set(self._kinds.values())) > 1
        self.has_estimated = False
        self._strategy = briefing.strategy
        self._unlinked_changes: list[Changes] = []  # that the floors have taken in, and the graph has not
        self._offered: list[int] = []  # the vertices that have a gain from the coordinator
        self._first_speed = briefing.hardware.speed
        self._map = self.layers.grid.read_only(briefing.origin)
        self._sensor_range = min(hardware.sensor_range for hardware in team.values())

    # Robots on the map

    def kind_of(self, member: Member) -> Kind:
        return self._kinds[member.address]

    def floor_of(self, member: Member) -> ReachableFloor:
        return self.survey.floors[member.hardware.safe_radius]

    def vertex_of(self, member: Member) -> int:
        """The vertex of a robot's goal, or else of where it stands."""
        place = member.task.goal if member.task else self.floor_of(member).nearest_place(member.position)
        return self.graph.vertex_at(place) if place else 0

    def is_apart(self, member: Member) -> bool:
        """Whether the map has no way from a robot to the base station."""
        floor = self.floor_of(member)
        return not (floor.reaches_base and floor.is_joined(member.position))

    def effort(self, member: Member, points: Floats, horizon: float = math.inf) -> Floats:
        """Travel time, as the metres that the team's first robot covers in it."""
        slowness = self._first_speed / member.hardware.speed
        return self.floor_of(member).distances(member.position, points, horizon) * slowness

    # The graph

    @property
    def has_map_news(self) -> bool:
        """Whether the map has changed since the last `refresh`."""
        return self.layers.has_news or bool(self._unlinked_changes)

    def refresh_floors(self, team: Sequence[Member]) -> None:
        """Bring the roadmaps and the frontiers up to date."""
        changes = [
            floor.refresh([member.position for member in team if self.floor_of(member) is floor])
            for floor in self.survey.floors.values()
        ]
        if len(changes[0]):  # all floors are of one map
            self._unlinked_changes.append(changes[0])

    def refresh(
        self, team: Sequence[Member], pending: Sequence[Task] = (), more: Callable[[], Mapping[Point, float]] = dict
    ) -> None:
        """Bring frontiers, vertices and links up to date.

        `pending` are the tasks that must stay as they are. `more` offers vertices, with gains, on the refreshed map.
        """
        graph = self.graph
        survey = self.survey
        self.refresh_floors(team)
        goals = {self.vertex_of(member) for member in team}
        unscanned = {graph.vertex_at(task.goal): task.gain for task in pending if task.gain and not task.done}
        graph.set_frontiers(survey.frontiers() | self.layers.last_look.offers, unscanned, goals)
        self._offer(more(), unscanned)
        if self.commands.zones:
            self._weigh(unscanned)
        nothing_to_see = [graph.vertex_at(task.goal) for task in pending if task.done or not task.gain]
        graph.gain[nothing_to_see] = 0
        if survey.has_closed_places:
            closed = np.flatnonzero(survey.are_closed(graph.positions) & graph.alive)
            graph.remove(set(closed.tolist()) - goals)
        graph.link_up(np.concatenate([NO_CELLS, *self._unlinked_changes]))
        self._unlinked_changes = []

    def _offer(self, places: Mapping[Point, float], unscanned: Collection[int]) -> None:
        """Make a vertex of each place. The base station's gets no gain, and an `unscanned` goal keeps its own."""
        self._offered = []
        for point, gain in places.items():
            vertex = self.graph.vertex_at(point)
            if vertex and gain and vertex not in unscanned:
                self.graph.gain[vertex] = gain
                self._offered.append(vertex)

    def _weigh(self, unscanned: Collection[int]) -> None:
        """Multiply the gains by the weights of the operator's zones. An `unscanned` goal's has had that already."""
        graph = self.graph
        frontiers = np.setdiff1d(np.flatnonzero(graph.gain), list(unscanned))
        graph.gain[frontiers] *= weights_at(graph.positions[frontiers], self.commands.zones, self.layers)

    def keep_pending(self, task: Task) -> None:
        """Treat a task as if it had been among the `pending` of the last `refresh`."""
        self.graph.gain[self.graph.vertex_at(task.goal)] = 0.0 if task.done else task.gain

    def follow_relays(self, working: Mapping[int, Point]) -> bool:
        """Make these the fixed relays. A robot may take the place of one that has gone. Returns whether any changed."""
        if working.keys() == self._relay_vertices.keys():
            return False
        for address in sorted(self._relay_vertices.keys() - working):
            self.graph.remove_fixed(self._relay_vertices.pop(address))
            self.graph.add_relay(self.fixed_radios.pop(address))
        for address, position in working.items():
            if address not in self._relay_vertices:
                self._relay_vertices[address] = self.graph.add_fixed(position)
                self.fixed_radios[address] = position
        return True

    def follow_the_map(
        self, shift: Shift, roster: Roster, relays: Mapping[int, Point], on_errands: Collection[int]
    ) -> list[tuple[Point, Point]]:
        """Move the goals and the breadcrumbs with the map. Returns (old place, new place) of each goal that moves.

        The goals of robots on errands stay, since the operator has given their points in the map's frame.
        """
        self.survey.follow(shift)
        self.graph.move_doubts(shift.of_place)
        for address, position in relays.items():
            if address in self._relay_vertices and position != self.fixed_radios[address]:
                self.graph.remove_fixed(self._relay_vertices[address])
                self._relay_vertices[address] = self.graph.add_fixed(position)
                self.fixed_radios[address] = position
        self.refresh_floors([roster.members[address] for address in roster.tasks])
        moves = []
        for address, task in roster.tasks.items():
            moved = task.goal if address in on_errands else shift.of_place(task.goal)
            place = self.floor_of(roster.members[address]).nearest_place(moved) if moved != task.goal else None
            is_taken = place == self.fixed_radios[BASE] or any(place == other.goal for other in roster.tasks.values())
            if place and not is_taken:
                moves.append((task.goal, place))
                task.goal = place
        return moves

    def add_heard_links(self, team: Sequence[Member], neighbours: Collection[int]) -> None:
        """Add the links that a standing team's reports have just crossed, and those to the base's neighbours."""
        standing = {address: (point, self.base_radio) for address, point in self.fixed_radios.items()}
        for member in team:
            place = self.graph.points[self.vertex_of(member)]
            if math.dist(place, member.position) <= 1e-6 + 4 * member.hardware.drift:
                standing[member.address] = place, self.kind_of(member).radio
        hops = [(member.address, member.report.next_hop) for member in team if member.report]
        hops += [(relay, BASE) for relay in neighbours if relay in self.fixed_radios]
        for sender, receiver in hops:
            if sender in standing and receiver is not None and receiver in standing:
                one_end, one_radio = standing[sender]
                other_end, other_radio = standing[receiver]
                self.graph.add_heard(one_end, other_end, min(one_radio, other_radio))

    def broken_links(self, tasks: Mapping[int, Task]) -> list[int]:
        """Robots whose forming path has lost a link: to noise, to debris, or to distrust."""
        if not self.graph.take_lost_links():
            return []
        network = self.network_of({address: self.graph.vertex_at(task.goal) for address, task in tasks.items()})
        node_of = {address: node for node, address in enumerate(tasks, 1)}
        broken = []
        for address, task in tasks.items():
            chain = [node_of[robot] for robot in (address, *task.path)]
            if task.is_linked and not network.is_connected([0, *chain]):
                broken.append(address)
        return broken

    def network_of(self, goals: Mapping[int, int]) -> Network:
        """The links among the base station and these robots' vertices, numbered in that order."""
        radios = np.array([self.base_radio, *(self._kinds[address].radio for address in goals)])
        return Network(len(radios), self.graph.links_among(np.array([0, *goals.values()]), radios))

    # The problem

    def pose(
        self, now: float, team: list[Member], states: Sequence[State], goals: Sequence[int], thinned: bool
    ) -> TeamProblem:
        """The problem for a team whose `goals` are vertices. The robots that are not offline must be of one kind."""
        graph = self.graph
        strategy = self._strategy
        movable = [member for member, state in zip(team, states, strict=True) if state != "offline"]
        held = {goal: member for goal, member, state in zip(goals, team, states, strict=True) if state != "ready"}
        is_usable = self._open_to(movable[0]) if movable else graph.gain > 0
        is_usable[[0, *held]] = True
        vertices = np.flatnonzero(is_usable)
        renumbered = np.zeros(len(is_usable), np.int64)  # from the graph's vertices to the problem's
        renumbered[vertices] = np.arange(len(vertices))

        radios = np.full(len(vertices), self.kind_of((movable or team)[0]).radio)
        radios[renumbered[[0, *held]]] = [self.base_radio, *(self.kind_of(member).radio for member in held.values())]
        positions = graph.positions[vertices]
        own_goals = renumbered[goals].tolist()
        robot_positions = np.array([member.position for member in team])
        robot_positions.flags.writeable = False
        problem = Problem(
            graph.gain[vertices],
            graph.links_among(vertices, radios),
            list(states),
            own_goals,
            self._distances(team, states, own_goals, positions),
            alpha=strategy.alpha,
            positions=positions,
            map=self._map,
            robot_positions=robot_positions,
            now=now,
            names=tuple(name_of(member.address) for member in team),
            delta=strategy.delta,
            budget=math.inf if strategy.budget is None else strategy.budget,
        )
        points = [graph.points[vertex] for vertex in vertices.tolist()]
        if thinned:
            self._thin(problem, points, offered=renumbered[self._offered].tolist())
        return TeamProblem(problem, team, points)

    def _thin(self, problem: Problem, points: Sequence[Point], offered: list[int]) -> None:
        """Leave one frontier for each big cluster. The places that a coordinator has offered take no part."""
        offered_gains = problem.gain[offered]
        problem.gain[offered] = 0
        problem.gain[lesser_frontiers(problem, points, self.layers.grid, self._sensor_range)] = 0
        problem.gain[offered] = offered_gains

    def _open_to(self, member: Member) -> Mask:
        """The vertices that a robot can drive to."""
        is_open = self.graph.alive.copy()
        is_open[is_open] = self.floor_of(member).reaches(self.graph.positions[is_open])
        is_open[[0, *self.graph.fixed]] = False
        return is_open

    def _distances(self, team: list[Member], states: Sequence[State], goals: list[int], positions: Floats) -> Floats:
        """The effort for each robot to get to each vertex."""
        horizons = {"busy": math.inf, "ready": math.inf}
        if len(team) * self.floor.roadmap.node_count > MOST_FIELD_NODES:
            self.has_estimated = True
            horizons["busy"] = BUSY_HORIZON_M
            horizons["ready"] = READY_HORIZON_M if len(team) > LARGE_TEAM else math.inf
        distance = np.zeros((len(team), len(positions)))
        for row, (member, state) in enumerate(zip(team, states, strict=True)):
            if state != "offline":
                distance[row] = self.effort(member, positions, horizons[state])
            if state == "busy":
                distance[row] += CHANGE_OF_COURSE_M
                distance[row, goals[row]] -= CHANGE_OF_COURSE_M
        return distance

    # Chains through places that need not be vertices

    def chains(
        self, places: Floats, anchors: Mapping[int, int], robots: Sequence[Member], guess: Grid | None = None
    ) -> Iterator[tuple[Chains, list[Member]]]:
        """Relay chains, with long radios first, and then with small robots last. Each has its order of robots."""
        floors = {self.kind_of(member): self.floor_of(member) for member in robots}
        carriers = {kind: Carrier(kind.radio, floor.reaches(places)) for kind, floor in floors.items()}
        by_radio = sorted(robots, key=self.kind_of, reverse=True)
        by_size = sorted(robots, key=lambda one: (self.kind_of(one).radius, self.kind_of(one).radio), reverse=True)
        orders = [by_radio] if by_radio == by_size else [by_radio, by_size]
        for order in orders:
            in_order = [carriers[self.kind_of(member)] for member in order]
            yield self.graph.chains(places, anchors, in_order, guess), order

    def chain_search(self, team: Sequence[Member], is_hopeful: bool = False) -> ChainSearch:
        """The search for this team's chains from the base station. A hopeful one lets links cross unseen floor."""
        guess = self.layers.known.with_unseen_floor(self.floor.roadmap.radius) if is_hopeful else None

        def search(places: Floats) -> Iterator[Chains]:
            return (chains for chains, _ in self.chains(places, {0: self.base_radio}, team, guess))

        return search

    def look_further(self, team: Sequence[Member]) -> None:
        """Take the last look, and add the places of its chains to the graph. The next `refresh` adds its offers."""
        for place in self.survey.look_further(self.chain_search(team), len(team)).relay_places:
            self.graph.add_relay(place)

    def breadcrumb_site(
        self, carrier: Member, team: Sequence[Member], breadcrumbs: int, gaps: Sequence[Point]
    ) -> Point | None:
        """Where this robot should leave the next of so many breadcrumbs. `gaps` are the places of dead relays."""
        floor = self.floor_of(carrier)

        def search(places: Floats) -> Chains:
            crumb = Carrier(self.base_radio, floor.reaches(places))
            robots = [Carrier(self.kind_of(member).radio, self.floor_of(member).reaches(places)) for member in team]
            return self.graph.chains(places, {0: self.base_radio}, [crumb] * breadcrumbs + robots)

        return breadcrumb_site(self.survey, floor, search, self.fixed_radios.values(), gaps)
