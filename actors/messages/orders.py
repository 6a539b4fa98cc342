"""What a robot and the base station say to each other over the mesh.

    base                          robot
    Proposal(epoch)   ->                     halts
                      <-          Report     accepted = epoch; its exact position
    Order(epoch)      ->                     once every robot whose goal changes has accepted; else Ack(closed = epoch)
                      <-          Report     epoch; then one every two seconds, with the scans not yet acknowledged
    Ack               ->

An epoch is the time of the proposal in milliseconds, so it rises across restarts. A late or repeated frame changes
nothing.
"""

from enum import IntEnum
from typing import Annotated, NamedTuple

from msgspec import Meta

from relayscout.actors.messages.briefing import Address, Point
from relayscout.actors.messages.scans import SentScan
from relayscout.transport.codec import Count, Finite, Record, Tagged

REPORT_PERIOD_S = 2
HEARTBEAT_PERIOD_S = 4  # for a relay, and for a robot with nothing to say
MOST_WAYPOINTS_CLAIMED = 16


def second_of(epoch: int) -> float:
    """When the proposal with this epoch was made."""
    return epoch / 1000


class Phase(IntEnum):
    """How far a robot has got with its order."""

    DRIVING = 0
    SCANNING = 1
    ARRIVED = 2
    BLOCKED = 3  # gave up on the way
    UNLINKED = 4  # arrived, and gave up waiting for a link
    CANCELLED = 5


class Listening(Record):
    """Where a robot was at a whole second, and whose beacons it heard there."""

    t: Count
    position: Point
    strengths: list[tuple[Address, Finite]]  # in dB


class Report(Tagged):
    """A robot's state, with the scans that are not yet acknowledged."""

    boot: Count  # the second at which the robot last started
    number: Count  # of this report
    sent: Finite  # when
    position: Point
    epoch: Count  # of the order that it holds
    accepted: Count  # the epoch of the last proposal that it has accepted
    phase: Phase
    stuck: bool
    remaining: Finite  # metres to the goal
    wants_ack: bool
    total: Count  # scans taken since boot
    first: Count  # the number of the first of `scans`
    scans: list[SentScan]
    retired: bool = False  # its battery is low, or it is recalled: it takes no orders
    listenings: list[Listening] = []  # noqa: RUF012
    jammed: bool = False  # it is BLOCKED by another robot
    next_hop: Address | None = None  # that this report goes by


class Ack(Tagged):
    """The base station's answer to a report."""

    boot: Count
    number: Count  # of the report
    received: Count  # scans
    closed: Count  # proposals up to this epoch are settled
    cancelled: Count  # orders up to this epoch are void
    link_by: Finite


class Proposal(Tagged):
    """The first phase of a plan: halt, and say where you are."""

    epoch: Count
    hold_s: Finite


class Order(Tagged):
    """The second phase of a plan: the route to a new goal."""

    epoch: Count
    boot: Count
    route: list[Point]
    sweep: Finite  # the turn to make at the goal
    way_home: list[Point]  # from the start of the route
    link_by: Finite  # when the chain to the goal should stand


class Summons(Tagged):
    """Calls a robot to the base station, since no plan can use it where it is."""

    boot: Count


class Leave(Tagged):
    """Tells a robot that has carried out this order to leave a breadcrumb where it stands. A repeat changes nothing."""

    epoch: Count


class Rank(NamedTuple):
    """Who goes first where robots meet: the least."""

    since: Finite  # when the leader set out
    leader: Address
    depth: Count = 0  # how many robots it has been inherited through


class Claim(Tagged):
    """Where a robot stands, and the way that it means to take. Each robot near that way answers with its own."""

    position: Point
    rank: Rank
    path: Annotated[list[Point], Meta(max_length=MOST_WAYPOINTS_CLAIMED)]
    is_fixed: bool = False  # it cannot give way


class MakeWay(Tagged):
    """A robot's request to one that blocks it and makes no claims, to step aside."""

    position: Point
    blocker: Point


ToRobot = Ack | Proposal | Order | Summons | Leave | Claim | MakeWay
