"""Who the actors are, and what each is told before the mission."""

import dataclasses
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from relayscout.transport.codec import Finite, Record
from relayscout.transport.mesh.delivery import LARGEST_BATCH
from relayscout.world.hardware import Hardware

BASE = 0
MOST_ROBOTS = 1000
KEEP_OUT = 0.0  # as a zone's weight
GIVEN = "given"  # as the localisation: each robot is told where it is
POSE_DOUBT_M = 0.03  # how far a scan usually lies from where its neighbours on the map would have it, under SLAM
DISAGREEMENT_M = 0.5  # and how far from a teammate's, before the base station has corrected both

Point = tuple[Finite, Finite]
Address = Annotated[int, Meta(ge=0, le=MOST_ROBOTS)]


def name_of(address: int) -> str:
    """The name of the base station or of a robot. For a relay's, see `actor_names`."""
    return "base" if address == BASE else f"r{address}"


def actor_names(robots: int, relays: int = 0) -> list[str]:
    """By address: the base station, the robots, and then the relays: the fixed ones, and each robot's breadcrumbs."""
    base_and_robots = [name_of(address) for address in range(robots + 1)]
    return base_and_robots + [f"relay{number}" for number in range(1, relays + 1)]


def breadcrumb_addresses(team: Collection[Hardware], fixed_relays: int) -> dict[int, range]:
    """For each robot, the addresses of the breadcrumbs that it carries, in the order in which it leaves them."""
    addresses = {}
    first = 1 + len(team) + fixed_relays
    for robot, hardware in enumerate(team, 1):
        addresses[robot] = range(first, first + hardware.breadcrumbs)
        first += hardware.breadcrumbs
    return addresses


def actors_named_in(text: str, names: Collection[str]) -> list[str]:
    """The names that occur in a text as words, each once, in the order in which they first occur."""
    distinct_words = dict.fromkeys(re.findall(r"\w+", text))
    return [word for word in distinct_words if word in names]


class Area(Record):
    """One of the operator's zones: a polygon in the grid's frame, or else a mask of the grid's cells."""

    weight: Annotated[float, Meta(ge=0, le=1e9)]
    polygon: list[Point]
    mask: bytes = b""  # packed

    @property
    def keeps_out(self) -> bool:
        return self.weight == KEEP_OUT


class RadioChoice(msgspec.Struct):
    """A radio model by name, with what it is built from."""

    name: str
    range: float
    options: dict[str, Any]


class StrategySettings(msgspec.Struct):
    """A strategy by name, with the scenario's settings for its planner. Theta, delta and alpha are the paper's."""

    name: str
    theta: int
    delta: int
    alpha: float
    budget: int | None  # None lifts it
    planning_time: float | Literal["measured"]
    return_ratio: float
    least_gain: float
    radio: RadioChoice  # the model that predicts links
    least_delivery: float
    options: dict[str, Any]
    save_problems: bool
    is_behaviour: bool = False
    learns_links: bool = False
    is_own_coordinator: bool = False  # a user's subclass of `Coordinator`
    reads_signals: bool = False  # it is a user's code that could, so robots are given them where the radio has any
    predicts_links: bool = False  # it is a coordinator with its own `predict_links`


class BaseProgram(msgspec.Struct):
    """A behaviour that has a program for the base station, and the robots that have that behaviour."""

    strategy: StrategySettings
    robots: list[Address]


class NetworkChoice(msgspec.Struct):
    """The routing protocol by name, with the settings of the links that an actor must know."""

    routing: str = "tree"
    routing_options: dict[str, Any] = {}
    radio_retries: bool = False  # the medium itself repeats a frame that is not acknowledged
    stream_fps: int = 5
    largest_batch: int = LARGEST_BATCH


class Briefing(msgspec.Struct):
    """All that an actor is told before the mission. Of the map it learns only the extent."""

    address: Address
    robots: Address
    seed: int
    shape: tuple[int, int]  # rows, columns
    resolution: float
    base: Point
    hardware: Hardware  # its own; for the base station and a relay, the first robot's
    strategy: StrategySettings
    origin: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of the grid, in the map's frame
    duration: int = 0
    team: list[tuple[Address, Hardware]] = []  # (how many, their hardware), in order of address
    relays: list[Point] = []  # the fixed ones
    starts_apart: list[Address] = []  # the robots that do not start beside the base station
    network: NetworkChoice = msgspec.field(default_factory=NetworkChoice)
    peers: list[Address] = []  # the robots with its behaviour, if the team has several
    base_programs: list[BaseProgram] = []  # only in the base station's
    zones: list[Area] = []  # those that all know of from the start
    home_by: float | None = None
    localisation: str = GIVEN  # or the name of a `Localiser`, by which robots find their own poses

    def names(self) -> list[str]:
        return actor_names(self.robots, self.relay_count())

    def relay_count(self) -> int:
        """The fixed relays and the breadcrumbs together."""
        return len(self.relays) + sum(count * hardware.breadcrumbs for count, hardware in self.team)

    def all_breadcrumbs(self) -> range:
        """The addresses of the whole team's breadcrumbs."""
        return range(1 + self.robots + len(self.relays), 1 + self.robots + self.relay_count())

    def breadcrumbs(self) -> dict[int, range]:
        """The addresses of each robot's breadcrumbs."""
        return breadcrumb_addresses(self.team_hardware().values(), len(self.relays))

    def fixed_radios(self) -> dict[int, Point]:
        """The positions of the base station and the relays, by address."""
        return {BASE: self.base} | dict(enumerate(self.relays, self.robots + 1))

    def team_hardware(self) -> dict[int, Hardware]:
        """Each robot's hardware, by address. With no `team`, all the robots are alike."""
        groups = self.team or [(self.robots, self.hardware)]
        in_order: list[Hardware] = []
        for count, hardware in groups:
            in_order += [hardware] * count
        return dict(enumerate(in_order, 1))


def with_doubt_of_poses(briefing: Briefing) -> Briefing:
    """The briefing that an actor works with. Robots that find their own poses allow for error as they do for drift."""
    if briefing.localisation == GIVEN:
        return briefing

    def doubted(hardware: Hardware) -> Hardware:
        return dataclasses.replace(hardware, drift=max(hardware.drift, POSE_DOUBT_M), disagreement=DISAGREEMENT_M)

    team = [(count, doubted(hardware)) for count, hardware in briefing.team]
    return msgspec.structs.replace(briefing, hardware=doubted(briefing.hardware), team=team)
