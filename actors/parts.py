"""What the three kinds of actor have in common: what each is given at its start, and its part in delivering scans.

Scans reach the base station in one of two ways, and each has a wire format of its own. Robots under orders send them in
their reports, along the mesh's routes. Autonomous robots spread them by gossip. An actor's shell knows neither way. It
has a `Delivery`, which `assembly.py` picks for it.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from relayscout.actors.commands.courier import Courier
from relayscout.actors.corrections import CorrectionCourier
from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.steady_clock import SteadyClock
from relayscout.transport.mesh.node import Mesh

Messages = Sequence[tuple[int, Any]]  # each with the address of its sender


class Actor(Protocol):
    """A state machine with no I/O."""

    def handle(self, wake: Wake) -> Reply: ...


class Start(NamedTuple):
    """What an actor is given each time that it starts."""

    now: float
    position: Point
    journal: Journal
    mesh: Mesh
    clock: SteadyClock
    courier: Courier  # of the operator's commands
    corrections: CorrectionCourier | None  # None if poses are given


class Delivery(Protocol):
    """One actor's part in getting scans to the base station. All that its radio hears passes through here."""

    def hear_beacons(self, wake: Wake) -> None:
        """Take the beacons of the last second. It is called at each whole second, before `receive`."""

    def receive(self, wake: Wake) -> Messages:
        """Forward frames that are for others, take in scans, and return the messages that are left for the actor."""

    def beacon(self, now: float) -> bytes | None:
        """This second's beacon, or None to keep quiet."""
