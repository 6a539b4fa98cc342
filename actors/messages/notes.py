"""What an actor tells the world host for the record. No other actor ever sees a note."""

from typing import Annotated, Literal

from msgspec import Meta

from relayscout.actors.messages.briefing import Address, Point
from relayscout.transport.codec import Count, Finite, Tagged

LONGEST_NAME = 80
LONGEST_CLASS_NAME = 200
LONGEST_TRACEBACK = 40_000  # characters; a longer one loses its start

Label = Annotated[str, Meta(max_length=LONGEST_NAME)]
Words = Annotated[str, Meta(max_length=2000)]


class PlanIssued(Tagged):
    """A committed deployment. Each list has an entry for each of `robots`."""

    epoch: Count
    robots: list[Address]
    states: list[Literal["ready", "busy", "offline", "released"]]
    goals: list[Point]
    at_frontier: list[bool]
    paths: list[list[Address]]  # forming paths
    frontiers: list[Point]
    optimal: bool
    gap: Finite | None
    waives: list[Literal["I", "II", "III", "IV"]] = []  # noqa: RUF012 the constraints that its coordinator gives up


class BecameReady(Tagged):
    """The base station takes a robot to be ready for a new goal (Section 6)."""

    robot: Address


class Waiting(Tagged):
    """For each robot that is ready or serving as a relay, whom it waits for. It is sent when that changes."""

    robots: list[tuple[Address, list[Address]]]


Happening = Literal[
    "abort",
    "fallback",
    "preempt",
    "release",
    "lost",
    "returned",
    "relay_lost",
    "relay_returned",
    "stuck",
    "jammed",
    "withdrawn",
    "link_failed",
    "links_learned",
    "frontier_dropped",
    "battery",
    "homeward",
    "pose_lost",
    "pose_found",
    "log",
]


class Happened(Tagged):
    """An event for the run's log."""

    type: Happening
    actor: Address
    detail: Words = ""


class Planned(Tagged):
    """The cost of one plan."""

    milliseconds: Finite
    problem: bytes = b""  # as JSON, if problems are being saved
    has_estimated: bool = False  # far distances, in this plan or an earlier one


class Finished(Tagged):
    """The base station's verdict, which ends the mission."""

    reason: Literal["complete", "out_of_reach", "invalid_plan"]
    detail: Words = ""


class Raised(Tagged):
    """A behaviour, a coordinator or a localiser raised an exception."""

    traceback: Annotated[str, Meta(max_length=50_000)]
    coordinator: Annotated[str, Meta(max_length=LONGEST_CLASS_NAME)] = ""  # its name, if it was one
    localiser: Annotated[str, Meta(max_length=LONGEST_CLASS_NAME)] = ""  # likewise

    @classmethod
    def of(cls, error: Exception) -> "Raised":
        traceback = str(error)[-LONGEST_TRACEBACK:]
        traceback = traceback.encode(errors="replace").decode()  # a lone surrogate could not be sent
        if not isinstance(error, BehaviourRaised):
            return cls(traceback)
        return cls(traceback, error.coordinator[:LONGEST_CLASS_NAME], error.localiser[:LONGEST_CLASS_NAME])


class BehaviourRaised(Exception):
    """Carries a behaviour's exception up through its actor, to become a `Raised`. Its message is the traceback."""

    def __init__(self, traceback: str, coordinator: str = "") -> None:
        super().__init__(traceback)
        self.coordinator = coordinator
        self.localiser = ""


class Carries(Tagged):
    """A robot holds a target, in a scan of this number from this start of this robot."""

    target: Count
    robot: Address
    boot: Count
    scan: Count


class HandedOn(Tagged):
    """Another robot has taken over getting these targets to the base station."""

    carrier: Address
    targets: list[Count]


class ReportMade(Tagged):
    """A behaviour has called `report`, so many times."""

    count: Count = 1


class RemarksLost(Tagged):
    """So many of a behaviour's logs and marks have found no room in this reply."""

    count: Count


class Synced(Tagged):
    """A program's changes to its disk: packed keys with their packed values, or with None if they are deleted."""

    owner: Address  # the robot; or at the base station, the first robot that the program serves
    changes: list[tuple[bytes, bytes | None]]


class Exposed(Tagged):
    """Values that a program shows to a test's checks, packed."""

    changes: list[tuple[Label, bytes]]


class Awaits(Tagged):
    """What a robot's behaviour now waits for, for the replay. It is sent when that changes."""

    words: Words


class PointReached(Tagged):
    """A program has passed a fault point, when the reply had so many frames and had dropped so many breadcrumbs."""

    name: Label
    frames: Count
    drops: Count


class Measured(Tagged):
    """A behaviour's own figure, for the run's summary."""

    name: Label
    value: float


class Marked(Tagged):
    """A behaviour's label for a place, for the run's log."""

    position: Point
    label: Label


class Rerouted(Tagged):
    """A change of a node's next hop toward the base station."""


class StreamSent(Tagged):
    """A robot has sent one picture of its camera stream."""

    size: Count  # bytes


class StreamArrived(Tagged):
    """One picture of a robot's camera stream has reached the base station."""

    robot: Address
    size: Count
    sent: Finite  # when


class Unsent(Tagged):
    """A message that the mesh has discarded before it went on the air."""

    type: Words
    origin: Count
    destination: Annotated[int, Meta(ge=-1, le=65535)]
    label: Words
    size: Count
    fate: Literal["no route", "queue full"]


class CommandHeard(Tagged):
    """A robot has one of the operator's commands. It says so, and so does the base station when it learns of it."""

    number: Count
    robot: Address


class CommandOver(Tagged):
    """The base station's word that one of the operator's commands is done, or why it has failed."""

    number: Count
    trouble: Words = ""


class Located(Tagged):
    """Where a robot that finds its own poses believes itself to be. It is sent at each step at which that changes.

    The robot's disk keeps the latest one, which comes back as the entry "pose" in the journal of its next start.
    """

    x: Finite
    y: Finite
    heading: Finite


class LoopClosed(Tagged):
    """The base station has recognised that two scans show one place. These are their robots and their positions."""

    robots: tuple[Address, Address]
    ends: tuple[Point, Point]


class MapMoved(Tagged):
    """The base station has corrected the poses of scans, and has drawn its map again."""

    metres: Finite  # the farthest that a scan has moved
    goals: list[tuple[Point, Point]] = []  # noqa: RUF012 each pending goal that has moved with it: from, and to


PoseNote = Located | LoopClosed | MapMoved
CommandNote = CommandHeard | CommandOver
NetworkNote = Rerouted | StreamSent | StreamArrived
SearchNote = Carries | HandedOn | ReportMade
Note = (
    PlanIssued
    | BecameReady
    | Waiting
    | Happened
    | Planned
    | Finished
    | Raised
    | Unsent
    | NetworkNote
    | SearchNote
    | CommandNote
    | PoseNote
    | Measured
    | Marked
    | RemarksLost
    | Synced
    | Exposed
    | Awaits
    | PointReached
)
