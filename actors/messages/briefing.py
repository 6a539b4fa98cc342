"""Who the actors are, and what each is told before the mission."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from relayscout.transport.codec import Finite
from relayscout.world.hardware import Hardware

BASE = 0
MOST_ROBOTS = 1000

Point = tuple[Finite, Finite]
Address = Annotated[int, Meta(ge=0, le=MOST_ROBOTS)]


def name_of(address: int) -> str:
    return f"r{address}" if address else "base"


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


class Briefing(msgspec.Struct):
    """All that an actor is told before the mission. Of the map it learns only the extent."""

    address: Address
    robots: Address
    seed: int
    shape: tuple[int, int]  # rows, columns
    resolution: float
    base: Point
    hardware: Hardware
    strategy: StrategySettings
