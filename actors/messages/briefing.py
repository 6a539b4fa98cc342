"""Who the actors are, and what each is told before the mission."""

import itertools
import re
from collections.abc import Collection
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from relayscout.transport.codec import Finite
from relayscout.transport.mesh.delivery import LARGEST_BATCH
from relayscout.world.hardware import Hardware

BASE = 0
MOST_ROBOTS = 1000

Point = tuple[Finite, Finite]
Address = Annotated[int, Meta(ge=0, le=MOST_ROBOTS)]


def name_of(address: int) -> str:
    return f"r{address}" if address else "base"


def actor_names(robots: int, relays: int = 0) -> list[str]:
    """By address: the base station, the robots, and then the relays: the fixed ones, and each robot's breadcrumbs."""
    return [*map(name_of, range(robots + 1)), *(f"relay{number}" for number in range(1, relays + 1))]


def breadcrumb_addresses(team: Collection[Hardware], fixed_relays: int) -> dict[int, range]:
    """Those that each robot carries, in the order in which it leaves them."""
    ends = itertools.accumulate((hardware.breadcrumbs for hardware in team), initial=1 + len(team) + fixed_relays)
    return dict(enumerate(itertools.starmap(range, itertools.pairwise(ends)), 1))


def actors_named_in(text: str, names: Collection[str]) -> list[str]:
    return [word for word in dict.fromkeys(re.findall(r"\w+", text)) if word in names]


class RadioChoice(msgspec.Struct):
    name: str
    range: float
    options: dict[str, Any]


class StrategySettings(msgspec.Struct):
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


class BaseProgram(msgspec.Struct):
    """A behaviour that has a program for the base station, and the robots that have that behaviour."""

    strategy: StrategySettings
    robots: list[Address]


class NetworkChoice(msgspec.Struct):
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
    team: list[tuple[Address, Hardware]] = []
    relays: list[Point] = []
    starts_apart: list[Address] = []
    network: NetworkChoice = msgspec.field(default_factory=NetworkChoice)
    peers: list[Address] = []  # the robots with its behaviour, if the team has several
    base_programs: list[BaseProgram] = []  # only in the base station's

    def names(self) -> list[str]:
        return actor_names(self.robots, self.relay_count())

    def relay_count(self) -> int:
        return len(self.relays) + sum(count * hardware.breadcrumbs for count, hardware in self.team)

    def all_breadcrumbs(self) -> range:
        """The addresses of the whole team's."""
        return range(1 + self.robots + len(self.relays), 1 + self.robots + self.relay_count())

    def breadcrumbs(self) -> dict[int, range]:
        """The addresses of each robot's."""
        return breadcrumb_addresses(self.team_hardware().values(), len(self.relays))

    def fixed_radios(self) -> dict[int, Point]:
        """The positions of the base station and the relays, by address."""
        return {BASE: self.base} | dict(enumerate(self.relays, self.robots + 1))

    def team_hardware(self) -> dict[int, Hardware]:
        each = [hardware for count, hardware in self.team or [(self.robots, self.hardware)] for _ in range(count)]
        return dict(enumerate(each, 1))
