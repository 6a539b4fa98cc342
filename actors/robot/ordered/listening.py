"""Notes the strength of the neighbours' beacons, for a base station that learns its links."""

from collections import deque

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.orders import Listening
from relayscout.actors.messages.turns import LongWake, Wake

PERIOD_S = 3
MOST_KEPT = 30  # while it has no link


class Listener:
    """Signal measurements that wait for the next report."""

    def __init__(self) -> None:
        self._kept: deque[Listening] = deque(maxlen=MOST_KEPT)

    def step(self, wake: Wake, position: Point) -> None:
        if wake.t and round(wake.t) % PERIOD_S == 0:
            self._kept.append(listening_of(wake, position))

    def take(self) -> list[Listening]:
        """Empty the queue. Each is sent once, since one that is lost is only a sample fewer."""
        taken = list(self._kept)
        self._kept.clear()
        return taken


def listening_of(wake: Wake, position: Point) -> Listening:
    strengths = wake.strengths if isinstance(wake, LongWake) else []
    senders = (sender for sender, _ in wake.beacons or ())
    return Listening(round(wake.t), position, list(zip(senders, strengths, strict=False)))
