"""The back end during a mission: one atlas for the team, which takes keyframes as they come and tells what has moved.

The tracks that begin with the mission have known starts, which fix the frame. A track that begins with a restart is a
`Newcomer` until its place is settled (`relocalisation.py`).
"""

from typing import NamedTuple

from relayscout.planning.slam.atlas import BLOCK
from relayscout.planning.slam.back_end import BackEnd
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.pose_graph import Edge
from relayscout.planning.slam.relocalisation import START_COVARIANCE, Newcomer
from relayscout.world.grid import Floats

OPTIMISED_EVERY = 4  # nodes with new closures; one that strains the graph has it optimised at once
SAME_REVISIT = 8 * BLOCK  # keyframes: closures between two tracks that follow so closely are told as one loop

KeyframeId = tuple[str, int]  # a track, and a keyframe's number on it


class News(NamedTuple):
    """What has changed in a team's map."""

    poses: dict[KeyframeId, Floats]  # of the keyframe of every node
    lost: list[str]  # tracks
    loops: list[tuple[KeyframeId, KeyframeId]]  # the first closure of each revisit


class TeamMap:
    """Open each track with `begin`, and `add` its keyframes in order."""

    def __init__(self) -> None:
        self._back_end = BackEnd()
        self._atlas = self._back_end.atlas
        self._newcomers: dict[str, Newcomer] = {}
        self._unsettled = 0  # nodes with closures that no optimisation has taken in
        self._optimisations_told = 0
        self._has_news = False
        self._loops: list[tuple[KeyframeId, KeyframeId]] = []
        self._last_closed: dict[tuple[str, str], int] = {}  # for a track and the one that it has met: the keyframe

    def begin(self, track: str, start: Floats, is_known: bool) -> None:
        """Open a track whose first scan was taken at `start`, or else is believed to have been."""
        if is_known:
            self._atlas.begin(track, start)
        else:
            self._newcomers[track] = Newcomer(track, start)

    def begin_roughly(self, track: str, start: Floats) -> None:
        """Open a track whose start is nearly right. The map refines that if it soon can, and else it is taken."""
        if self._atlas.tracks:
            self._newcomers[track] = Newcomer(track, start, is_nearly_right=True)
        else:
            self._atlas.begin(track, start, START_COVARIANCE)

    def add(self, track: str, keyframe: Keyframe) -> None:
        newcomer = self._newcomers.get(track)
        if newcomer is None:
            self._note(self._back_end.add(track, keyframe))
            return
        was_lost = newcomer.is_lost
        start = newcomer.add(keyframe, self._atlas)
        self._has_news |= start is not None or newcomer.is_lost != was_lost
        if start is not None:
            del self._newcomers[track]
            self._atlas.begin(track, start, START_COVARIANCE)
            for each in newcomer.keyframes:
                self.add(track, each)

    def take_news(self) -> News | None:
        """The news since the last call, if there is any."""
        graph = self._atlas.graph
        if self._unsettled >= OPTIMISED_EVERY:
            graph.optimise()
        if graph.optimisations != self._optimisations_told:
            self._optimisations_told = graph.optimisations
            self._unsettled = 0
            self._has_news = True
        if not (self._has_news or self._loops):
            return None
        poses = {self._keyframe_of(node): graph.poses[node] for node in self._atlas.nodes} if self._has_news else {}
        lost = [track for track, newcomer in self._newcomers.items() if newcomer.is_lost]
        news = News(poses, lost, self._loops)
        self._has_news = False
        self._loops = []
        return news

    def _note(self, closures: list[Edge]) -> None:
        if closures:
            self._unsettled += 1
        for closure in closures:
            met = self._keyframe_of(closure.start)
            track, number = self._keyframe_of(closure.end)
            last = self._last_closed.get((track, met[0]))
            if last is None or number - last > SAME_REVISIT:
                self._loops.append((met, (track, number)))
            self._last_closed[track, met[0]] = number

    def _keyframe_of(self, node: int) -> KeyframeId:
        track, _, anchor = self._atlas.nodes[node]
        return track, anchor.number
