"""Swapping maps with whoever is in range.

Each robot's scans form a numbered stream. A beacon says how much of each stream its sender holds. A node that lacks
something asks one neighbour for it; if the frame is lost, the next beacon shows the same gap.
"""

from collections.abc import Callable
from itertools import islice

from relayscout.actors.messages.briefing import MOST_ROBOTS, Point
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.messages.turns import Scan
from relayscout.transport.codec import Codec, Count, Finite, Malformed, Record, Tagged
from relayscout.transport.mesh.delivery import LARGEST_BATCH, continuation, first_that_fit
from relayscout.transport.mesh.tree import Mesh

SWAP_PERIOD_S = 2
SEARCH_PERIOD_S = 30  # between a robot's last looks that find nothing
_STREAMS_PER_BOOT = MOST_ROBOTS + 1

Counts = list[tuple[Count, Count]]  # (stream, scans)


def stream_of(address: int, boot: int) -> int:
    return boot * _STREAMS_PER_BOOT + address


def origin_of(stream: int) -> tuple[int, int]:
    """(address, boot)"""
    return stream % _STREAMS_PER_BOOT, stream // _STREAMS_PER_BOOT


class Notice(Record):
    holds: Counts
    at_base: Counts  # what the base station is known to hold
    handed_on: Counts  # what the sender no longer answers for
    from_base: Finite = 0.0  # metres
    goal: Point | None = None
    to_goal: Finite = 0.0
    finished: bool = False


class Want(Tagged):
    holds: Counts


class Give(Tagged):
    runs: list[tuple[Count, Count, list[Scan]]]  # (stream, first, scans)
    more: bool


class Gossip:
    def __init__(self, mesh: Mesh, on_scans: Callable[[int, int, list[Scan]], None]) -> None:
        self.logs: dict[int, list[Scan]] = {}
        self._mesh, self._on_scans = mesh, on_scans
        self._notices: Codec[Notice] = Codec(Notice)
        self._messages: Codec[Want | Give | MakeWay] = Codec(Want | Give | MakeWay)

    @property
    def holds(self) -> Counts:
        return [(stream, len(log)) for stream, log in self.logs.items()]

    def add(self, stream: int, first: int, scans: list[Scan]) -> None:
        log = self.logs.setdefault(stream, [])
        if fresh := list(continuation(len(log), first, scans)):
            log += fresh
            self._on_scans(stream, len(log) - len(fresh), fresh)

    def step(self, now: float, beacons: list[tuple[int, bytes]]) -> dict[int, Notice]:
        """Read the neighbours' notices, and ask the one who has most to give."""
        self._mesh.hear_beacons(now, beacons)
        notices = {}
        for sender, data in self._mesh.notices:
            try:
                notices[sender] = self._notices.decode(data)
            except Malformed:
                continue
        if notices and round(now) % SWAP_PERIOD_S == 0:
            held = dict(self.holds)
            lacking = {
                sender: sum(max(count - held.get(stream, 0), 0) for stream, count in notice.holds)
                for sender, notice in notices.items()
                if self._mesh.hears_us(sender)
            }
            if lacking and lacking[best := max(lacking, key=lacking.__getitem__)]:
                self.send(best, Want(self.holds))
        return notices

    def beacon(self, now: float, notice: Notice) -> bytes:
        return self._mesh.beacon(now, self._notices.encode(notice))

    def send(self, neighbour: int, message: Want | Give | MakeWay) -> None:
        self._mesh.send_local(neighbour, self._messages.encode(message))

    def receive(self, now: float, frames: list[tuple[int, bytes]]) -> list[MakeWay]:
        requests = []
        for sender, payload in self._mesh.receive(now, frames):
            try:
                message = self._messages.decode(payload)
            except Malformed:
                continue
            if isinstance(message, Want):
                self.send(sender, self._beyond(dict(message.holds)))
            elif isinstance(message, Give):
                for run in message.runs:
                    self.add(*run)
                if message.more:
                    self.send(sender, Want(self.holds))
            else:
                requests.append(message)
        return requests

    def _beyond(self, held: dict[int, int]) -> Give:
        runs, room = [], LARGEST_BATCH
        for stream, log in self.logs.items():
            first = held.get(stream, 0)
            if scans := first_that_fit(islice(log, first, None), room):
                runs.append((stream, first, scans))
                room -= sum(scan.size for scan in scans)
            if first + len(scans) < len(log):
                return Give(runs, more=True)
        return Give(runs, more=False)
