"""The base station under Utility: it collects maps and passes them on, and gives no orders."""

from actors.base.archive import Archive
from actors.messages import BASE, Briefing, Finished, Journal, Note, Reply, Scan, Wake
from actors.utility.gossip import Gossip, Notice, origin_of, stream_of
from transport.mesh import Mesh

END_CHECK_PERIOD_S = 20


class Depot:
    def __init__(self, briefing: Briefing, now: float, journal: Journal) -> None:
        self._briefing = briefing
        self._mesh = Mesh(BASE, now, routing=False)
        self._archive = Archive(briefing, journal)
        self._gossip = Gossip(self._mesh, self._store)

    def handle(self, wake: Wake) -> Reply:
        now = wake.t
        notes: list[Note] = []
        self._gossip.receive(now, wake.frames)
        if wake.beacons is None:
            return Reply(self._mesh.take_outgoing(), journal=self._archive.take_writes())
        notices = self._gossip.step(now, wake.beacons)
        stored = [(stream_of(*origin), count) for origin, count in self._archive.stored.items()]
        beacon = self._gossip.beacon(now, Notice(self._gossip.holds, stored, stored))
        if round(now) % END_CHECK_PERIOD_S == 0 and self._is_complete(notices):
            notes.append(Finished("complete"))
        return Reply(self._mesh.take_outgoing(), beacon, notes=notes, journal=self._archive.take_writes())

    def _store(self, stream: int, first: int, scans: list[Scan]) -> None:
        self._archive.store(*origin_of(stream), first, scans)

    def _is_complete(self, notices: dict[int, Notice]) -> bool:
        """Only asked of the map once a robot has come home with nothing left to explore."""
        finished = sum(notice.finished for notice in notices.values())
        if not finished:
            return False
        atlas = self._archive.atlas
        atlas.refresh(self._briefing.base, 1.5)
        return not atlas.frontiers.gains or finished == self._briefing.robots
