"""What passes between the world host and one actor. docs/protocol.md describes it for other languages.

The host wakes an actor with what its sensor and its radio received. The actor replies with what its wheels and its
radio should do, and with notes for the record, which no other actor ever sees.
"""

from enum import IntEnum
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta

from transport.codec import Count, Finite, Record, Tagged
from world.hardware import Hardware

BASE = 0
MOST_ROBOTS = 1000

Point = tuple[Finite, Finite]
Address = Annotated[int, Meta(ge=0, le=MOST_ROBOTS)]
Payload = Annotated[bytes, Meta(max_length=1 << 20)]
Words = Annotated[str, Meta(max_length=2000)]
Heard = list[tuple[int, bytes]]  # (sender, bytes)


def name_of(address: int) -> str:
    return f"r{address}" if address else "base"


class RadioChoice(msgspec.Struct):
    name: str
    range: float
    options: dict[str, Any]


class Strategy(msgspec.Struct):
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
    strategy: Strategy


class Scan(Record):
    x: Finite
    y: Finite
    first_angle: Finite
    ranges: bytes  # little-endian float32 metres, counter-clockwise; infinity where nothing was hit


class Sense(Record):
    """The outcome of the last second."""

    x: float
    y: float
    heading: float
    reached: int = 0  # waypoints
    turned: float = 0.0
    contact: tuple[float, float] | None = None  # what stopped the robot
    by_robot: bool = False
    scan: Scan | None = None  # None if it neither moved nor turned


class Journal(Record):
    """The base station's disk: a write to it, or at a restart all that it holds."""

    cells: bytes = b""  # little-endian int32 flat indices
    states: bytes = b""  # a byte for each of them
    known: Count = 0  # how many cells the base station now knows
    stored: list[tuple[Address, Count, Count]] = []  # noqa: RUF012 (robot, its boot time, scans merged)
    entries: dict[Literal["deployment", "relays", "doubts"], bytes] = {}  # noqa: RUF012


class Wake(Record):
    t: float
    frames: Heard
    beacons: Heard | None = None  # not None: this is a whole second, a step
    sense: Sense | None = None
    boot: Journal | None = None  # not None: start afresh; empty for a robot


class Motion(Record):
    """Drive through the waypoints, then turn on the spot. It holds for the next step only."""

    waypoints: Annotated[list[Point], Meta(max_length=64)]
    turn: Finite = 0.0


class Activity(IntEnum):
    IDLE = 0
    DRIVING = 1
    SCANNING = 2
    RETURNING = 3
    STUCK = 4


class Status(Record):
    activity: Activity = Activity.IDLE
    released: Count = 0  # scans that the robot takes the base station to have
    accepted: Count = 0  # epoch of the last plan that it acknowledged


class PlanIssued(Tagged):
    """Lists run over `robots`."""

    epoch: Count
    robots: list[Address]
    states: list[Literal["ready", "busy", "offline", "released"]]
    goals: list[Point]
    at_frontier: list[bool]
    paths: list[list[Address]]  # forming paths
    frontiers: list[Point]
    optimal: bool
    gap: Finite | None


class BecameReady(Tagged):
    robot: Address


class Waiting(Tagged):
    """Sent when it changes: for each robot that is ready or serving as a relay, whom it waits for."""

    robots: list[tuple[Address, list[Address]]]


Happening = Literal[
    "abort",
    "fallback",
    "preempt",
    "release",
    "lost",
    "returned",
    "stuck",
    "withdrawn",
    "link_failed",
    "frontier_dropped",
]


class Happened(Tagged):
    type: Happening
    actor: Address
    detail: Words = ""


class Planned(Tagged):
    milliseconds: Finite
    problem: bytes = b""  # as JSON, if problems are being saved


class Finished(Tagged):
    reason: Literal["complete", "out_of_reach", "invalid_plan"]
    detail: Words = ""


Note = PlanIssued | BecameReady | Waiting | Happened | Planned | Finished


class Reply(Record):
    frames: Annotated[list[tuple[Annotated[int, Meta(ge=-1, le=MOST_ROBOTS)], Payload]], Meta(max_length=20_000)]
    beacon: Annotated[bytes, Meta(max_length=1 << 16)] | None = None  # heard by the neighbours at the next step
    motion: Motion | None = None  # None leaves the last one in force
    status: Status | None = None
    timer: Finite | None = None  # also wake at this time
    notes: Annotated[list[Note], Meta(max_length=10_000)] = []  # noqa: RUF012
    journal: Journal | None = None
