"""Anti-entropy gossip: neighbours swap the scans that each lacks, and sightings of the other robots.

A beacon says how much of each stream its sender holds, and carries the sender's newest scans. A node that still lacks
something asks one neighbour for it; if a frame is lost, the next beacon shows the same gap.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

from relayscout.actors.messages.briefing import BASE, Briefing, Point
from relayscout.actors.messages.scans import SentScan, quantum_of
from relayscout.actors.sharing.messages import (
    Counts,
    ForRobot,
    Give,
    Message,
    Notice,
    Run,
    Sighting,
    Stored,
    Want,
    origin_of,
)
from relayscout.size_rules import MOST_COUNTS_READ
from relayscout.transport.codec import Codec, Malformed
from relayscout.transport.mesh.delivery import LARGEST_BATCH, continuation, first_that_fit
from relayscout.transport.mesh.node import BROADCAST, Mesh
from relayscout.world.hardware import Hardware

SIGHTINGS_PERIOD_S = 4  # between requests that are only for sightings of far robots
BEACON_ROOM = 16 << 10  # bytes of scans
MOST_SIGHTINGS = 100  # in one frame; the newest go first

OnScans = Callable[[list[Run]], None]  # for those that are new


_NOTICES: Codec[Notice] = Codec(Notice)
# Robots in one process hear the same beacons and carry the same scans. Nobody changes either, so they share them.
_read_notice = lru_cache(maxsize=2048)(_NOTICES.decode)


@lru_cache(maxsize=1 << 17)
def _one_copy_of(scan: SentScan) -> SentScan:
    return scan


class Gossip:
    """One node's copy of every stream of scans. `sharing` and `period_s` are as in `Services`."""

    def __init__(
        self,
        mesh: Mesh,
        on_scans: OnScans,
        team: Mapping[int, Hardware],
        resolution: float,
        base: Point,
        largest_batch: int = LARGEST_BATCH,
        sharing: str = "all",
        period_s: int = 1,
    ) -> None:
        self.logs: dict[int, list[SentScan]] = {}
        self.at_base: dict[int, int] = {}
        self.notices: dict[int, Notice] = {}  # of the neighbours, from their latest beacons
        self.sightings: dict[int, Sighting] = {}
        self.unconfirmed: set[int] = set()  # neighbours that gave scans; for the base station to empty
        self._mesh = mesh
        self._on_scans = on_scans
        self._team = team
        self._resolution = resolution
        self._base = base
        self._largest_batch = largest_batch
        self._sharing = sharing
        self._period_s = period_s
        self._latest: Run | None = None
        self._last_read: Counts = []
        self._pushed_to: int | None = None  # in this second
        self._met_at: dict[int, float] = {}
        self._asked_at: dict[int, float] = {}
        self._held: dict[int, int] = {}  # the length of each log
        self._codec: Codec[Message] = Codec(Message)

    @property
    def holds(self) -> Counts:
        return list(self._held.items())

    def publish(self, stream: int, scan: SentScan) -> None:
        log = self.logs.setdefault(stream, [])
        self._latest = self._latest or (stream, len(log), [])
        self._latest[2].append(scan)
        log.append(scan)
        self._held[stream] = len(log)

    def step(self, now: float, beacons: list[tuple[int, bytes]]) -> None:
        self._mesh.hear_beacons(now, beacons)
        self.notices = {}
        self._pushed_to = None
        last_second = max(round(now) - 1, 0)
        for sender, data in self._mesh.notices:
            try:
                self.notices[sender] = notice = _read_notice(data)
            except Malformed:
                continue
            if notice.position and sender in self._team:
                seen = notice.position, notice.goal, notice.to_goal, notice.announcement
                self.sightings[sender] = Sighting(sender, last_second, *seen)
        if self._sharing == "all":
            self._add([notice.latest for notice in self.notices.values() if notice.latest])
        for neighbour in self._some_of([*self.notices], now):
            if (counts := self.notices[neighbour].at_base) != self._last_read:
                self._learn_delivered(counts)
                self._last_read = counts
        if round(now) % self._period_s == 0:
            self._ask_around(now)

    def beacon(
        self,
        now: float,
        position: Point,
        goal: Point | None = None,
        to_goal: float = 0.0,
        finished: bool = False,
        announcement: bytes = b"",
        retired: bool = False,
    ) -> bytes:
        latest, self._latest = self._latest, None
        is_heard = self.notices and self._sharing != "none"
        if not (latest and is_heard and sum(scan.size for scan in latest[2]) <= BEACON_ROOM):
            latest = None
        counts = self.holds if self._sharing != "none" else [], list(self.at_base.items())
        from_base = math.dist(position, self._base)
        notice = Notice(*counts, [], from_base, goal, to_goal, finished, position, announcement, latest, retired)
        return self._mesh.beacon(now, _NOTICES.encode(notice))

    def send(self, neighbour: int, message: Message) -> None:
        self._mesh.send_local(neighbour, self._codec.encode(message))

    def send_far(self, destination: int, message: Message) -> None:
        """Directly if it is a neighbour, or else by the mesh's routes."""
        is_direct = destination == BROADCAST or destination in self.notices
        (self._mesh.send_local if is_direct else self._mesh.send)(destination, self._codec.encode(message))

    def push(self, neighbour: int) -> None:
        """Give a neighbour what its beacon says that it lacks."""
        self._pushed_to = neighbour
        if (give := self._beyond(dict(self.notices[neighbour].holds))).runs:
            self.send(neighbour, give)

    def receive(self, now: float, frames: list[tuple[int, bytes]]) -> list[tuple[int, ForRobot]]:
        """Handle gossip's own messages, and return the rest with their senders."""
        others = []
        for sender, payload in self._mesh.receive(now, frames):
            try:
                message = self._codec.decode(payload)
            except Malformed:
                continue
            if isinstance(message, Want):
                self._answer(sender, message)
            elif isinstance(message, Give):
                self._take(now, sender, message)
            elif isinstance(message, Stored):
                self._learn_delivered(message.at_base if sender == BASE else [])
            else:
                others.append((sender, message))
        return others

    def _some_of(self, neighbours: list[int], now: float) -> list[int]:
        """Whose counts to read now. In a large team the counts are long, and the neighbours take turns."""
        stride = -(-len(neighbours) // max(MOST_COUNTS_READ // len(self._team), 1)) or 1
        return neighbours[round(now) % stride :: stride]

    def _ask_around(self, now: float) -> None:
        """The neighbour that has most to give; else one that is newly met, or that may have sightings of the others."""
        neighbours = [sender for sender in self.notices if self._mesh.hears_us(sender)]
        for sender in neighbours:
            if now - self._met_at.get(sender, -math.inf) > 2 * SIGHTINGS_PERIOD_S:
                self._asked_at[sender] = -math.inf
            self._met_at[sender] = now
        if not neighbours or self._sharing != "all":
            return
        held = self._held.get
        lacking = {
            neighbour: sum([count - held(s, 0) for s, count in self.notices[neighbour].holds if count > held(s, 0)])
            for neighbour in self._some_of(neighbours, now)
        }
        best, longest_ago = max(lacking, key=lacking.__getitem__), min(neighbours, key=self._asked_at.__getitem__)
        if lacking[best]:
            self._ask(now, best)
        waited = now - self._asked_at[longest_ago]
        is_due = waited == math.inf or (round(now) % SIGHTINGS_PERIOD_S == 0 and waited >= SIGHTINGS_PERIOD_S)
        if is_due and self._team.keys() - {self._mesh.address, *self.notices}:
            self._ask(now, longest_ago)

    def _ask(self, now: float, neighbour: int) -> None:
        self._asked_at[neighbour] = now
        self.send(neighbour, Want(self.holds, True, [(address, seen.at) for address, seen in self.sightings.items()]))

    def _answer(self, asker: int, want: Want) -> None:
        may_give = self._sharing != "none" or asker == self._pushed_to
        give = self._beyond(dict(want.holds)) if may_give else Give([], False)
        if not want.packed:
            give = self._unpacked(give)
        known = dict(want.sighted)
        news = [
            seen
            for seen in self.sightings.values()
            if seen.at >= known.get(seen.address, -math.inf) + SIGHTINGS_PERIOD_S
        ]
        newest_first = sorted((seen for seen in news if seen.address != asker), key=lambda seen: -seen.at)
        give.sightings = newest_first[:MOST_SIGHTINGS]
        if give.runs or give.sightings:
            self.send(asker, give)

    def _take(self, now: float, giver: int, give: Give) -> None:
        self._add(give.runs)
        for seen in give.sightings:
            last = self.sightings.get(seen.address)
            if seen.address in self._team and seen.address != self._mesh.address and (not last or seen.at > last.at):
                self.sightings[seen.address] = seen
        if sum(len(scans) for _, _, scans in give.runs) > SIGHTINGS_PERIOD_S:
            self.unconfirmed.add(giver)
        if give.more:
            self._ask(now, giver)

    def _add(self, runs: list[Run]) -> None:
        news = []
        for stream, first, scans in runs:
            if (held := self._held.get(stream)) is None:
                if origin_of(stream)[0] not in self._team:
                    continue
                self.logs[stream] = []
                self._held[stream] = held = 0
            if fresh := continuation(held, first, scans):
                fresh = list(map(_one_copy_of, fresh))
                self.logs[stream] += fresh
                self._held[stream] = held + len(fresh)
                news.append((stream, held, fresh))
        if news:
            self._on_scans(news)

    def _learn_delivered(self, counts: Counts) -> None:
        known = self.at_base.get
        self.at_base.update([(stream, count) for stream, count in counts if count > known(stream, 0)])

    def _beyond(self, held: dict[int, int]) -> Give:
        runs, room = [], self._largest_batch
        for stream, count in self._held.items():
            if (first := held.get(stream, 0)) < count:
                if scans := first_that_fit(self.logs[stream][first:], room):
                    runs.append((stream, first, scans))
                    room -= sum([scan.size for scan in scans])
                if first + len(scans) < count:
                    return Give(runs, more=True)
        return Give(runs, more=False)

    def _unpacked(self, give: Give) -> Give:
        """The first run, for a node that reads only a sensor's own ranges."""
        from relayscout.actors.maps import ranges_of

        for stream, first, scans in give.runs:
            quantum = quantum_of(self._team[origin_of(stream)[0]], self._resolution)
            plain = (SentScan(scan.x, scan.y, scan.first_angle, ranges_of(scan, quantum)) for scan in scans)
            return Give([(stream, first, first_that_fit(plain, LARGEST_BATCH))], more=True)
        return give


def gossip_for(briefing: Briefing, mesh: Mesh, on_scans: OnScans, sharing: str = "all", period_s: int = 1) -> Gossip:
    place = briefing.team_hardware(), briefing.resolution, briefing.base
    return Gossip(mesh, on_scans, *place, briefing.network.largest_batch, sharing, period_s)
