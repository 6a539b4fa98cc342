"""The keyframes of one or more tracks, cut into overlapping submaps that a pose graph places.

A *block* is a few keyframes with consecutive numbers, and is one node of the graph. Keyframes may come in any order.

See Bosse, Newman, Leonard and Teller, "Simultaneous Localization and Map Building in Large-Scale Cyclic Environments
Using the Atlas Framework", 2004.
"""

import bisect
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.geometry import ORIGIN, between, compose, covariance_inside, inverse, spread, wrapped
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.pose_graph import ROOT, Edge, PoseGraph
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.surfels import Rays
from relayscout.world.grid import Floats, Indices

BLOCK = 5  # keyframes; a node's submap has its own block and the one on either side
KEPT_SUBMAPS = 100  # the most recently used stay in memory, and the others are drawn again when needed
LEAST_DRIFT = spread(1e-3, 1e-4)  # so that the covariance of an edge can always be inverted
EXACT = spread(0.0, 0.0)


class Node(NamedTuple):
    """The keyframes that a node of the pose graph stands for."""

    track: str
    block: int
    anchor: Keyframe  # the first of its block to arrive; its frame is the node's


@dataclass
class Track:
    """The keyframes that have come from one front end, and their nodes."""

    start: Floats  # where the track's frame lies in the map's
    start_covariance: Floats  # how well that is known
    keyframes: dict[int, Keyframe] = field(default_factory=dict)
    blocks: list[int] = field(default_factory=list)  # in order
    nodes: dict[int, int] = field(default_factory=dict)  # by block


class Atlas:
    """Tracks that share the frame of one map. A node has the same number in `nodes` and in `graph`."""

    def __init__(self) -> None:
        self.graph = PoseGraph()
        self.tracks: dict[str, Track] = {}
        self.nodes: dict[int, Node] = {}
        self._submaps: dict[int, Submap] = {}  # with the most recently used last

    def begin(self, name: str, start: Floats = ORIGIN, covariance: Floats = EXACT) -> None:
        """Open a track whose first scan was taken at a known pose."""
        self.tracks[name] = Track(start, covariance)

    def add(self, name: str, keyframe: Keyframe) -> list[int]:
        """Store a keyframe, unless it is a repeat. Returns the nodes whose submaps it has made whole."""
        track = self.tracks[name]
        if keyframe.number in track.keyframes:
            return []
        track.keyframes[keyframe.number] = keyframe
        block = keyframe.number // BLOCK
        if block not in track.nodes:
            self._add_node(Node(name, block, keyframe))
        changed = [track.nodes[near] for near in (block - 1, block, block + 1) if near in track.nodes]
        for node in changed:
            self._submaps.pop(node, None)
        return [node for node in changed if self.is_whole(node)]

    def is_whole(self, node: int) -> bool:
        """Whether all the keyframes of its submap have come."""
        keyframes = self.tracks[self.nodes[node].track].keyframes
        return all(number in keyframes for number in self._keyframe_numbers_of(node))

    def submap(self, node: int) -> Submap:
        """A node's submap, in the node's frame."""
        submap = self._submaps.pop(node, None) or self._draw_submap(node)
        self._submaps[node] = submap
        if len(self._submaps) > KEPT_SUBMAPS:
            least_recent = next(iter(self._submaps))
            del self._submaps[least_recent]
        return submap

    def forget_submaps(self) -> None:
        """Free their memory. They are drawn again when they are needed."""
        self._submaps.clear()

    def place(self, name: str, numbers: Indices, poses: Floats) -> Floats:
        """Convert poses from a track's frame to the map's. `numbers` has the latest keyframe at each pose.

        A pose between two nodes gets a blend of their corrections, so the path has no steps.
        """
        track = self.tracks[name]
        if not track.blocks:
            return compose(track.start, poses)
        nodes = [track.nodes[block] for block in track.blocks]
        anchors = [self.nodes[node].anchor for node in nodes]
        corrections = compose(self.graph.poses[nodes], inverse(np.array([anchor.pose for anchor in anchors])))
        # 2.25 is a quarter of the way from the track's node 2 to its node 3.
        along = np.interp(numbers, [anchor.number for anchor in anchors], np.arange(len(nodes)))
        by_earlier = compose(corrections[np.floor(along).astype(np.int64)], poses)
        by_later = compose(corrections[np.ceil(along).astype(np.int64)], poses)
        placed = compose(by_earlier, between(by_earlier, by_later) * (along % 1)[:, None])
        placed[:, 2] = wrapped(placed[:, 2])
        return placed

    def placed_scans(self) -> tuple[list[Rays], Floats]:
        """The rays of every keyframe, and its pose in the map."""
        scans = []
        poses = [np.empty((0, 3))]
        for name, track in self.tracks.items():
            numbers = sorted(track.keyframes)
            on_track = np.array([track.keyframes[number].pose for number in numbers]).reshape(-1, 3)
            scans += [track.keyframes[number].rays for number in numbers]
            poses.append(self.place(name, np.array(numbers), on_track))
        return scans, np.concatenate(poses)

    def absorb(self, other: "Atlas", frame: Floats) -> int:
        """Copy in another atlas, which lies at `frame`. Returns what is added to its nodes' numbers.

        Nothing holds its nodes in place, until the caller adds a closure.
        """
        shift = self.graph.absorb(other.graph, frame)
        for name, track in other.tracks.items():
            nodes = {block: node + shift for block, node in track.nodes.items()}
            start = compose(frame, track.start)
            self.tracks[name] = Track(start, track.start_covariance, dict(track.keyframes), list(track.blocks), nodes)
        self.nodes.update({node + shift: about for node, about in other.nodes.items()})
        return shift

    def copy(self) -> "Atlas":
        """An atlas that can be changed with no effect on this one."""
        twin = Atlas()
        twin.absorb(self, ORIGIN)
        twin.graph.edges = self.graph.edges.copy()  # with those from the root, which `absorb` leaves out
        twin._submaps = dict(self._submaps)
        return twin

    def _add_node(self, new: Node) -> None:
        """Put a node into its track's chain, between the nearest blocks that have come."""
        track = self.tracks[new.track]
        place = bisect.bisect(track.blocks, new.block)
        earlier = track.nodes[track.blocks[place - 1]] if place > 0 else ROOT
        node = len(self.graph.poses)
        self.nodes[node] = new
        edge = self._odometry_edge(earlier, node)
        self.graph.add_node(compose(self.graph.poses[earlier], edge.pose))
        self.graph.add_edge(edge, is_closure=False)
        if place < len(track.blocks):
            later = track.nodes[track.blocks[place]]
            self.graph.remove_odometry(earlier, later)
            self.graph.add_edge(self._odometry_edge(node, later), is_closure=False)
        track.blocks.insert(place, new.block)
        track.nodes[new.block] = node

    def _odometry_edge(self, start: int, end: int) -> Edge:
        """The front end's motion between two nodes of a track, or from the map's origin to its first node."""
        last = self.nodes[end].anchor
        if start == ROOT:
            track = self.tracks[self.nodes[end].track]
            pose = compose(track.start, last.pose)
            drift = last.drift + track.start_covariance
        else:
            first = self.nodes[start].anchor
            pose = between(first.pose, last.pose)
            drift = last.drift - first.drift
        return Edge(start, end, pose, covariance_inside(last.pose, drift) + LEAST_DRIFT)

    def _keyframe_numbers_of(self, node: int) -> range:
        block = self.nodes[node].block
        return range(max(block - 1, 0) * BLOCK, (block + 2) * BLOCK)

    def _draw_submap(self, node: int) -> Submap:
        name, _, anchor = self.nodes[node]
        arrived = self.tracks[name].keyframes
        keyframes = [arrived[number] for number in self._keyframe_numbers_of(node) if number in arrived]
        return Submap.of_keyframes(keyframes, anchor.pose)
