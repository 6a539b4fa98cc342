"""How frames and beacons cross the air: over a wire for each link, or over one shared channel."""

import math
import random
from collections.abc import Callable

from relayscout.actors.host.traffic import Traffic
from relayscout.actors.messages.turns import Heard
from relayscout.transport.mesh.node import BROADCAST
from relayscout.world.air import Air
from relayscout.world.channel import Channel, Fate, Frame
from relayscout.world.seeds import derive

Deliver = Callable[[float, int, int, bytes], None]  # when, sender, receiver, data
BEACON_WINDOW_S = 0.05, 0.85  # real nodes do not beacon in step


class IdealMedium:
    """A medium in which each link is a private wire."""

    next_at = math.inf  # it has no events of its own

    def __init__(self, air: Air, traffic: Traffic, nodes: int, deliver: Deliver) -> None:
        self._air, self._traffic, self._nodes, self._deliver = air, traffic, nodes, deliver
        self._beacons: dict[int, bytes] = {}

    def step(self) -> None:
        """Handle the event at `next_at`."""

    def send(self, now: float, sender: int, receiver: int, data: bytes) -> None:
        air = self._air
        for neighbour in air.neighbours(sender) if receiver == BROADCAST else (receiver,):
            overflows, delays = air.overflows, air.transmit(now, sender, neighbour, len(data))
            if not delays:
                self._traffic.met(
                    now, sender, neighbour, len(data), "queue full" if air.overflows > overflows else "lost"
                )
                continue
            self._traffic.met(now + delays[0], sender, neighbour, len(data), "delivered")
            for delay in delays:
                self._deliver(now + delay, sender, neighbour, data)

    def send_beacon(self, now: float, sender: int, data: bytes) -> None:
        self._beacons[sender] = data

    def take_beacons(self, now: float) -> list[Heard]:
        """What each node has heard since the last call."""
        heard: list[Heard] = [[] for _ in range(self._nodes)]
        beacons, self._beacons = self._beacons, {}
        for beacon in sorted(beacons.items()):
            hearers = self._air.beacon_hearers(beacon[0])
            self._traffic.beacon_heard(now, beacon[0], hearers, len(beacon[1]))
            for receiver in hearers:
                heard[receiver].append(beacon)
        return heard

    def switch_off(self, node: int) -> None:
        self._beacons.pop(node, None)


class SharedMedium(IdealMedium):
    """A medium in which all nodes contend for one 802.11 channel."""

    def __init__(
        self, air: Air, traffic: Traffic, nodes: int, deliver: Deliver, rate_mbps: int, queue: int, seed: int
    ) -> None:
        super().__init__(air, traffic, nodes, deliver)
        self._draws = random.Random(derive(seed, "channel"))
        self._channel = Channel(nodes, rate_mbps, queue, air.chances_from, self._on_fate, self._draws)
        self._heard: list[dict[int, bytes]] = [{} for _ in range(nodes)]
        self._ready_at = [(-1.0, 0)] * nodes  # for each node, its last wake and when the frames of that are queued
        traffic.stations = self._channel.stations

    @property
    def next_at(self) -> float:  # type: ignore[override]
        return self._channel.next_at / 1e6

    def step(self) -> None:
        self._channel.step()

    def send(self, now: float, sender: int, receiver: int, data: bytes) -> None:
        """Queue a frame after the sender's software delay, which varies so that nodes do not all send at once."""
        woken_at, ready_at = self._ready_at[sender]
        if woken_at != now:
            ready_at = max(ready_at, round(1e6 * (now + self._air.latency_s * self._draws.uniform(0.5, 1.5))))
            self._ready_at[sender] = now, ready_at
        self._channel.submit(ready_at, Frame(sender, receiver, data))

    def send_beacon(self, now: float, sender: int, data: bytes) -> None:
        at = round(1e6 * (now + self._draws.uniform(*BEACON_WINDOW_S)))
        self._channel.submit(at, Frame(sender, BROADCAST, data, is_beacon=True))

    def take_beacons(self, now: float) -> list[Heard]:
        heard, self._heard = self._heard, [{} for _ in range(self._nodes)]
        return [sorted(beacons.items()) for beacons in heard]

    def switch_off(self, node: int) -> None:
        self._channel.switch_off(node)

    def _on_fate(self, frame: Frame, receiver: int, fate: Fate) -> None:
        now = self._channel.now / 1e6
        self._traffic.met(now, frame.sender, receiver, len(frame.data), fate, frame.is_beacon)
        if fate == "delivered" and frame.is_beacon:
            self._heard[receiver][frame.sender] = frame.data
        elif fate == "delivered":
            for delay in self._air.disturb(frame.sender, receiver, 0.0):
                self._deliver(now + delay, frame.sender, receiver, frame.data)
