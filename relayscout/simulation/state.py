"""The truth about a running mission, read-only. Positions are in the map's frame."""

import math
from collections.abc import Iterable, Iterator, Mapping, ValuesView
from dataclasses import dataclass, field
from typing import Any

from relayscout.actors.host.mission import Mission
from relayscout.actors.host.score import CRASHED
from relayscout.actors.messages.briefing import BASE
from relayscout.actors.messages.turns import Activity
from relayscout.world.errors import did_you_mean
from relayscout.world.grid import Point

MOST_NAMES_OFFERED = 20  # as the cure for an unknown one
_ACTIVITY_NAMES = {CRASHED: "crashed"} | {activity.value: activity.name.lower() for activity in Activity}


@dataclass(frozen=True, slots=True)
class ActorState:
    """A robot, a relay or the base station, as it really is at one instant."""

    name: str
    """Such as `r1`."""
    position: Point
    """Where it is."""
    believed_position: Point
    """Where it takes itself to be, under drift, after a pose jump, or if it finds its own poses."""
    heading: float
    """Radians, counter-clockwise from the x axis."""
    alive: bool
    """False while it is down after a crash."""
    connected: bool
    """Whether a chain of two-way links joins it to a running base station."""
    neighbours: tuple[str, ...]
    """The actors that hear it."""
    activity: str
    """idle, driving, scanning, returning, relaying, stuck or crashed."""
    distance_m: float
    """How far it has driven."""
    battery_m: float
    """How far it can still drive. Infinite if it has no limit."""
    exposed: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """What its program has shown with `expose` since its last start."""
    believed_heading: float = 0.0
    """The heading that it takes itself to have. That is the true one if poses are given."""


class StateReader:
    """Reads actors' states from a mission. It notes whom it is asked about, so that a violation can name them.

    Checks ask many times a second, and little changes in between. So each state is kept until what it is made from has
    changed. The links are worked out anew whenever a body has moved or a fault has started.
    """

    def __init__(self, mission: Mission, names: list[str]) -> None:
        self.names = names
        self.asked_about: dict[str, None] = {}  # an ordered set
        self._mission = mission
        self._links: object = None
        self._connected: list[bool] = []
        self._states: dict[int, tuple[object, ActorState]] = {}  # each with what may change between two links' updates

    def state_of(self, address: int) -> ActorState:
        mission = self._mission
        self.asked_about[self.names[address]] = None
        if mission.air.links is not self._links:
            self._links = mission.air.links
            self._connected = mission.air.connected_to(BASE)
            self._states = {}
        activity = mission.actors.activity_of(address)
        body = mission.physics.bodies[address]
        believed_heading = mission.beliefs.heading_of(address) if mission.beliefs else body.heading
        sources = activity, body.heading, body.error, believed_heading
        exposed = mission.exposures.of(address)
        if address in self._states:
            its_sources, state = self._states[address]
            if its_sources == sources and state.exposed is exposed:
                return state
        state = self._read(address, activity, believed_heading, exposed)
        self._states[address] = sources, state
        return state

    def _read(self, address: int, activity: int, believed_heading: float, exposed: Mapping[str, Any]) -> ActorState:
        mission = self._mission
        body = mission.physics.bodies[address]
        grid = mission.physics.grid
        is_alive = mission.actors.is_alive(address)
        return ActorState(
            name=self.names[address],
            position=grid.to_map(body.position),
            believed_position=grid.to_map(body.believed_position),
            heading=math.remainder(body.heading + grid.origin[2], math.tau),
            alive=is_alive,
            connected=is_alive and self._connected[address],
            neighbours=tuple([self.names[other] for other in mission.air.chances_from(address)]),
            activity=_ACTIVITY_NAMES[activity],
            distance_m=body.travelled,
            battery_m=body.battery_left,
            exposed=exposed,
            believed_heading=math.remainder(believed_heading + grid.origin[2], math.tau),
        )


class ActorStates(Mapping[str, ActorState]):
    """Some of a mission's actors by name. Each is read when it is asked for."""

    def __init__(self, reader: StateReader, addresses: Iterable[int]) -> None:
        self._reader = reader
        self._addresses = {reader.names[address]: address for address in addresses}

    def __getitem__(self, name: str) -> ActorState:
        if name not in self._addresses:
            cure = did_you_mean(str(name), list(self._addresses)[:MOST_NAMES_OFFERED])
            raise KeyError(f"none of these is called {name!r}; {cure}")
        return self._reader.state_of(self._addresses[name])

    def values(self) -> ValuesView[ActorState]:
        return _States(self)

    def __iter__(self) -> Iterator[str]:
        return iter(self._addresses)

    def __len__(self) -> int:
        return len(self._addresses)

    def __repr__(self) -> str:
        return repr(dict(self))


class _States(ValuesView[ActorState]):
    """As the usual view, without a look-up by name for each. Most checks walk through all the robots."""

    _mapping: ActorStates

    def __iter__(self) -> Iterator[ActorState]:
        return map(self._mapping._reader.state_of, self._mapping._addresses.values())
