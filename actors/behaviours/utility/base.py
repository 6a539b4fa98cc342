"""The base station under Utility: it collects maps and passes them on, and gives no orders."""

import math

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.behaviours.utility.gossip import SEARCH_PERIOD_S, Counts, Gossip, Notice, origin_of, stream_of
from relayscout.actors.messages.briefing import BASE, Briefing
from relayscout.actors.messages.notes import Finished, Note
from relayscout.actors.messages.turns import Journal, Reply, Scan, Wake
from relayscout.transport.mesh.tree import Mesh

END_CHECK_PERIOD_S = 20


class UtilityBase:
    def __init__(self, briefing: Briefing, now: float, journal: Journal) -> None:
        self._briefing = briefing
        self._mesh = Mesh(BASE, now, routing=False)
        self._map_store = MapStore(briefing, journal)
        self._gossip = Gossip(self._mesh, self._store)
        self._written: Counts = []
        self._all_home_since = math.inf

    def handle(self, wake: Wake) -> Reply:
        now = wake.t
        notes: list[Note] = []
        self._gossip.receive(now, wake.frames)
        if wake.beacons is None:
            return Reply(self._mesh.take_outgoing(), journal=self._map_store.take_writes())
        notices = self._gossip.step(now, wake.beacons)
        if not self._map_store.has_backlog:
            self._written = [(stream_of(*origin), count) for origin, count in self._map_store.stored.items()]
        beacon = self._gossip.beacon(now, Notice(self._gossip.holds, self._written, self._written))
        if round(now) % END_CHECK_PERIOD_S == 0 and self._is_complete(now, notices):
            notes.append(Finished("complete"))
        return Reply(self._mesh.take_outgoing(), beacon, notes=notes, journal=self._map_store.take_writes())

    def _store(self, stream: int, first: int, scans: list[Scan]) -> None:
        self._map_store.store(*origin_of(stream), first, scans)

    def _is_complete(self, now: float, notices: dict[int, Notice]) -> bool:
        """Only asked of the map once a robot has come home with nothing left to explore."""
        finished = sum(notice.finished for notice in notices.values())
        self._all_home_since = min(self._all_home_since, now) if finished == self._briefing.robots else math.inf
        if not finished or self._map_store.has_backlog:
            return False
        if now - self._all_home_since > SEARCH_PERIOD_S:
            return True
        layers = self._map_store.layers
        field, _ = layers.refresh(self._briefing.base, 1.5)
        return field is not None and not layers.frontiers.gains and not layers.last_look.thresholds(field)
