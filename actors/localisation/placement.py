"""Where each scan lies on the map, by one version of the table of anchors."""

import bisect
import math
from collections import defaultdict
from collections.abc import Iterable

from relayscout.actors.messages.corrections import Anchor
from relayscout.planning.mapping.shift import Shift
from relayscout.world.poses import SAME_FRAME, Pose


class Placement:
    """A copy of the table that does not change. An actor works with one, and swaps it for the next when the map moves.

    A scan takes the correction of the last anchor at or before it. One that is before its track's first anchor takes
    that anchor's, and a track with no anchor lies on the map just as it is.
    """

    def __init__(self, anchors: Iterable[Anchor] = ()) -> None:
        self._tracks: defaultdict[int, list[Anchor]] = defaultdict(list)  # by stream, each in the order of its scans
        self.version = 0
        for anchor in sorted(anchors, key=_scan_of):
            self._tracks[anchor.stream].append(anchor)
            self.version = max(self.version, anchor.version)

    @property
    def made_at(self) -> float:
        """When the latest move was made, to a hundredth of a second. The versions within one move differ by less."""
        return math.floor(self.version / 1e4) / 100

    def anchor_of(self, stream: int, scan: float) -> Anchor | None:
        anchors = self._tracks.get(stream)
        if not anchors:
            return None
        after = bisect.bisect_right(anchors, scan, key=_scan_of)
        return anchors[max(after - 1, 0)]

    def correction_of(self, stream: int, scan: float) -> Pose:
        """The transform that takes a scan from its track to the map."""
        anchor = self.anchor_of(stream, scan)
        return Pose(*anchor.correction) if anchor else SAME_FRAME

    def is_lost(self, stream: int, scan: float) -> bool:
        anchor = self.anchor_of(stream, scan)
        return anchor is not None and anchor.is_lost

    def shift_from(self, earlier: "Placement", since: float = 0.0) -> Shift | None:
        """How the map has moved since an earlier placement. None if no anchor was on the map both then and now.

        Anchors that were made before the second `since` count as not having moved. A robot that has restarted hears of
        them as news, though the pose that it saved has allowed for them.
        """
        before = []
        after = []
        for stream, anchors in self._tracks.items():
            for anchor in anchors:
                if not (anchor.is_lost or earlier.is_lost(stream, anchor.scan)):
                    on_track = Pose(*anchor.on_track, 0.0)
                    source = earlier if anchor.version >= since * 1e6 else self
                    before.append(source.correction_of(stream, anchor.scan).then(on_track))
                    after.append(Pose(*anchor.correction).then(on_track))
        return Shift(before, after) if before else None


def _scan_of(anchor: Anchor) -> int:
    return anchor.scan
