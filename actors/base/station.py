"""The base station, whoever decides, as a state machine with no I/O.

Theory of operation: every base station has the same `MapStore`, `RelayWatch` and `CommandDesk`, and two parts that are
plugged in. Its `Delivery` puts the scans that arrive into the store. Its `Decider` then hears the other messages, tells
robots what to do, and gives the verdict that ends the mission. The journal is written in the same reply as any
acknowledgement, so a crash loses nothing that a robot has let go of.
"""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from relayscout.actors.base.command_desk import CommandDesk
from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.relay_watch import RelayWatch
from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.notes import MapMoved, Note
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.actors.parts import Delivery, Messages
from relayscout.planning.mapping.shift import Shift
from relayscout.transport.mesh.node import Mesh

if TYPE_CHECKING:
    from relayscout.actors.base.moving_map import Review


class Decision(NamedTuple):
    """What a decider has done in one wake, beside the messages that it has sent."""

    notes: list[Note]
    timer: float | None  # when to wake it next; None leaves the last timer in force
    writes_journal: bool  # it must be true in any wake in which scans are acknowledged


class Decider(Protocol):
    """Directs the team, and ends the mission."""

    def act(self, wake: Wake, messages: Messages) -> Decision: ...

    def follow_the_map(self, shift: Shift) -> list[tuple[Point, Point]]:
        """Move the places that it knows of with the map. Returns the old and the new place of each goal that moves."""


class BaseStation:
    """The base station's shell."""

    def __init__(
        self,
        mesh: Mesh,
        map_store: MapStore,
        relays: RelayWatch,
        desk: CommandDesk,
        delivery: Delivery,
        decider: Decider,
    ) -> None:
        self._mesh = mesh
        self._map_store = map_store
        self._relays = relays
        self._desk = desk
        self._delivery = delivery
        self._decider = decider

    def handle(self, wake: Wake) -> Reply:
        is_step = wake.beacons is not None
        if is_step:
            self._delivery.hear_beacons(wake)
            self._take_commands(wake)
        messages = self._relays.hear(wake.t, self._delivery.receive(wake))
        notes = self._relays.review(wake.t) if is_step else []
        review = self._map_store.follow_corrections(wake.t)
        if review:
            notes += self._follow_the_map(review)
        beacon = self._delivery.beacon(wake.t) if is_step else None
        decision = self._decider.act(wake, messages)
        notes += self._desk.with_verdict_in_its_time(decision.notes)
        # Corrections are journalled in the reply that broadcasts them, as scans are in the one that acknowledges them.
        writes_journal = decision.writes_journal or (review is not None and review.has_moved)
        return Reply(
            frames=self._mesh.take_outgoing(),
            beacon=beacon,
            timer=decision.timer,
            notes=notes,
            journal=self._map_store.take_writes() if writes_journal else None,
        )

    def _follow_the_map(self, review: "Review") -> list[Note]:
        if review.has_moved:
            self._relays.follow_the_map()
        if review.shift is None:
            return review.notes
        goals = self._decider.follow_the_map(review.shift)
        return [*review.notes, MapMoved(review.shift.metres, goals)]

    def _take_commands(self, wake: Wake) -> None:
        if given := wake.new_instructions():
            self._desk.take(given)
        self._desk.review()
