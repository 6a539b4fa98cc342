"""What a coordinator can read of its team. It holds only what frames have told the base station."""

import math
import random
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.problem_builder import ProblemBuilder
from relayscout.actors.base.roster import Member, Roster
from relayscout.actors.base.signal_log import Signal, SignalLog
from relayscout.actors.commands.zones import weights_at
from relayscout.actors.messages.briefing import Briefing, Point, name_of
from relayscout.actors.messages.orders import Phase
from relayscout.actors.programming.map_view import MapView
from relayscout.actors.programming.points import Points, are_off_map, in_grid_frame, move_inside
from relayscout.actors.programming.records import Frontier, FrontierTable, Zone
from relayscout.actors.programming.zone_view import zones_in
from relayscout.planning.mapping.frontiers import GAIN_RAYS
from relayscout.world.errors import did_you_mean
from relayscout.world.grid import Floats, Grid, Mask
from relayscout.world.radio import Radio
from relayscout.world.seeds import derive

ROUNDING_M = 1e-7  # more than a point loses on its way to the map's frame and back
SECTOR_BEARINGS = (np.arange(GAIN_RAYS) + 0.5) * math.tau / GAIN_RAYS  # in the grid's frame


@dataclass
class Knowledge:
    """The parts of the base station that the views read, and the state of its planning cycle."""

    briefing: Briefing
    roster: Roster
    builder: ProblemBuilder
    map_store: MapStore
    signal_log: SignalLog
    radio: Radio  # the planner's model, for the pairs that `predict_links` is being asked about
    now: float
    find_ready: Callable[[], Collection[Member]] = tuple  # as the coordinator has it
    planned_at: float = -math.inf
    members: list[Member] = field(default_factory=list)  # those that a plan would cover
    were_ready: set[Member] = field(default_factory=set)  # at the last plan, and ever since
    served: dict[int, list[int]] | None = None  # by relay, the robots whose forming paths it is on; None until asked
    is_map_fresh: bool = False  # its floors and frontiers have been refreshed at this instant


class _ReadOnly:
    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"a {type(self).__name__} is read-only; keep `{name}` on the coordinator itself")
        super().__setattr__(name, value)


class TeamRobot(_ReadOnly):
    """One robot, as the base station believes it to be. It is read-only, and stays current."""

    def __init__(self, member: Member, team: "Team", knowledge: Knowledge, grid: Grid) -> None:
        self._member = member
        self._team = team
        self._knowledge = knowledge
        self._grid = grid

    def __repr__(self) -> str:
        return f"<TeamRobot {self.name}>"

    @property
    def name(self) -> str:
        """Such as `r1`."""
        return name_of(self._member.address)

    @property
    def position(self) -> Point:
        """Where it last said that it was. Until it is heard, this is its goal, or else the base station's place."""
        member = self._member
        is_known = member.report or member.task
        return self._grid.to_map(member.position if is_known else self._knowledge.briefing.base)

    @property
    def heard_at(self) -> float:
        """When its last report came. Minus infinity if none has."""
        return self._member.heard_at if self._member.report else -math.inf

    @property
    def in_contact(self) -> bool:
        """Whether its reports are arriving on time."""
        return self._member.in_contact(self._knowledge.now)

    @property
    def available(self) -> bool:
        """Whether a plan would cover it. One that is still starting, lost, stuck or going home is not."""
        return self._member.task is not None or self._member.is_available(self._knowledge.now)

    @property
    def goal(self) -> Point | None:
        """Where it has been sent, also once it is there. None if it has no order."""
        task = self._member.task
        return self._grid.to_map(task.goal) if task else None

    @property
    def gain(self) -> float:
        """The square metres that its goal promised. It is 0 for a relay."""
        task = self._member.task
        return task.gain if task else 0.0

    @property
    def ordered_at(self) -> float:
        """When it was given its goal. Minus infinity if it has none."""
        task = self._member.task
        return task.proposed_at if task else -math.inf

    @property
    def due_in(self) -> float:
        """The seconds until it should have arrived."""
        task = self._member.task
        return max(task.due - self._knowledge.now, 0.0) if task and not task.done else 0.0

    @property
    def scanning(self) -> bool:
        """Whether it last said that it was turning to look around."""
        report = self._member.report
        return report is not None and report.phase is Phase.SCANNING

    @property
    def arrived(self) -> bool:
        """Whether it has nowhere left to go: it has no goal, or is there and has made its turn."""
        task = self._member.task
        report = self._member.report
        if task is None or task.done:
            return True
        return report is not None and report.epoch == task.epoch and report.phase is Phase.ARRIVED

    @property
    def delivered(self) -> bool:
        """Whether the base station has all the scans that it has reported."""
        return self._member.delivered

    @property
    def done(self) -> bool:
        """Whether it has arrived, and has since delivered."""
        task = self._member.task
        return task is None or task.done

    @property
    def path(self) -> tuple["TeamRobot", ...]:
        """The robots of its forming path, the nearest to it first."""
        task = self._member.task
        return self._robots_at(task.path if task else ())

    @property
    def serves(self) -> tuple["TeamRobot", ...]:
        """The robots on whose forming paths it is."""
        knowledge = self._knowledge
        if knowledge.served is None:
            knowledge.served = {}
            for address, task in knowledge.roster.tasks.items():
                for relay in task.path:
                    knowledge.served.setdefault(relay, []).append(address)
        return self._robots_at(knowledge.served.get(self._member.address, ()))

    @property
    def speed(self) -> float:
        """Metres a second."""
        return self._member.hardware.speed

    @property
    def turn_rate(self) -> float:
        """Radians a second."""
        return self._member.hardware.turn_rate

    @property
    def radius(self) -> float:
        """The radius of its round body."""
        return self._member.hardware.radius

    @property
    def sensor_range(self) -> float:
        """How far its sensor sees."""
        return self._member.hardware.sensor_range

    @property
    def field_of_view(self) -> float:
        """How wide its sensor sees, in radians."""
        return self._member.hardware.field_of_view

    def _robots_at(self, addresses: Collection[int]) -> tuple["TeamRobot", ...]:
        robots = self._team.robots
        return tuple(robots[address - 1] for address in addresses)


class Robots(tuple[TeamRobot, ...]):
    """A tuple of robots that can also be indexed by name."""

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        number = int(key[1:]) if key[1:].isdecimal() else 0
        if not 1 <= number <= len(self) or name_of(number) != key:
            raise KeyError(f"no robot is called {key!r}; {did_you_mean(key, [robot.name for robot in self[:20]])}")
        return super().__getitem__(number - 1)


class Team(_ReadOnly):
    """What the base station knows. It is read-only and stays current, so a coordinator may keep it.

    Positions are metres in the map's frame. A call that takes points raises ValueError for one that is not two finite
    numbers.
    """

    def __init__(self, knowledge: Knowledge) -> None:
        briefing = knowledge.briefing
        self._knowledge = knowledge
        self._builder = knowledge.builder
        self._layers = knowledge.builder.layers
        self._grid = self._layers.grid.read_only(briefing.origin)
        self._map = MapView(self._layers.grid, briefing.origin, self._layers.shifts)
        self._robots = Robots(
            TeamRobot(each, self, knowledge, self._grid) for each in knowledge.roster.members.values()
        )
        self._random = random.Random(derive(briefing.seed, "coordinator", round(knowledge.now)))
        self._signals: tuple[Signal, ...] = ()
        self._silences: tuple[Signal, ...] = ()

    # The mission

    @property
    def now(self) -> float:
        """The mission's time."""
        return self._knowledge.now

    @property
    def planned_at(self) -> float:
        """When it last planned, whether or not that changed a goal. Minus infinity before the first plan."""
        return self._knowledge.planned_at

    @property
    def duration(self) -> int:
        """The length of the mission."""
        return self._knowledge.briefing.duration

    @property
    def random(self) -> random.Random:
        """A seeded source of random numbers."""
        return self._random

    @property
    def zones(self) -> tuple[Zone, ...]:
        """The operator's zones, the oldest first. A problem has no vertex in a keep-out zone, and weighted gains."""
        return zones_in(self._builder.commands, self._grid)

    @property
    def home_by(self) -> float | None:
        """The time by which the robots must be home, or None. They turn back by themselves."""
        return self._builder.commands.home_by

    @property
    def targets(self) -> list[Point]:
        """Where the targets are that have been reported, in that order."""
        return [self._grid.to_map(target.position) for target in self._knowledge.map_store.targets]

    # The robots

    @property
    def robots(self) -> Robots:
        """All the robots, in order. `robots["r2"]` finds one by its name."""
        return self._robots

    @property
    def ready(self) -> list[TeamRobot]:
        """The robots that are in contact, and that the coordinator's `is_ready` frees."""
        return [self._robots[member.address - 1] for member in self._knowledge.find_ready()]

    @property
    def newly_ready(self) -> list[TeamRobot]:
        """Those of `ready` that have become so since the last plan."""
        ready = self._knowledge.find_ready()
        return [self._robots[member.address - 1] for member in ready if member not in self._knowledge.were_ready]

    @property
    def theta(self) -> int:
        """The scenario's `theta`, but never more than the robots that are available, nor less than 1."""
        return max(min(self._knowledge.briefing.strategy.theta, len(self._knowledge.members)), 1)

    @property
    def has_news(self) -> bool:
        """Whether, since the last plan, a chain has finished, a robot has lost its goal, or links have changed."""
        return self._knowledge.roster.has_news

    # The map

    @property
    def map(self) -> MapView:
        """All that has been delivered."""
        return self._map

    @property
    def map_has_changed(self) -> bool:
        """Whether the map has changed since the last plan."""
        return self._builder.has_map_news

    @property
    def base(self) -> Point:
        """Where the base station is."""
        return self._grid.to_map(self._knowledge.briefing.base)

    @property
    def least_gain(self) -> float:
        """The square metres that a frontier must promise."""
        return self._knowledge.briefing.strategy.least_gain

    @property
    def frontiers(self) -> list[Frontier]:
        """The frontiers, each with its distance from the base station."""
        return list(self.frontier_table.rows())

    @property
    def frontier_table(self) -> FrontierTable:
        """The same frontiers as arrays, which is quicker."""
        self._refresh()
        gains = self._builder.survey.frontiers()
        points = np.reshape(list(gains), (-1, 2))
        metres = self._builder.floor.distances_from_home(points)
        return FrontierTable(self._map.from_grid(points), np.array(list(gains.values())), metres)

    @property
    def relay_places(self) -> Floats:
        """The vertices that are no frontiers and that a robot can drive to, as an (n, 2) array.

        In `places`, they are those of the coming plan.
        """
        graph = self._builder.graph
        places = graph.positions[graph.alive & (graph.gain == 0)]
        return self._map.from_grid(places[self._builder.floor.reaches(places)])

    @property
    def floor(self) -> Floats:
        """Spots on all the floor that it knows a way to, as an (n, 2) array. They are about `floor_spacing` apart."""
        self._refresh()
        home = self._builder.floor.home
        return self._map.from_grid(self._layers.roadmap.places(home)) if home else np.empty((0, 2))

    @property
    def floor_spacing(self) -> float:
        """The side of the squares of which `floor` has a spot each, in metres."""
        return self._layers.roadmap.tile * self._grid.resolution

    def nearest_place(self, point: Point) -> Point | None:
        """Find where a robot could stand.

        Args:
            point: An x and a y.

        Returns:
            The middle of the nearest cell that it knows a way to, or None if there is none within a metre.
        """
        self._refresh()
        in_grid = self._one_in_grid(point)
        place = self._builder.floor.nearest_place(in_grid) if in_grid else None
        return self._grid.to_map(place) if place else None

    def gains_at(self, points: Points) -> Floats:
        """Estimate how much unknown space a robot would see from some points.

        Args:
            points: The places to look from.

        Returns:
            For each point, the unknown square metres in view. It is 0 off the map, and where a robot has looked.
        """
        in_grid = in_grid_frame(self._map, points)
        cells = self._grid.cells_at(in_grid)
        frontiers = self._layers.frontiers
        is_worth_a_look = ~(frontiers.are_spent(cells) | are_off_map(self._grid, in_grid))
        gains = np.zeros(len(cells))
        gains[is_worth_a_look] = frontiers.view_from(cells[is_worth_a_look]).sum(axis=1)
        return gains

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
        self._refresh()
        return weights_at(in_grid_frame(self._map, points), self._builder.commands.zones, self._layers)

    def view_from(self, point: Point) -> tuple[Floats, Floats]:
        """Estimate in which directions a robot at a point would see unknown space.

        Args:
            point: The place to look from.

        Returns:
            The bearings of equal sectors, counter-clockwise from the x axis; and the unknown square metres in each.
            A point off the map shows nothing.
        """
        bearings = SECTOR_BEARINGS + self._grid.origin[2]
        in_grid = self._one_in_grid(point)
        if in_grid is None:
            return bearings, np.zeros(GAIN_RAYS)
        cell = self._grid.cell_at(in_grid)
        return bearings, self._layers.frontiers.view_from(np.array([cell]))[0]

    # The radio

    @property
    def signals(self) -> tuple[Signal, ...]:
        """The strengths that robots have reported, in order of arrival. Only the `signal` radio gives any."""
        kept = self._knowledge.signal_log.signals
        if len(kept) != len(self._signals):
            self._signals = tuple(kept)
        return self._signals

    @property
    def silences(self) -> tuple[Signal, ...]:
        """Like `signals`, for pairs that did not hear each other."""
        kept = self._knowledge.signal_log.silences
        if len(kept) != len(self._silences):
            self._silences = tuple(kept)
        return self._silences

    @property
    def radio_range(self) -> float:
        """The longest link that the planner's model allows. In `predict_links`, it is for the radios at those pairs."""
        return self._knowledge.radio.range

    def modelled_links(self, a: Points, b: Points) -> Mask:
        """Predict links with the planner's radio model, on the known map.

        Args:
            a: One end of each pair.
            b: The other end of each pair.

        Returns:
            A boolean for each pair. A point off the map has no link.

        Raises:
            ValueError: `a` and `b` differ in length.
        """
        one_end = self._link_ends(a)
        other_end = self._link_ends(b)
        if len(one_end) != len(other_end):
            raise ValueError(f"a and b have a point for each pair; got {len(one_end)} and {len(other_end)}")
        radio = self._knowledge.radio
        holds = np.hypot(*(one_end - other_end).T) <= radio.range + ROUNDING_M
        holds &= ~(are_off_map(self._grid, one_end) | are_off_map(self._grid, other_end))
        ends = move_inside(self._grid, one_end[holds]), move_inside(self._grid, other_end[holds])
        holds[holds] = radio.links(self._layers.grid, *ends) >= self._knowledge.briefing.strategy.least_delivery
        return holds

    def _refresh(self) -> None:
        knowledge = self._knowledge
        if not knowledge.is_map_fresh:
            knowledge.is_map_fresh = True
            self._builder.refresh_floors(knowledge.members)

    def _link_ends(self, points: Points) -> Floats:
        """The points in the grid's frame. The middle of a cell is kept exact, or a ray might cross other cells."""
        in_grid = in_grid_frame(self._map, points)
        resolution = self._grid.resolution
        middles = (np.floor(in_grid / resolution) + 0.5) * resolution
        return np.where(np.abs(in_grid - middles) < ROUNDING_M, middles, in_grid)

    def _one_in_grid(self, point: Point) -> Point | None:
        """A point in the grid's frame, or None if it is off the map."""
        [(x, y)] = in_grid_frame(self._map, [point]).tolist()
        return (x, y) if self._grid.contains((x, y)) else None
