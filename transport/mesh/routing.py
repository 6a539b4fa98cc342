"""What a routing protocol is, for OLSR and for a user's own."""

import random


class Routing:
    """One node's part in a routing protocol, as a state machine with no I/O.

    Nodes are numbers, and the base station is 0.

    It is built at each start of its node, with `link.routing_options` as keywords. The node forwards packets for it.

    Args:
        address: This node's number.
        random: This node's own random stream, derived from the mission's seed.
    """

    relink_s: float = 0.0
    """How long a route may take to follow a change. The actors' time-outs grow by this."""

    def __init__(self, address: int, random: random.Random) -> None:
        self.address = address
        self.random = random
        self.broadcasts: list[bytes] = []
        """Append bytes to send them to the neighbours at once."""

    def on_second(self, now: float) -> bytes | None:
        """Called each second.

        Args:
            now: The mission's time, in seconds.

        Returns:
            Bytes that ride on the node's beacon, and are heard at the next second, or None.
        """
        return None

    def on_message(self, now: float, sender: int, message: bytes) -> None:
        """Called with what a neighbour has sent, on a beacon or as a broadcast. Messages may be lost or come twice.

        Args:
            now: The mission's time, in seconds.
            sender: The neighbour's number.
            message: What its `on_second` has returned, or one of its `broadcasts`.
        """

    def next_hop(self, destination: int) -> int | None:
        """Asked for each packet, and to learn the route to the base station. Every protocol must define it.

        Args:
            destination: The number of the node that the packet is for.

        Returns:
            The neighbour to give the packet to, or None to drop it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a next_hop(destination) method")
