"""What autonomous robots, fixed relays and their base station say to one another. Points are in the grid's frame.

Each start of each robot begins a numbered *stream* of scans.
"""

from relayscout.actors.messages.briefing import MOST_ROBOTS, Address, Point
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.messages.scans import SentScan
from relayscout.transport.codec import Count, Finite, Record, Tagged

_STREAMS_PER_BOOT = MOST_ROBOTS + 1

Counts = list[tuple[Count, Count]]  # (stream, scans)
Spans = list[tuple[Count, Count, Count]]  # (stream, first scan, the one after the last)
Run = tuple[Count, Count, list[SentScan]]  # (stream, first, scans)


def stream_of(address: int, boot: int) -> int:
    return boot * _STREAMS_PER_BOOT + address


def origin_of(stream: int) -> tuple[int, int]:
    """(address, boot)"""
    return stream % _STREAMS_PER_BOOT, stream // _STREAMS_PER_BOOT


class Notice(Record):
    """Rides on each beacon. Protocol 1 fixes the order of the first seven fields, and two that only it reads."""

    holds: Counts
    at_base: Counts  # what the base station is known to hold
    handed_on: Counts
    from_base: Finite = 0.0
    goal: Point | None = None
    to_goal: Finite = 0.0
    finished: bool = False  # it finds nothing left to explore
    position: Point | None = None
    announcement: bytes = b""
    latest: Run | None = None  # the sender's own scans of the last second


class Sighting(Record):
    address: Address
    at: Count
    position: Point
    goal: Point | None
    to_goal: Finite
    announcement: bytes


class Want(Tagged):
    holds: Counts
    packed: bool = False  # it can read packed scans
    sighted: list[tuple[Address, Count]] = []  # noqa: RUF012 when it last heard of each robot


class Give(Tagged):
    runs: list[Run]
    more: bool
    sightings: list[Sighting] = []  # noqa: RUF012


class Stored(Tagged):
    """From the base station, sooner than its next beacon."""

    at_base: Counts


class Entrust(Tagged):
    """Asks the receiver to answer for these scans from now on."""

    spans: Spans


class Taken(Tagged):
    spans: Spans


class Said(Tagged):
    """A behaviour's own message."""

    body: bytes


ForRobot = MakeWay | Entrust | Taken | Said
Message = Want | Give | Stored | ForRobot
