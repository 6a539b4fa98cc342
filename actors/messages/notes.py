"""What an actor tells the world host for the record. No other actor ever sees a note."""

from typing import Annotated, Literal

from msgspec import Meta

from relayscout.actors.messages.briefing import Address, Point
from relayscout.transport.codec import Count, Finite, Tagged

Words = Annotated[str, Meta(max_length=2000)]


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
    "links_learned",
    "frontier_dropped",
    "battery",
    "log",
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


class Raised(Tagged):
    """A behaviour raised an exception."""

    traceback: Annotated[str, Meta(max_length=50_000)]


class Rerouted(Tagged):
    """Its next hop toward the base station has changed."""


class StreamSent(Tagged):
    size: Count  # bytes


class StreamArrived(Tagged):
    robot: Address
    size: Count
    sent: Finite  # when


NetworkNote = Rerouted | StreamSent | StreamArrived
Note = PlanIssued | BecameReady | Waiting | Happened | Planned | Finished | Raised | NetworkNote
