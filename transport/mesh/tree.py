"""Multi-hop routing between the nodes and one root, as a state machine with no I/O.

Theory of operation:

- Each second every node sends a `Beacon`. The root's carries a rising sequence number at cost 0; any other node
  repeats the number of its parent, at its parent's cost plus that of the link (its expected transmissions).
- A node takes as parent only a neighbour with a newer number, or the same number at a lower cost than its own. That
  is the feasibility rule of DSDV and Babel, and it keeps the routes free of loops. When the root is cut off the
  numbers stop rising, and routes expire.
- A node that gains a route says so at once in an `Advert`, so a whole chain comes up in milliseconds.
- A beacon lists whom its sender hears, and a link that works one way only is not used.
- An `Up` frame records its path. From those paths the root knows each node's parent, and source-routes `Down` frames.
- No hop is acknowledged. A node that misses beacons from a neighbour sends it each frame several times instead.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Annotated

from msgspec import Meta

from relayscout.transport.codec import Codec, Count, Finite, Malformed, Record, Tagged

ROOT = 0
BROADCAST = -1
NO_ROUTE = 1e6
HOLD_S = 3.5  # a parent that has offered nothing new for this long is dropped
FORGET_S = 6.0  # after a longer silence a neighbour has been away, not unlucky
ONE_WAY_AFTER = 4  # beacons in a row that do not list us
STICKINESS = 0.4  # a new parent must be cheaper by this much
LEARNING_RATE = 0.12
TOLERATED_LOSS = 0.01
MOST_COPIES = 6
QUEUE_FRAMES, QUEUE_BYTES = 20_000, 8 << 20  # for one instant; what overflows is dropped, as by a real radio

Path = Annotated[list[Annotated[int, Meta(ge=0, le=65535)]], Meta(max_length=2048)]


class Beacon(Record):
    sequence: int
    cost: Finite
    hears: bytes  # a little-endian bit for each node
    notice: bytes = b""  # for the layer above


class Advert(Tagged):
    serial: Count
    sequence: int
    cost: Finite


class Up(Tagged):
    serial: Count
    path: Path  # from the origin to the sender of this hop
    payload: bytes


class Down(Tagged):
    serial: Count
    path: Path  # the hops still to go after the receiver
    payload: bytes


class Local(Tagged):
    serial: Count
    payload: bytes


Frame = Advert | Up | Down | Local


@dataclass(slots=True)
class Neighbour:
    heard_at: float
    quality: float
    unlisted: int = 0
    serials: deque[int] = field(default_factory=lambda: deque(maxlen=48))


class Mesh:
    def __init__(self, address: int, now: float) -> None:
        self.address = address
        self.parent: int | None = None
        self.notices: list[tuple[int, bytes]] = []  # (neighbour, notice) from the latest beacons
        self.outgoing: list[tuple[int, bytes]] = []  # (neighbour, frame), for the caller to take
        self._sequence, self._cost, self._refreshed_at = -1, NO_ROUTE, now
        self._neighbours: dict[int, Neighbour] = {}
        self._parents: dict[int, int] = {}  # kept by the root
        self._usual_quality = 1.0
        self._queued_bytes = 0
        self._heard = self._heard_before = 0
        self._serial = round(now * 1e6)  # never reuses a number from before a restart
        self._beacons: Codec[Beacon] = Codec(Beacon)
        self._frames: Codec[Frame] = Codec(Frame)

    def beacon(self, now: float, notice: bytes = b"") -> bytes:
        if self.address == ROOT:
            self._sequence, self._cost = round(now), 0.0
        hears = self._heard | self._heard_before
        cost = self._cost if self.address == ROOT or self.parent is not None else NO_ROUTE
        listed = hears.to_bytes((hears.bit_length() + 7) // 8, "little")
        return self._beacons.encode(Beacon(self._sequence, cost, listed, notice))

    def hear_beacons(self, now: float, beacons: list[tuple[int, bytes]]) -> None:
        """Call once a second, with whatever was heard."""
        self._heard_before, self._heard, self.notices = self._heard, 0, []
        byte, bit = self.address >> 3, 1 << (self.address & 7)
        best: tuple[float, int, int, float] | None = None
        for sender, data in beacons:
            try:
                beacon = self._beacons.decode(data)
            except Malformed:
                continue
            self._heard |= 1 << sender
            neighbour = self._greet(sender, now)
            neighbour.unlisted = 0 if len(beacon.hears) > byte and beacon.hears[byte] & bit else neighbour.unlisted + 1
            if beacon.notice:
                self.notices.append((sender, beacon.notice))
            if neighbour.unlisted < ONE_WAY_AFTER and self._feasible(beacon.sequence, beacon.cost):
                cost = beacon.cost + 1 / neighbour.quality**2
                rank = cost - STICKINESS if sender == self.parent else cost
                if best is None or rank < best[0]:
                    best = rank, sender, beacon.sequence, cost
        if best and self.address != ROOT:
            self._adopt(now, *best[1:])
        elif now - self._refreshed_at > HOLD_S:
            self.parent = None

    def receive(self, now: float, frames: list[tuple[int, bytes]]) -> list[tuple[int, bytes]]:
        """Forward what is for others, and return (origin, payload) for what is for this node."""
        arrived = []
        for sender, data in frames:
            try:
                frame = self._frames.decode(data)
            except Malformed:
                continue
            neighbour = self._neighbours.get(sender) or self._greet(sender, now)
            if frame.serial in neighbour.serials:
                continue
            neighbour.serials.append(frame.serial)
            if isinstance(frame, Up):
                if self.address == ROOT and frame.path and frame.path[-1] == sender:
                    self._parents.update(zip(frame.path, [*frame.path[1:], ROOT], strict=True))
                    arrived.append((frame.path[0], frame.payload))
                elif self.address not in frame.path:
                    self.send_up(frame.payload, frame.path)
            elif isinstance(frame, Down):
                if frame.path:
                    self._send(frame.path[0], Down(0, frame.path[1:], frame.payload))
                else:
                    arrived.append((ROOT, frame.payload))
            elif isinstance(frame, Local):
                arrived.append((sender, frame.payload))
            elif (
                self.address != ROOT
                and self.parent is None
                and neighbour.unlisted < ONE_WAY_AFTER
                and self._feasible(frame.sequence, frame.cost)
            ):
                self._adopt(now, sender, frame.sequence, frame.cost + 1 / neighbour.quality**2)
        return arrived

    def send_up(self, payload: bytes, path: list[int] | None = None) -> None:
        if self.parent is not None:
            self._send(self.parent, Up(0, [*(path or ()), self.address], payload))

    def send_down(self, destination: int, payload: bytes) -> None:
        path = [destination]
        while (parent := self._parents.get(path[-1])) != ROOT:
            if parent is None or parent in path:
                return
            path.append(parent)
        self._send(path.pop(), Down(0, path[::-1], payload))

    def send_local(self, neighbour: int, payload: bytes) -> None:
        self._send(neighbour, Local(0, payload))

    def hears_us(self, neighbour: int) -> bool:
        return self._neighbours[neighbour].unlisted < ONE_WAY_AFTER

    def take_outgoing(self) -> list[tuple[int, bytes]]:
        outgoing, self.outgoing, self._queued_bytes = self.outgoing, [], 0
        return outgoing

    def _feasible(self, sequence: int, cost: float) -> bool:
        return 0 <= cost < NO_ROUTE and (
            sequence > self._sequence or (sequence == self._sequence and cost < self._cost - 1.5)
        )

    def _adopt(self, now: float, parent: int, sequence: int, cost: float) -> None:
        regained = self.parent is None
        self.parent, self._sequence, self._cost, self._refreshed_at = parent, sequence, cost, now
        if regained:
            self._send(BROADCAST, Advert(0, sequence, cost))

    def _greet(self, sender: int, now: float) -> Neighbour:
        neighbour = self._neighbours.get(sender)
        if neighbour is None or now - neighbour.heard_at > FORGET_S:
            neighbour = self._neighbours[sender] = Neighbour(now, self._usual_quality)
        elif now - neighbour.heard_at > 1.5 or neighbour.quality < 1:
            missed = max(round(now - neighbour.heard_at) - 1, 0)
            quality = neighbour.quality * (1 - LEARNING_RATE) ** missed
            neighbour.quality = quality + LEARNING_RATE * (1 - quality) if quality < 0.999 else 1.0
            self._usual_quality += 0.05 * (neighbour.quality - self._usual_quality)
        else:
            self._usual_quality += 0.05 * (1 - self._usual_quality)
        neighbour.heard_at = now
        return neighbour

    def _send(self, receiver: int, frame: Frame) -> None:
        self._serial += 1
        frame.serial = self._serial
        neighbour = self._neighbours.get(receiver)
        loss = 1 - min(neighbour.quality if neighbour else 1.0, self._usual_quality)
        copies = 1 if loss < 0.04 else min(math.ceil(math.log(TOLERATED_LOSS) / math.log(min(loss, 0.9))), MOST_COPIES)
        data = self._frames.encode(frame)
        if len(self.outgoing) + copies <= QUEUE_FRAMES and self._queued_bytes + copies * len(data) <= QUEUE_BYTES:
            self.outgoing += [(receiver, data)] * copies
            self._queued_bytes += copies * len(data)
