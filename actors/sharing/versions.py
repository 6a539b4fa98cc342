"""Version vectors: how many scans of each stream a node holds. Each start of each robot begins a numbered stream."""

import operator
from collections.abc import Iterable
from itertools import compress, count

from relayscout.actors.messages.briefing import MOST_ROBOTS
from relayscout.transport.codec import Count, Record

STREAMS_PER_BOOT = MOST_ROBOTS + 1

Counts = list[tuple[Count, Count]]  # (stream, scans)


def stream_of(address: int, boot: int) -> int:
    return boot * STREAMS_PER_BOOT + address


def origin_of(stream: int) -> tuple[int, int]:
    """(address, boot)"""
    return stream % STREAMS_PER_BOOT, stream // STREAMS_PER_BOOT


class VersionVector(Record):
    """A count for each stream. Those that began with the mission are a list, which is short to send and to compare."""

    by_address: list[Count]
    later: dict[Count, Count]

    @classmethod
    def of(cls, robots: int, counts: Iterable[tuple[int, int]] = ()) -> "VersionVector":
        vector = cls([0] * (robots + 1), {})
        for stream, scans in counts:
            vector[stream] = scans
        return vector

    def __getitem__(self, stream: int) -> int:
        return self.by_address[stream] if stream < len(self.by_address) else self.later.get(stream, 0)

    def __setitem__(self, stream: int, scans: int) -> None:
        (self.by_address if stream < len(self.by_address) else self.later)[stream] = scans

    def counts(self) -> Counts:
        return [*compress(enumerate(self.by_address), self.by_address), *self.later.items()]

    def total(self) -> int:
        return sum(self.by_address) + sum(self.later.values())

    def ahead_of(self, other: "VersionVector") -> list[int]:
        """The streams of which this one counts more."""
        ahead = list(compress(count(), map(operator.gt, self.by_address, other.by_address)))
        return (
            ahead + [stream for stream, scans in self.later.items() if scans > other[stream]] if self.later else ahead
        )

    def lead_over(self, other: "VersionVector") -> int:
        """The scans that this one counts and the other does not."""
        lead = sum(
            [mine - theirs for mine, theirs in zip(self.by_address, other.by_address, strict=False) if mine > theirs]
        )
        return lead + sum(max(scans - other[stream], 0) for stream, scans in self.later.items()) if self.later else lead
