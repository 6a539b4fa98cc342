"""Camera streams to the base station, which load the mesh. It also counts changes of route."""

import math
import struct
from collections.abc import Callable

from relayscout.actors.messages.briefing import BASE, Briefing
from relayscout.actors.messages.notes import Note, Rerouted, StreamArrived, StreamSent
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.transport.mesh.node import Mesh

_MARK = b"\xc1"  # no msgpack message starts with this
_PICTURE = struct.Struct("<cd")  # the mark, and when it was sent; filler follows


class Streams:
    """Wraps an actor's `handle`: a robot sends filler pictures on a timer, and the base station notes their arrival."""

    def __init__(self, briefing: Briefing, now: float, mesh: Mesh, handle: Callable[[Wake], Reply]) -> None:
        self._mesh, self._handle, self._parent = mesh, handle, mesh.parent
        self._notes: list[Note] = []
        self._period_s = 1 / briefing.network.stream_fps
        self._size = max(round(briefing.hardware.stream_rate * self._period_s / 8), _PICTURE.size)
        streams = briefing.hardware.stream_rate and 0 < briefing.address <= briefing.robots
        self._next_at = now + self._period_s * briefing.address / (briefing.robots + 1) if streams else math.inf
        if briefing.address == BASE:
            mesh.intercept = self._take_picture

    def stream(self, now: float) -> None:
        if now >= self._next_at - 1e-6:
            self._mesh.send(BASE, _PICTURE.pack(_MARK, now).ljust(self._size, b"\0"))
            self._notes.append(StreamSent(self._size))
            self._next_at += self._period_s

    def handle(self, wake: Wake) -> Reply:
        """The actor's reply, with the timer for the next picture. A robot's actor sets no timer of its own."""
        self.stream(wake.t)
        reply = self._handle(wake)
        if self._next_at < math.inf and (self._notes or wake.boot is not None):
            reply.timer = self._next_at
        if (parent := self._mesh.parent) != self._parent:
            self._parent = parent
            self._notes.append(Rerouted())
        if self._notes:
            reply.notes, self._notes = [*reply.notes, *self._notes], []
        return reply

    def _take_picture(self, origin: int, payload: bytes) -> bool:
        if not payload.startswith(_MARK) or len(payload) < _PICTURE.size:
            return False
        if 0 <= (sent := _PICTURE.unpack_from(payload)[1]) <= 1e9:
            self._notes.append(StreamArrived(origin, len(payload), sent))
        return True
