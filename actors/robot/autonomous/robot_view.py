"""What a behaviour can read of its robot. It holds only what the robot has sensed or heard."""

import math
import random
from collections.abc import Iterator

import numpy as np

from relayscout.actors.commands.zones import weights_at
from relayscout.actors.messages.briefing import BASE, Briefing
from relayscout.actors.programming.map_view import MapView
from relayscout.actors.programming.points import (
    EDGE_SLACK_M,
    FAR_OFF_M,
    Points,
    are_off_map,
    in_grid_frame,
    indices_within,
    move_inside,
)
from relayscout.actors.programming.records import Frontier, FrontierTable, Point, Teammate, Zone, seconds_per_metre
from relayscout.actors.programming.zone_view import zones_in
from relayscout.actors.robot.autonomous.sharing import Sharing
from relayscout.actors.robot.autonomous.teammates import Teammates
from relayscout.actors.robot.onboard import Onboard
from relayscout.world.errors import did_you_mean
from relayscout.world.grid import Floats, Mask
from relayscout.world.radio import SURE_M, NodeRadios
from relayscout.world.seeds import derive


class RobotView:
    """The half of `Robot` that only reads."""

    def __init__(self, briefing: Briefing, onboard: Onboard, sharing: Sharing, radios: NodeRadios) -> None:
        self._onboard = onboard
        self._sharing = sharing
        self._navigator = onboard.navigator
        self._follower = onboard.navigator.follower
        self._map = sharing.mapper.map
        self._beside = onboard.navigator.planner.beside
        self._radios = radios
        self._clock = onboard.clock
        self._commands = onboard.courier.log
        self._fixed_relays = dict(enumerate(briefing.relays, briefing.robots + 1))
        self._least_delivery = briefing.strategy.least_delivery
        self._ray_spacing = briefing.hardware.ray_spacing
        self._names = briefing.names()
        self._addresses = {name: address for address, name in enumerate(self._names)}
        self._grid = self._map.grid.read_only(briefing.origin)
        self._frontiers: FrontierTable | None = None
        self._frontiers_at = 0.0  # when they were found
        self._teammates = Teammates(sharing.gossip.sightings, self._names, briefing.origin, onboard.clock)
        self.name: str = self._names[briefing.address]
        """Such as `r1`."""
        self.team: tuple[str, ...] = tuple(self._names[1 : briefing.robots + 1])
        """The names of all the robots."""
        self.peers: tuple[str, ...] = tuple(self._names[peer] for peer in briefing.peers) or self.team
        """The names of those that have its behaviour, itself included."""
        self.duration: int = briefing.duration
        """The length of the mission."""
        self.base: Point = self._grid.to_map(briefing.base)
        """The position of the base station."""
        self.map: MapView = MapView(self._map.grid, briefing.origin, self._map.shifts)
        """What it knows of the place, from its own scans and from those that have reached it."""
        self.random: random.Random = random.Random(derive(briefing.seed, "behaviour", briefing.address, onboard.boot))
        """Its own seeded source of random numbers."""
        self.speed: float = briefing.hardware.speed
        """Metres a second."""
        self.radius: float = briefing.hardware.radius
        """The radius of its round body."""
        self.sensor_range: float = briefing.hardware.sensor_range
        """How far its sensor sees."""
        self.field_of_view: float = briefing.hardware.field_of_view
        """How wide its sensor sees."""
        self.turn_rate: float = briefing.hardware.turn_rate
        """Radians a second."""
        self.relink_s: float = onboard.mesh.relink_s
        """How long the routing may take to find a new route."""
        self.radio_range: float = briefing.hardware.radio_range or briefing.strategy.radio.range
        """How far its radio is expected to reach."""

    # Itself

    @property
    def now(self) -> float:
        """The mission's time, by its own clock. A `clock` fault shifts this, and all the other times that it gives."""
        return self._onboard.now + self._clock.error

    @property
    def monotonic(self) -> float:
        """Like `now`, but no `clock` fault moves it. Use it for time-outs."""
        return self._onboard.now

    @property
    def position(self) -> Point:
        """Where it believes that it is."""
        return self._grid.to_map(self._follower.position)

    @property
    def heading(self) -> float:
        """The way that it faces, counter-clockwise from the x axis."""
        return math.remainder(self._onboard.sense.heading + self._grid.origin[2], math.tau)

    @property
    def idle(self) -> bool:
        """It has done what it was told, or has given up."""
        return self._navigator.idle

    @property
    def goal(self) -> Point | None:
        """Where it is going, or None."""
        goal = self._onboard.goal
        return self._grid.to_map(goal) if goal else None

    @property
    def route(self) -> list[Point]:
        """The waypoints still ahead."""
        return [self._grid.to_map(point) for point in self._follower.route]

    @property
    def battery_m(self) -> float:
        """The metres that it can still drive. Infinite if it has no limit."""
        return self._navigator.battery.left(self._follower.odometer)

    @property
    def breadcrumbs(self) -> int:
        """How many radios it still carries."""
        return len(self._onboard.breadcrumbs)

    @property
    def recalled(self) -> bool:
        """It ignores `go_to`: it is on an errand, or goes home for its battery, for a recall or for `home_by`."""
        return not self._navigator.takes_goals

    @property
    def scan(self) -> tuple[Floats, Floats] | None:
        """The (bearings, ranges) of the last second, or None if the robot stood still or its sensor has failed.

        A robot scans when it starts, and then only while it moves or turns. The bearings are in the map's frame, not
        relative to its heading. A ray that hit nothing has an infinite range.
        """
        scan = self._onboard.sense.scan
        if scan is None:
            return None
        ranges = np.frombuffer(scan.ranges, "<f4").astype(np.float64)
        ranges[np.isnan(ranges) | (ranges < 0)] = np.inf  # a real lidar's failed readings, and those of teammates
        bearings = scan.first_angle + self._grid.origin[2] + self._ray_spacing * np.arange(len(ranges))
        return bearings, ranges

    @property
    def signals(self) -> dict[str, float]:
        """The strength of each beacon that it heard in this second, at `position`, by the name of its sender.

        A strength is in whole decibels above the level at which half the frames arrive. Only the `signal` radio has
        any.
        """
        signals = self._onboard.last_step.signals() or ()
        return {self._names[sender]: float(strength) for sender, strength in signals}

    # What it has heard from the operator

    @property
    def paused(self) -> bool:
        """The operator has told it to stand still. It keeps its goal, and drives on when it is resumed."""
        return self._navigator.is_paused

    @property
    def errand(self) -> Point | None:
        """Where the operator has sent it, until it has been there and has delivered. Else None."""
        errands = self._commands.errands_of(self._onboard.address)
        return self._grid.to_map(errands[0].point) if errands and errands[0].point else None

    @property
    def home_by(self) -> float | None:
        """The `monotonic` time by which it must be home, or None. It turns back by itself."""
        return self._commands.home_by

    @property
    def zones(self) -> tuple[Zone, ...]:
        """The zones that it has heard of, the oldest first. It keeps out of the keep-out zones by itself."""
        return zones_in(self._commands, self._grid)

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
        if any(not zone.keeps_out for zone in self._commands.zones):
            self.frontier_table()  # the way to a zone starts at the frontiers
        return weights_at(self._many(points), self._commands.zones, self._map)

    # Its map

    def frontiers(self) -> list[Frontier]:
        """List the frontiers that it knows a way to.

        Returns:
            The frontiers, the nearest first.
        """
        return list(self.frontier_table().rows())

    def frontier_table(self) -> FrontierTable:
        """Give the same frontiers as arrays, which is quicker when there are hundreds.

        Returns:
            A table with read-only columns, the nearest frontier first. It is made once in each instant.
        """
        if self._frontiers is None or self._frontiers_at != self._onboard.now:
            self._frontiers = self._find_frontiers()
            self._frontiers_at = self._onboard.now
        return self._frontiers

    def gains_at(self, points: Points) -> Floats:
        """Estimate what there is to see from some points.

        Args:
            points: A list of (x, y), or an (n, 2) array.

        Returns:
            For each point, the unknown square metres in view from it, if they are all open. It is 0 off the map.

        Raises:
            ValueError: If a point is not two finite numbers.
        """
        places = self._many(points)
        are_off = are_off_map(self._grid, places)
        return np.where(are_off, 0.0, self._sharing.mapper.gains(move_inside(self._grid, places)))

    def gains_around(self) -> tuple[Floats, Floats]:
        """Estimate what there is to see from where it stands, by direction.

        Returns:
            The bearings of equal sectors all round, and the unknown square metres in view in each.
        """
        [gains] = self._map.frontiers.view_from(np.array([self._grid.cell_at(self._follower.position)]))
        sectors = len(gains)
        bearings = self._grid.origin[2] + (np.arange(sectors) + 0.5) * math.tau / sectors
        return bearings, gains

    def seconds_to(self, point: Point) -> float:
        """Estimate how long `go_to` would take, over floor that it knows.

        Args:
            point: Where it would go.

        Returns:
            The seconds of driving and turning, or infinity if no way is known, as to a point off the map.

        Raises:
            ValueError: If the point is not two finite numbers.
        """
        return float(self.travel_times([point])[0])

    def travel_times(self, points: Points, starts: Points | None = None, within_m: float = math.inf) -> Floats:
        """Do as `seconds_to` does, for many points at once.

        Args:
            points: A list of (x, y), or an (n, 2) array.
            starts: Where the drives start; each point counts from the nearest of these. By default, where it stands.
            within_m: How far to search. That is quicker, and may give infinity for a point that is farther.

        Returns:
            The seconds for each point, with infinity where no way is known.

        Raises:
            ValueError: If a point or a start is not two finite numbers.
        """
        if starts is None:
            origins = np.array([self._follower.position])
        else:
            origins = self._many(starts)
            origins = origins.compress(~are_off_map(self._grid, origins, FAR_OFF_M), axis=0)
        ends = self._many(points)
        metres = self._metres(origins, ends, within_m)
        metres[are_off_map(self._grid, ends)] = math.inf
        first_turn = np.minimum(metres, math.pi / 2)  # a quarter circle on average, but none to where it stands
        return metres * seconds_per_metre(self.speed, self.turn_rate) + first_turn / self.turn_rate

    def route_to(self, point: Point, start: Point | None = None) -> list[Point] | None:
        """Plan a route over floor that it knows. The robot does not move.

        Args:
            point: The route's end. Where no robot fits, it ends at the nearest place beside that.
            start: The route's start. By default, where it stands.

        Returns:
            The waypoints after the start, or None if no way is known, as to a point off the map.

        Raises:
            ValueError: If the point or the start is not two finite numbers.
        """
        origin = self._follower.position if start is None else self._one(start)
        goal = self._one(point)
        if self._is_off_map(point) or (start is not None and self._is_off_map(start, FAR_OFF_M)):
            return None
        route = self._map.known_roadmap().shortest_route(origin, goal, self._beside, self._beside)
        return [self._grid.to_map(waypoint) for waypoint in route] if route else None

    def places(self) -> Floats:
        """Sample all the floor that it knows a way to.

        Returns:
            An (n, 2) array of spots, about a metre apart.
        """
        roadmap = self._map.known_roadmap()
        field = roadmap.field(self._follower.position, self._beside)
        return self.map.from_grid(roadmap.places(field) if field else np.empty((0, 2)))

    def predicts_link(self, points: Points, position: Point, other: str = "base") -> Mask:
        """Predict from its map where it would have a radio link to another node.

        Args:
            points: Where this robot would stand. A list of (x, y), or an (n, 2) array.
            position: Where the other node would stand.
            other: That node's name. The one of the two radios with the shorter range counts.

        Returns:
            For each point, whether there would be a link. There is none far off the map.

        Raises:
            ValueError: If nobody has that name, or a point or the position is not two finite numbers.
        """
        own_radio = self._radios.of(self._onboard.address)
        their_radio = self._radios.of(self._address_of(other))
        radio = their_radio if their_radio.range < own_radio.range else own_radio
        here = self._many(points)
        there = self._many([position])
        are_off = are_off_map(self._grid, here, FAR_OFF_M) | are_off_map(self._grid, there, FAR_OFF_M)
        move_inside(self._grid, here)
        move_inside(self._grid, there)
        near = indices_within(here, (there.item(0), there.item(1)), radio.range - SURE_M)
        linked = np.zeros(len(here), np.bool_)
        chances = radio.links(self._map.grid, here.take(near, axis=0), there.repeat(len(near), axis=0))
        linked[near] = chances >= self._least_delivery
        linked[are_off] = False
        return linked

    # The others

    @property
    def relays(self) -> dict[str, Point]:
        """The positions of the fixed relays, and of the breadcrumbs that it has left or heard of, by name."""
        places = self._fixed_relays | self._sharing.findings.relays
        return {self._names[address]: self._grid.to_map(point) for address, point in places.items()}

    @property
    def neighbours(self) -> list[str]:
        """Who was heard in the last second: robots, relays and the base station."""
        return [self._names[address] for address in self._sharing.gossip.neighbours]

    @property
    def connected(self) -> bool:
        """It has a route to the base station. A broken one takes some seconds to notice."""
        return self._onboard.mesh.parent is not None or BASE in self._sharing.gossip.neighbours

    @property
    def teammates(self) -> dict[str, Teammate]:
        """The robots that it has heard of, by name."""
        return self._teammates.by_name()

    def teammate(self, name: str) -> Teammate | None:
        """Look up one of `teammates`, which in a large team is quicker than getting them all.

        Args:
            name: The robot's name.

        Returns:
            What it last heard of that robot, or None if it has heard of no such robot.
        """
        return self._teammates.at(self._addresses.get(name, BASE))

    def nearest_teammates(self) -> Iterator[Teammate]:
        """Go through `teammates`, the nearest first. In a large team it is quicker to take only as many as are needed.

        Returns:
            An iterator, in the order of the straight distance to where each was last heard of.
        """
        return self._teammates.nearest_first(self._follower.position)

    # Its findings

    @property
    def targets(self) -> list[Point]:
        """Where the targets are that it has seen or heard of, in the order in which it learned of them."""
        return [self._grid.to_map(target) for target in self._sharing.findings.targets.values()]

    @property
    def undelivered_reports(self) -> int:
        """How many of its calls to `report` the base station is not known to have."""
        return self._sharing.undelivered_reports

    @property
    def known_m2(self) -> float:
        """The area of its map."""
        return self._sharing.custody.known_m2

    @property
    def undelivered_m2(self) -> float:
        """What is in its map and, as far as it knows, not in the base station's."""
        return self._sharing.custody.undelivered_m2

    @property
    def cargo_m2(self) -> float:
        """The undelivered area that it answers for: what it found or was handed, and has not handed on."""
        return self._sharing.custody.cargo_m2

    def cargo_since(self, ignoring_m2: float = 0.0) -> float | None:
        """Tell when the oldest of its cargo was seen.

        Args:
            ignoring_m2: Leave out so many square metres of what each robot has found, so that scraps do not count.

        Returns:
            That time by its own clock, or None if it has no more cargo than is left out.
        """
        since = self._sharing.custody.cargo_since(ignoring_m2)
        return None if since is None else since + self._clock.error

    def _find_frontiers(self) -> FrontierTable:
        position = self._follower.position
        points, gains = self._sharing.mapper.viewpoints(self._onboard.now, position)
        metres = self._metres(np.array([position]), points)
        reachable = np.count_nonzero(metres < math.inf)
        order = metres.argsort(kind="stable")[:reachable]
        table = FrontierTable(self.map.from_grid(points.take(order, axis=0)), gains[order], metres[order])
        for column in table:
            column.setflags(write=False)
        return table

    def _metres(self, starts: Floats, points: Floats, horizon: float = math.inf) -> Floats:
        return self._map.known_roadmap().distances_from(starts, points, self._beside, horizon)

    def _address_of(self, name: str) -> int:
        if name not in self._addresses:
            raise ValueError(f"nobody is called {name!r}; {did_you_mean(str(name), self._names[:20])}")
        return self._addresses[name]

    def _one(self, point: Point) -> Point:
        """Check a behaviour's point, and put it into the grid's frame and onto the grid."""
        [(x, y)] = self._inside([point]).tolist()
        given = (float(point[0]), float(point[1]))
        centre = self._grid.centre(*self._grid.cell_at((x, y)))
        # A frontier, the base station and its own place are compared with ==, so they must come back to the last bit.
        exact = {
            self._grid.to_map(centre): centre,
            self.base: self._navigator.planner.base,
            self.position: self._follower.position,
        }
        return exact.get(given, (x, y))

    def _is_off_map(self, point: Point, by_m: float = EDGE_SLACK_M) -> bool:
        return bool(are_off_map(self._grid, self._many([point]), by_m)[0])

    def _many(self, points: Points) -> Floats:
        """Check a behaviour's points, and put them into the grid's frame."""
        return in_grid_frame(self.map, points)

    def _inside(self, points: Points) -> Floats:
        """As `_many`, and move those that lie outside onto the grid."""
        return move_inside(self._grid, self._many(points))
