"""A routing protocol in a few lines: every node tells its neighbours how far it is from each of the others.

relayscout run --set link.routing=examples/my_routing.py:DistanceVector
"""

import random

import msgpack

import relayscout

FARTHEST = 16  # hops; a dead route counts up to this, as in RIP


class DistanceVector(relayscout.Routing):
    relink_s = 8

    def __init__(self, address: int, random: random.Random, hold_s: float = 3) -> None:
        super().__init__(address, random)
        self.hold_s = hold_s
        self.heard: dict[int, tuple[float, list]] = {}
        self.routes: dict[int, tuple[int, int]] = {}  # destination: (hops, next hop)

    def on_message(self, now: float, sender: int, message: bytes) -> None:
        self.heard[sender] = now, msgpack.unpackb(message)

    def on_second(self, now: float) -> bytes:
        self.routes = {self.address: (0, self.address)}
        for neighbour, (heard_at, table) in self.heard.items():
            for destination, hops, through in table if now - heard_at < self.hold_s else ():
                if through != self.address and hops + 1 < self.routes.get(destination, (FARTHEST,))[0]:
                    self.routes[destination] = hops + 1, neighbour
        return msgpack.packb([(destination, *route) for destination, route in self.routes.items()])

    def next_hop(self, destination: int) -> int | None:
        return self.routes[destination][1] if destination in self.routes else None
