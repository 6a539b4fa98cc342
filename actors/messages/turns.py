"""What passes between the world host and one actor. docs/reference/protocol.md describes it for other languages.

The host wakes an actor with what its sensor and its radio received. The actor replies with what its wheels and its
radio should do, and with notes for the record, which no other actor ever sees.
"""

import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import Annotated, ClassVar, Literal

from msgspec import Meta

from relayscout.actors.messages.briefing import MOST_ROBOTS, Address, Point
from relayscout.actors.messages.commands import Instruction
from relayscout.actors.messages.findings import Finding, Target
from relayscout.actors.messages.notes import Note
from relayscout.transport.codec import Count, Finite, Record

NEVER = 1e9  # for a timer: the protocol has no infinity
SAVED_POSE = struct.Struct("<3d")  # a robot's x, y and heading, as the entry "pose" of its journal

Payload = Annotated[bytes, Meta(max_length=1 << 20)]
Heard = list[tuple[int, bytes]]  # (sender, bytes)


class Scan(Record):
    """One sweep of a range sensor, from where its robot takes itself to be."""

    x: Finite
    y: Finite
    first_angle: Finite
    ranges: bytes  # little-endian float32 metres, counter-clockwise; infinity where nothing was hit


class Command(IntEnum):
    """Whether a robot is to go on, to stand still or to come home; or, among real robots, that the mission is over."""

    GO = 0
    PAUSE = 1
    RECALL = 2
    END = 3


class Sense(Record):
    """The outcome of the last second."""

    x: float
    y: float
    heading: float
    reached: int = 0  # waypoints
    turned: float = 0.0
    contact: tuple[float, float] | None = None  # what stopped the robot
    by_robot: bool = False
    scan: Scan | None = None  # None if it neither moved nor turned, or its sensor has failed
    SCANS_EVERY_MOVE: ClassVar[bool] = True

    def scans(self) -> list[Scan]:
        return [self.scan] if self.scan else []

    def headings_of_scans(self) -> list[float]:
        """The heading that the robot had at each of `scans`."""
        return [self.heading] if self.scan else []

    def command(self) -> Command:
        return Command.GO


class FieldSense(Sense):
    """A real robot's `Sense`. Its lidar needs several scans to cover a turn, each from a place of its own.

    A range that is not a number says nothing, and a negative one says only that the ray is clear so far.
    """

    earlier_scans: list[Scan] = []  # noqa: RUF012
    commanded: Command = Command.GO
    headings: list[float] = []  # noqa: RUF012 one for each scan
    SCANS_EVERY_MOVE: ClassVar[bool] = False  # a scan may lag its pose; the body itself stops if scans do

    def scans(self) -> list[Scan]:
        return [*self.earlier_scans, self.scan] if self.scan else []

    def headings_of_scans(self) -> list[float]:
        return self.headings

    def command(self) -> Command:
        return self.commanded


Entry = Literal["deployment", "relays", "doubts", "disks", "pose", "scans", "corrections"]


class Journal(Record):
    """What outlives a restart. For the base station it is a write to its disk, or all that the disk holds."""

    cells: bytes = b""  # little-endian int32 flat indices
    states: bytes = b""  # a byte for each of them
    known: Count = 0  # how many cells the base station now knows
    stored: list[tuple[Address, Count, Count]] = []  # noqa: RUF012 (robot, its boot time, scans merged)
    entries: dict[Entry, bytes] = {}  # noqa: RUF012
    odometer: Finite = 0.0  # the metres that a robot has driven
    dropped: Count = 0  # the breadcrumbs that it has left
    findings: list[tuple[Address, Finding]] = []  # noqa: RUF012 each with its robot; they only ever add up


def saved_pose(journal: Journal) -> tuple[float, float, float]:
    """Where a robot that finds its own poses takes itself to be when it starts."""
    return SAVED_POSE.unpack(journal.entries["pose"])


def add_entries(held: dict[Entry, bytearray], written: Mapping[Entry, bytes]) -> None:
    """Apply a write to the entries on a disk. The scans add up, and any other entry replaces the one before."""
    for key, value in written.items():
        if key == "scans":
            held.setdefault(key, bytearray()).extend(value)
        else:
            held[key] = bytearray(value)


class Wake(Record):
    """All that reaches an actor at one instant."""

    t: float
    frames: Heard
    beacons: Heard | None = None  # not None: this is a whole second, a step
    sense: Sense | None = None
    boot: Journal | None = None  # not None: start afresh

    def new_targets(self) -> list[Target]:
        return []

    def new_instructions(self) -> list[Instruction]:
        return []

    def signals(self) -> list[tuple[int, int]] | None:
        """The sender and the strength of each beacon, or None if strengths are not given."""
        return None


class LongWake(Wake):
    """A wake with more fields. It is sent only when one of them is needed, as older actors count fields."""

    strengths: list[int] = []  # noqa: RUF012 in dB, for each of `beacons`
    targets: list[Target] = []  # noqa: RUF012 those that its scan has met, each once after each start

    def new_targets(self) -> list[Target]:
        return self.targets

    def signals(self) -> list[tuple[int, int]] | None:
        senders = [sender for sender, _ in self.beacons or ()]
        return list(zip(senders, self.strengths, strict=True)) if len(senders) == len(self.strengths) else None


class CommandWake(LongWake):
    """A step of the base station in which the operator gives it commands."""

    instructions: list[Instruction] = []  # noqa: RUF012

    def new_instructions(self) -> list[Instruction]:
        return self.instructions


class Motion(Record):
    """Drive through the waypoints, then turn on the spot. It holds for the next step only."""

    waypoints: Annotated[list[Point], Meta(max_length=64)]
    turn: Finite = 0.0


class Activity(IntEnum):
    """What a robot says that it is doing, for the recording."""

    IDLE = 0
    DRIVING = 1
    SCANNING = 2
    RETURNING = 3
    STUCK = 4
    RELAYING = 6  # a recording has 5 for an actor that has crashed


class Status(Record):
    """What a robot says of itself, for the recording and the auditor."""

    activity: Activity = Activity.IDLE
    released: Count = 0  # scans that the robot takes the base station to have
    accepted: Count = 0  # epoch of the last plan that it acknowledged


class Reply(Record):
    """All that an actor does at one instant."""

    frames: Annotated[list[tuple[Annotated[int, Meta(ge=-1, le=MOST_ROBOTS)], Payload]], Meta(max_length=20_000)]
    beacon: Annotated[bytes, Meta(max_length=1 << 16)] | None = None  # heard by the neighbours at the next step
    motion: Motion | None = None  # None leaves the last one in force
    status: Status | None = None
    timer: Finite | None = None  # also wake at this time
    notes: Annotated[list[Note], Meta(max_length=10_000)] = []  # noqa: RUF012
    journal: Journal | None = None
    drops: Count = 0  # breadcrumbs to leave here and now
