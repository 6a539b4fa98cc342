"""The base station of robots that decide for themselves: it collects maps and passes them on, and gives no orders."""

import math

from relayscout.actors.base.map_store import MapStore
from relayscout.actors.maps import blank_map
from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.notes import Finished, Note
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.sharing.gossip import gossip_for
from relayscout.actors.sharing.messages import Stored, origin_of, stream_of
from relayscout.planning.mapping.last_look import SEARCH_PERIOD_S
from relayscout.planning.mapping.reachable_floor import ReachableFloor
from relayscout.transport.mesh.node import Mesh

END_CHECK_PERIOD_S = 20


class Collector:
    """Stores the scans that gossip brings, acknowledges them, and decides when the map is complete."""

    def __init__(self, briefing: Briefing, journal: Journal, mesh: Mesh) -> None:
        self._position = briefing.base
        self._robots = briefing.robots
        self._mesh = mesh
        self._map_store = MapStore(blank_map(briefing), briefing.team_hardware(), briefing.strategy.least_gain, journal)
        self._floor = ReachableFloor(self._map_store.layers, briefing.base)
        self._gossip = gossip_for(briefing, mesh, self._store)
        self._all_finished_since = math.inf
        self._has_news = True

    def handle(self, wake: Wake) -> Reply:
        now, gossip, beacon = wake.t, self._gossip, None
        notes: list[Note] = []
        gossip.receive(now, wake.frames)
        if wake.beacons is not None:
            gossip.step(now, wake.beacons)
        if not self._map_store.has_backlog:
            gossip.at_base.update((stream_of(*origin), count) for origin, count in self._map_store.stored.items())
            while gossip.unconfirmed:
                gossip.send(gossip.unconfirmed.pop(), Stored(list(gossip.at_base.items())))
        if wake.beacons is not None:
            beacon = gossip.beacon(now, self._position)
            if round(now) % END_CHECK_PERIOD_S == 0 and not self._map_store.has_backlog and self._is_complete(now):
                notes.append(Finished("complete"))
        return Reply(self._mesh.take_outgoing(), beacon, notes=notes, journal=self._map_store.take_writes())

    def _store(self, stream: int, first: int, scans: list[SentScan]) -> None:
        self._map_store.store(*origin_of(stream), first, scans)
        self._has_news = True

    def _is_complete(self, now: float) -> bool:
        """Whether its own map shows nothing left, or every robot has come home and finds nothing."""
        all_finished = sum(notice.finished for notice in self._gossip.notices.values()) == self._robots
        self._all_finished_since = min(self._all_finished_since, now) if all_finished else math.inf
        if now - self._all_finished_since > SEARCH_PERIOD_S:
            return True
        if not self._has_news:
            return False
        self._has_news, floor, layers = False, self._floor, self._floor.layers
        floor.refresh([])
        return floor.home is not None and not layers.frontiers.gains and not layers.last_look.thresholds(floor.home)
