"""A relay: a radio that stands still and passes on what others say. It is fixed from the start, or a breadcrumb."""

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.actors.sharing.gossip import gossip_for
from relayscout.transport.mesh.node import Mesh


class Relay:
    """A relay among robots under orders. It only forwards frames."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    def handle(self, wake: Wake) -> Reply:
        if wake.beacons is not None:
            self._mesh.hear_beacons(wake.t, wake.beacons)
        self._mesh.receive(wake.t, wake.frames)
        return Reply(self._mesh.take_outgoing(), None if wake.beacons is None else self._mesh.beacon(wake.t))


class StoringRelay:
    """A relay among autonomous robots. It also keeps their scans for whoever comes by next."""

    def __init__(self, briefing: Briefing, position: Point, mesh: Mesh) -> None:
        self._mesh = mesh
        self._gossip = gossip_for(briefing, mesh, lambda runs: None)
        self._position = position

    def handle(self, wake: Wake) -> Reply:
        beacon = None
        self._gossip.receive(wake.t, wake.frames)
        if wake.beacons is not None:
            self._gossip.step(wake.t, wake.beacons)
            beacon = self._gossip.beacon(wake.t, self._position)
        return Reply(self._mesh.take_outgoing(), beacon)
