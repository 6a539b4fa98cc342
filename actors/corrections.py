"""The table of anchors that every actor keeps when robots find their own poses, and how it is spread.

Only the base station makes anchors. The table is a log in which a new version of an anchor replaces the old one. It is
spread as the operator's commands are, so a correction reaches a robot by whatever contact comes first.
"""

from relayscout.actors.commands.spreading import Spreader
from relayscout.actors.messages.corrections import Anchor, Corrections
from relayscout.actors.messages.turns import Journal
from relayscout.transport.codec import Codec
from relayscout.transport.mesh.node import Mesh

MOST_ANCHORS_AT_ONCE = 120  # in one frame, which then has about 8 KiB

_ANCHORS: Codec[list[Anchor]] = Codec(list[Anchor])


class CorrectionCourier(Spreader[Corrections]):
    """Keeps one actor's anchors in step with its neighbours'. It starts from those in `journal`."""

    def __init__(self, mesh: Mesh, now: float, journal: Journal) -> None:
        super().__init__(Corrections, mesh, now)
        self.anchors: dict[tuple[int, int], Anchor] = {}  # by stream and scan, in the order of their versions
        self.version = 0  # of the latest
        if saved := journal.entries.get("corrections"):
            self._add(_ANCHORS.decode(saved))

    def encoded(self) -> bytes:
        """The whole table, for the journal."""
        return _ANCHORS.encode(list(self.anchors.values()))

    def publish(self, anchors: list[Anchor]) -> None:
        """Add anchors that are newer than all in the table, and pass them on at once."""
        since = self.version
        self._add(anchors)
        self._flood(since)

    @property
    def _held(self) -> int:
        return self.version

    def _hear(self, sender: int, message: Corrections) -> None:
        news = [anchor for anchor in message.anchors if anchor.version > self.version]
        has_gap = message.since > self.version
        if news and not has_gap:
            self.publish(news)
        else:
            self._compare_with(message.held)

    def _message_since(self, since: int) -> tuple[Corrections, bool]:
        newer = [anchor for anchor in self.anchors.values() if anchor.version > since] if since < self.version else []
        return Corrections(self.version, since, newer[:MOST_ANCHORS_AT_ONCE]), bool(newer)

    def _add(self, anchors: list[Anchor]) -> None:
        for anchor in anchors:
            key = anchor.stream, anchor.scan
            self.anchors.pop(key, None)  # so that it goes to the end
            self.anchors[key] = anchor
            self.version = anchor.version
