"""What a behaviour's program at the base station can ask and do. It knows only what frames have brought."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relayscout.actors.base.completion import Completion
from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.relay_watch import RelayWatch
from relayscout.actors.commands.log import CommandLog
from relayscout.actors.commands.zones import weights_at
from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.notes import Finished, Happened
from relayscout.actors.messages.turns import Journal
from relayscout.actors.programming import payloads
from relayscout.actors.programming.awaiting import Awaiting, Inbox
from relayscout.actors.programming.map_view import MapView
from relayscout.actors.programming.notebook import Notebook
from relayscout.actors.programming.points import (
    EDGE_SLACK_M,
    FAR_OFF_M,
    Points,
    are_off_map,
    in_grid_frame,
    move_inside,
)
from relayscout.actors.programming.program import Waits
from relayscout.actors.programming.protocol_tools import Progress, ProtocolTools
from relayscout.actors.programming.records import FrontierTable, Zone, seconds_per_metre
from relayscout.actors.programming.zone_view import zones_in
from relayscout.actors.sharing.gossip import Gossip
from relayscout.actors.sharing.messages import UserMessage
from relayscout.planning.mapping.breadcrumb_site import breadcrumb_site
from relayscout.planning.mapping.chains import Carrier, Chains
from relayscout.planning.mapping.last_look import VIEW_SECTORS
from relayscout.planning.mapping.reachable_floor import ON_ROADMAP_M, ReachableFloor
from relayscout.planning.mapping.roadmap import Roadmap
from relayscout.planning.mapping.survey import FAILURES_TO_DROP, Outlook, Survey
from relayscout.transport.mesh.node import Mesh
from relayscout.world.errors import did_you_mean
from relayscout.world.grid import Floats, Indices, Mask, squared_distances
from relayscout.world.radio import SURE_M, NodeRadios

LATELY_S = 30


@dataclass
class SharedParts:
    """The parts of the base station that its programs share."""

    briefing: Briefing
    map_store: MapStore
    relays: RelayWatch
    survey: Survey
    completion: Completion
    gossip: Gossip
    now: float
    mesh: Mesh
    journal: Journal  # as it was at the start
    commands: CommandLog
    notebook: Notebook = field(default_factory=Notebook)

    def progress(self) -> Progress:
        return Progress(len(self.mesh.outgoing))


class Specs(NamedTuple):
    """A robot's hardware: its `speed`, `turn_rate`, `radius`, `sensor_range` and `field_of_view`, as in `Robot`."""

    speed: float
    turn_rate: float
    radius: float
    sensor_range: float
    field_of_view: float

    @property
    def pace(self) -> float:
        """The seconds that it takes for a metre of a usual route, with the turns."""
        return seconds_per_metre(self.speed, self.turn_rate)


class Base(Awaiting, ProtocolTools):
    """What a behaviour's `run_at_base` can ask and do.

    Positions are metres in the map's frame. A call that takes points raises ValueError for one that is not two finite
    numbers. A point off the map cannot be reached, and nothing can be seen from it. A point far off the map also
    starts no route and has no link. In the descriptions of its members, "it" is the base station.
    """

    def __init__(self, station: SharedParts, robots: list[int], radios: NodeRadios, waits: Waits, inbox: Inbox) -> None:
        Awaiting.__init__(self, waits, inbox)
        ProtocolTools.__init__(self, robots[0], station.journal, station.notebook, station.progress)
        briefing = station.briefing
        self._station = station
        self._survey = station.survey
        self._layers = station.survey.layers
        self._grid = self._layers.grid.read_only(briefing.origin)
        self._names = briefing.names()
        self._addresses = {self._names[robot]: robot for robot in robots}
        self._hardware = briefing.team_hardware()
        crumbs = briefing.breadcrumbs()
        self._breadcrumbs = {name: crumbs.get(robot, ()) for name, robot in self._addresses.items()}
        self._radio = min((radios.of(node) for node in (BASE, *robots)), key=lambda radio: radio.range)
        most_drift = max(self._hardware[robot].drift for robot in robots)
        margin_m = min(SURE_M + 4 * most_drift, self._radio.range / 4)  # robots may not stand where they believe
        self._reach_m = self._radio.range - margin_m
        self.team: dict[str, Specs] = {name: self._specs_of(robot) for name, robot in self._addresses.items()}
        """The robots that have this behaviour with these options, by name."""
        self.position: Point = self._grid.to_map(briefing.base)
        """Where the base station is."""
        self.duration: int = briefing.duration
        """The length of the mission."""
        self.map: MapView = MapView(self._layers.grid, briefing.origin, self._layers.shifts)
        """All that has been delivered."""

    @property
    def now(self) -> float:
        """The mission's time. It is the robots' `monotonic`."""
        return self._station.now

    @property
    def relays(self) -> dict[str, Point]:
        """The positions of the fixed relays, and of the breadcrumbs that it has heard of, by name."""
        places = self._station.relays.places
        return {self._names[address]: self._grid.to_map(point) for address, point in places.items()}

    @property
    def silent_relays(self) -> list[str]:
        """The names of the `relays` that seem dead: they should have a link, and their heartbeats have stopped."""
        return [self._names[address] for address in sorted(self._station.relays.silent)]

    @property
    def breadcrumbs(self) -> dict[str, int]:
        """How many each of its robots still carries, as far as it has heard, by name."""
        left = self._station.relays.places
        return {name: sum(crumb not in left for crumb in crumbs) for name, crumbs in self._breadcrumbs.items()}

    # What the operator has said

    @property
    def home_by(self) -> float | None:
        """The time by which the robots must be home, or None. They turn back by themselves."""
        return self._station.commands.home_by

    @property
    def zones(self) -> tuple[Zone, ...]:
        """The operator's zones, the oldest first. Its frontiers, places and routes avoid the keep-out zones."""
        return zones_in(self._station.commands, self._grid)

    def weights_at(self, points: Points) -> Floats:
        """Give the factors by which the operator's weighted zones multiply the worth of some places.

        Args:
            points: A list of (x, y), or an (n, 2) array.

        Returns:
            For each point, a zone's weight if it lies inside or on the way there, and less of that the farther off the
            way it is. It is 1 where no zone has a say.

        Raises:
            ValueError: If a point is not two finite numbers.
        """
        self._refreshed()
        return weights_at(self._inside(points), self._station.commands.zones, self._layers)

    # Its map

    def frontier_table(self, last_look: bool = False) -> FrontierTable:
        """The frontiers on its map.

        Args:
            last_look: Also list tight doors and doubtful walls. That reads the whole map, and is slow.

        Returns:
            Their positions, their gains, and their distances from the base station.
        """
        floor = self._refreshed()
        points = self._layers.frontiers.points
        gains = self._layers.frontiers.areas
        if last_look:
            thresholds = self._survey.thresholds()
            if not thresholds and self._survey.open_tight_passages():
                return self.frontier_table(last_look=True)
            points = np.concatenate([points, np.reshape(list(thresholds), (-1, 2))])
            gains = np.append(gains, list(thresholds.values()))
        metres = floor.distances(self._station.briefing.base, points)
        return FrontierTable(self.map.from_grid(points), gains.copy(), metres)

    def places(self, fine: bool = False) -> Floats:
        """Spots on all the floor that it knows a way to.

        Args:
            fine: Give up to 4,000, which is slow. By default they are about a metre apart.

        Returns:
            An (n, 2) array.
        """
        home = self._refreshed().home
        if home is None:
            return np.empty((0, 2))
        return self.map.from_grid(self._layers.last_look.lattice(home) if fine else self._layers.roadmap.places(home))

    def gains_at(self, points: Points) -> Floats:
        """Estimate how much unknown space a robot would see from some points.

        Args:
            points: The places to look from.

        Returns:
            For each point, the unknown square metres in view. It is 0 where a robot has looked already.
        """
        cells = self._grid.cells_at(self._inside(points))
        frontiers = self._layers.frontiers
        shows_nothing = frontiers.are_spent(cells) | self._are_off_map(points)
        return np.where(shows_nothing, 0.0, frontiers.view_from(cells, VIEW_SECTORS).sum(axis=1))

    def distances(self, starts: Points, points: Points, robot: str | None = None, within_m: float = math.inf) -> Floats:
        """Measure the routes over known floor between some points.

        Args:
            starts: Where the ways begin.
            points: Where they end.
            robot: The name of the robot that must fit. By default, the smallest.
            within_m: Search only so far, which is quicker. A point that is farther may then get infinity.

        Returns:
            Metres, with a row for each start and a column for each point. Infinity where no way is known.

        Raises:
            ValueError: `robot` is not in `team`.
        """
        roadmap = self._roadmap_of(robot)
        ends = self._inside(points)
        nodes = roadmap.nodes_at(ends)
        metres = np.full((len(starts), len(ends)), np.inf)
        for row, (x, y) in enumerate(self._inside(starts).tolist()):
            if lengths := roadmap.field((x, y), ON_ROADMAP_M + roadmap.radius, horizon=within_m + 2 * ON_ROADMAP_M):
                metres[row] = roadmap.distances(lengths, ends, nodes)
        metres[self._are_off_map(starts, FAR_OFF_M)] = np.inf
        metres[:, self._are_off_map(points)] = np.inf
        return metres

    def route_to(self, point: Point, start: Point, robot: str | None = None) -> list[Point] | None:
        """Plan a route over known floor between two points.

        Args:
            point: Where it ends.
            start: Where it begins.
            robot: The name of the robot that must fit. By default, the smallest.

        Returns:
            The waypoints, or None if no way is known.

        Raises:
            ValueError: `robot` is not in `team`.
        """
        roadmap = self._roadmap_of(robot)
        beside_m = ON_ROADMAP_M + roadmap.radius
        if self._are_off_map([start], FAR_OFF_M)[0] or self._is_off_map(point):
            return None
        route = roadmap.shortest_route(self._one(start), self._one(point), beside_m, beside_m)
        return [self._grid.to_map(waypoint) for waypoint in route] if route else None

    def predicts_links(self, points: Points, others: Points | None = None) -> Mask:
        """Whether its map says that the weakest of its radios would link two places.

        Args:
            points: The places at one end.
            others: The places at the other end. By default, `points` again.

        Returns:
            Booleans, with a row for each of `points` and a column for each of `others`.
        """
        linked = self._links(self._inside(points), None if others is None else self._inside(others))
        linked[self._are_off_map(points, FAR_OFF_M)] = False
        linked[:, self._are_off_map(points if others is None else others, FAR_OFF_M)] = False
        return linked

    # What is left to see

    def look_further(self, robots: Sequence[str] | None = None, beyond_m: float = 0.0) -> Outlook:
        """Take the last look: search the whole map for all that a relay chain could still show. It is slow.

        Args:
            robots: The names of the robots that may form the chain. By default, all of `team`.
            beyond_m: How far the last of them may drive on from its link.

        Returns:
            The best `viewpoints` with their gains, and the `relay_places` of the chains to them. Both are empty if
            no chain shows more.

        Raises:
            ValueError: `robots` is empty or has a name that is not in `team`, or `beyond_m` is negative.
        """
        if not beyond_m >= 0:
            raise ValueError(f"beyond_m is metres, from 0 up; got {beyond_m!r}")
        addresses = self._addresses_of(robots)
        self._refreshed()
        outlook = self._survey.look_further(lambda places: [self._chains(places, addresses)], len(addresses), beyond_m)
        if not outlook.viewpoints and self._survey.open_tight_passages():
            return self.look_further(robots, beyond_m)
        to_map = self._grid.to_map
        viewpoints = {to_map(point): gain for point, gain in outlook.viewpoints.items()}
        return Outlook(viewpoints, [to_map(point) for point in outlook.relay_places])

    def breadcrumb_site(self, robots: Sequence[str] | None = None) -> Point | None:
        """Where the next breadcrumb would bring unseen floor nearer to a link. It is slow.

        Args:
            robots: The names of those whose breadcrumbs count, and that may form a chain. By default, all of `team`.

        Returns:
            A place with a link to the fixed radios. It is that of a silent relay, if the way leads past one. None if
            these robots and all their breadcrumbs would reach no unseen floor.

        Raises:
            ValueError: `robots` is empty, or has a name that is not in `team`.
        """
        addresses = self._addresses_of(robots)
        stock = self.breadcrumbs
        carriers = [address for address in addresses for _ in range(stock[self._names[address]])]
        if not carriers:
            return None
        relays = self._station.relays
        radios = [self._station.briefing.base, *relays.working.values()]
        search = partial(self._chains, robots=carriers + addresses)
        site = breadcrumb_site(self._survey, self._refreshed(), search, radios, relays.gaps)
        return site and self._grid.to_map(site)

    def rule_out(self, point: Point) -> None:
        """Stop offering a place as a frontier.

        Args:
            point: Where a robot has looked from. One off the map changes nothing.
        """
        if not self._is_off_map(point):
            self._station.map_store.looked_from(self._one(point), last_look=True)

    def count_failure(self, point: Point, most: int = FAILURES_TO_DROP) -> bool:
        """Count a robot's failure to get to a place. After too many, the metre round it is ruled out and set aside.

        Args:
            point: The goal that it did not reach.
            most: The number of failures at which the place is given up.

        Returns:
            Whether the place is now given up. One off the map always is.

        Raises:
            ValueError: `most` is less than 1.
        """
        if not most >= 1:
            raise ValueError(f"most is a number of failures, from 1 up; got {most!r}")
        return self._is_off_map(point) or self._survey.count_failure(self._one(point), most)

    def set_aside(self, point: Point) -> None:
        """Close the metre round a place until `reopen`, so that `look_further` neither offers it nor relays there.

        Args:
            point: A goal that leads nowhere for now. One off the map changes nothing.
        """
        if not self._is_off_map(point):
            self._survey.set_aside(self._one(point))

    def are_open(self, points: Points) -> Mask:
        """Which places are on the map, and not set aside.

        Args:
            points: The places to ask about.

        Returns:
            A boolean for each point.
        """
        return ~(self._survey.are_closed(self._inside(points)) | self._are_off_map(points))

    def reopen(self) -> bool:
        """Open all that was set aside, and forget the failures. What was ruled out stays so.

        Returns:
            Whether there was anything to open or to forget.
        """
        return self._survey.reopen()

    def end_mission(self) -> None:
        """Declare that its robots can explore nothing more.

        The mission ends `complete`, or `out_of_reach` if the map has floor left to see, and the world host checks that
        verdict. In a team with other behaviours it ends only when their robots are done too. If the map grows before
        that, say it again.
        """
        self._refreshed()
        if len(self.team) == len(self._hardware):
            self._notebook.add(Finished(self._survey.verdict()))
        else:
            self._station.completion.count_as_spent(self._addresses.values())

    # Talking

    def send(self, message: Any, to: str) -> None:
        """Send a message to one of its robots. It may be lost, and nothing tells of that.

        A robot that is no neighbour can be reached only after it has sent something, which shows the route to it.

        Args:
            message: Plain data, as for `Robot.send`.
            to: The robot's name.

        Raises:
            ValueError: `to` is not in `team`, or the message is too large.
            TypeError: The message is not plain data.
        """
        body = payloads.pack(message, payloads.LARGEST_MESSAGE)
        self._station.gossip.send_far(self._address_of(to), UserMessage(body))

    def log(self, text: object) -> None:
        """Write an event, which the run folder keeps and the replay shows.

        Args:
            text: What to write. Anything else than text is turned into text.
        """
        self._notebook.add_remark(Happened("log", BASE, payloads.as_text(text, payloads.LONGEST_LOG)))

    # From here on, positions are in the grid's frame.

    def _refreshed(self) -> ReachableFloor:
        """If no robot that it has lately heard of is joined to it on the map, this is the floor round one of them."""
        sightings = [self._station.gossip.sightings.get(robot) for robot in self._addresses.values()]
        self._survey.floor.refresh([seen.position for seen in sightings if seen and seen.at > self.now - LATELY_S])
        return self._survey.floor

    def _links(self, points: Floats, others: Floats | None) -> Mask:
        is_symmetric = others is None
        ends = points if others is None else others
        linked = squared_distances(points, ends) <= self._reach_m**2
        rows, columns = np.nonzero(np.triu(linked) if is_symmetric else linked)
        chances = self._radio.links(self._layers.grid, points.take(rows, axis=0), ends.take(columns, axis=0))
        holds = chances >= self._station.briefing.strategy.least_delivery
        linked[rows, columns] = holds
        if is_symmetric:
            linked[columns, rows] = holds
        return linked

    def _chains(self, places: Floats, robots: list[int]) -> Chains:
        """The chains from the base station, which is the first place. All radios count as the weakest."""
        relays = np.reshape(list(self._station.relays.working.values()), (-1, 2))
        points = np.concatenate([places, relays])

        def linked(some: Indices, others: Indices, radio: int) -> Indices:
            rows, columns = np.nonzero(self._links(points[some], points[others]))
            return np.column_stack([some[rows], others[columns]])

        largest_first = sorted((self._hardware[robot].safe_radius for robot in robots), reverse=True)
        carriers = {radius: Carrier(0, self._fits(radius, places)) for radius in set(largest_first)}
        return Chains({0: 0}, [carriers[radius] for radius in largest_first], linked, len(places), len(relays), 0)

    def _fits(self, safe_radius: float, places: Floats) -> Mask:
        """The places that a robot of this size can drive to."""
        home = self._survey.floor.home
        if home is None:
            return np.zeros(len(places), np.bool_)
        roadmap = self._roadmap_for(safe_radius)
        lengths = (
            home if roadmap is self._layers.roadmap else roadmap.field(home.origin, 2 * ON_ROADMAP_M + safe_radius)
        )
        return lengths.length[roadmap.nodes_at(places)] < np.inf if lengths else np.zeros(len(places), np.bool_)

    def _roadmap_of(self, robot: str | None) -> Roadmap:
        if robot is None:
            return self._roadmap_for(self._layers.roadmap.radius)
        return self._roadmap_for(self._hardware[self._address_of(robot)].safe_radius)

    def _roadmap_for(self, safe_radius: float) -> Roadmap:
        layers = self._station.map_store.layers_for[safe_radius]
        layers.update_roadmap()
        return layers.roadmap

    def _specs_of(self, robot: int) -> Specs:
        hardware = self._hardware[robot]
        return Specs(hardware.speed, hardware.turn_rate, hardware.radius, hardware.sensor_range, hardware.field_of_view)

    def _are_off_map(self, points: Points, by_m: float = EDGE_SLACK_M) -> Mask:
        return are_off_map(self._grid, in_grid_frame(self.map, points), by_m)

    def _is_off_map(self, point: Point) -> bool:
        return bool(self._are_off_map([point])[0])

    def _inside(self, points: Points) -> Floats:
        return move_inside(self._grid, in_grid_frame(self.map, points))

    def _one(self, point: Point) -> Point:
        [(x, y)] = self._inside([point]).tolist()
        return x, y

    def _addresses_of(self, robots: Sequence[str] | None) -> list[int]:
        if robots is not None and (isinstance(robots, str) or not len(robots)):
            raise ValueError(f"robots is a list of one or more names; got {robots!r:.60}")
        return [self._address_of(name) for name in (self.team if robots is None else robots)]

    def _address_of(self, name: str) -> int:
        if name not in self._addresses:
            raise ValueError(f"none of its robots is called {name!r}; {did_you_mean(str(name), list(self.team)[:20])}")
        return self._addresses[name]
