"""Spreads a log that only the base station adds to, by flooding and then by anti-entropy gossip.

Theory of operation: a node that gains entries broadcasts them at once, so a whole chain has them in milliseconds. From
then on each node broadcasts how far its log goes. A node that hears of a shorter log broadcasts the entries that the
sender lacks. A node that hears of a longer one broadcasts how far its own goes, and so is given what it lacks. So an
entry gets to a robot by whatever contact comes first, and needs no route.

A node whose log is empty sends nothing of its own accord.
"""

from abc import ABC, abstractmethod
from typing import Generic, TypeVar

from relayscout.transport.codec import Codec, Malformed, Tagged, opening_of
from relayscout.transport.mesh.node import BROADCAST, Mesh

QUIET_PERIOD_S = 5  # between broadcasts, when nothing is new
NEWS_LASTS_S = 4  # for which a change is repeated each second

Message = TypeVar("Message", bound=Tagged)


class Spreader(ABC, Generic[Message]):
    """One node's part in spreading one log, whose messages are of type `kind`. Call `step` at each whole second."""

    def __init__(self, kind: type[Message], mesh: Mesh, now: float) -> None:
        self.now = now
        self._mesh = mesh
        self._codec: Codec[Message] = Codec(kind)
        self._opening = opening_of(kind)
        self._news_at = now
        self._sent: set[int] = set()  # where each message of this second began, so that none is sent twice
        self._earlier_intercept = mesh.intercept
        mesh.intercept = self._intercept

    def step(self) -> None:
        """Broadcast how far the log goes: each second while anything is unsettled, and otherwise seldom."""
        self._sent.clear()
        if self._held and (self._is_unsettled() or round(self.now) % QUIET_PERIOD_S == 0):
            self._broadcast(self._held)

    @property
    @abstractmethod
    def _held(self) -> int:
        """How far the log goes. It is 0 for an empty one."""

    @abstractmethod
    def _hear(self, sender: int, message: Message) -> None:
        """Add a message's new entries and `_flood` them; or, if it has none that fit, `_compare_with` its sender."""

    @abstractmethod
    def _message_since(self, since: int) -> tuple[Message, bool]:
        """A message with a batch of the entries past this point of the log, and whether there are any."""

    def _is_unsettled(self) -> bool:
        return self.now - self._news_at <= NEWS_LASTS_S

    def _flood(self, since: int) -> None:
        """Pass on the entries that have just been added past this point."""
        self._news_at = self.now
        self._sent.clear()
        self._broadcast(since)

    def _compare_with(self, held: int) -> None:
        """Answer a neighbour whose log goes so far: give what it lacks, or show that this one lacks something."""
        if held != self._held:
            self._broadcast(min(held, self._held))

    def _broadcast(self, since: int) -> None:
        if since in self._sent:
            return
        self._sent.add(since)
        message, has_entries = self._message_since(since)
        self._mesh.send_local(BROADCAST, self._codec.encode(message), is_repeatable=has_entries)

    def _intercept(self, origin: int, payload: bytes) -> bool:
        """Take this log's messages before the actor sees them. Returns whether the payload has been taken."""
        if not payload.startswith(self._opening):
            return self._earlier_intercept is not None and self._earlier_intercept(origin, payload)
        try:
            message = self._codec.decode(payload)
        except Malformed:
            return True
        self._hear(origin, message)
        return True
