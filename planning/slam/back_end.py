"""The back end: one map from the keyframes of any number of tracks whose starts are known."""

from relayscout.planning.slam.atlas import Atlas
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.loop_closer import LoopCloser
from relayscout.planning.slam.pose_graph import Edge


class BackEnd:
    """Stores keyframes in `atlas`, and closes loops from each submap as soon as it has all its keyframes.

    Open each track with `atlas.begin`. Its keyframes may then come late, twice or out of order.
    """

    def __init__(self) -> None:
        self.atlas = Atlas()
        self._closer = LoopCloser(self.atlas)
        self._searched: set[int] = set()

    def add(self, track: str, keyframe: Keyframe) -> list[Edge]:
        """Returns the closures that the keyframe has led to."""
        return [closure for node in self.atlas.add(track, keyframe) for closure in self._search(node)]

    def finish(self) -> None:
        """Close loops also from the submaps that still lack keyframes, and bring all poses up to date."""
        for node in self.atlas.nodes:
            self._search(node)
        self.atlas.graph.optimise()

    def _search(self, node: int) -> list[Edge]:
        if node in self._searched:
            return []
        closures = self._closer.close_loops(node, among=self._searched)
        self._searched.add(node)
        return closures
