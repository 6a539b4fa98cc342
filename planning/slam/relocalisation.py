"""Finds a robot again after a restart, when all that it knows is the last pose that it saved.

That pose may be a step behind, or the robot may have been carried. Unless its scans fit the team's map there, it is
searched for near that pose, at every heading. If they clash with the map, it is *lost* until it is found, and once it
has seen enough it is searched for anywhere. Where the map has nothing, the question stays open until the robot comes
to a place that the map has.
"""

import math

import numpy as np

from relayscout.planning.slam.atlas import BLOCK, Atlas
from relayscout.planning.slam.correlative import Window
from relayscout.planning.slam.geometry import ORIGIN, between, compose, inverse, length, spread
from relayscout.planning.slam.joints import end_of, find_joints, nearest_nodes
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.loop_search import ICP_REACH_M, NEAR_M, only_fit
from relayscout.planning.slam.merging import merge
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.verification import compare
from relayscout.world.grid import Floats

START_COVARIANCE = spread(0.2, 0.03)  # of a settled start, which the track's loops then improve
QUERY_KEYFRAMES = 3 * BLOCK  # as many as a node's submap has
NEAR_SEARCH_M = 1.5  # a wider search with so few scans would find the room next door
SHORT_CARRY_M = 6.0  # a robot that fits one place so near to its saved pose needs less evidence than a merge does
LEAST_DRIVE_M = 3.0  # for that
NODES_COMPARED = 4  # the nearest to the saved pose
NODES_SEARCHED = 8
SAME_POSE_RAD = 0.1
RETRY_GROWTH = 1.3  # a search is slow, so it is repeated only when there are this many times the keyframes


class Newcomer:
    """A track whose place is not yet settled. `saved` is where it believes that it began."""

    def __init__(self, name: str, saved: Floats, is_nearly_right: bool = False) -> None:
        self.keyframes: list[Keyframe] = []
        self.is_lost = False
        self._name = name
        self._saved = saved
        self._is_nearly_right = is_nearly_right  # so it is never lost, nor searched for
        self._searched_with = 0  # keyframes

    def add(self, keyframe: Keyframe, team: Atlas) -> Floats | None:
        """Take its next keyframe. Returns where the track begins in the team's atlas, once that is settled."""
        self.keyframes.append(keyframe)
        start = None if self.is_lost else self._check_saved_pose(team)
        if start is None and self._is_nearly_right:
            self.is_lost = False
            return self._saved if len(self.keyframes) >= QUERY_KEYFRAMES else None
        if start is None and len(self.keyframes) >= RETRY_GROWTH * self._searched_with:
            self._searched_with = len(self.keyframes)
            start = self._search_near(team)
            if start is None and self.is_lost:
                start = self._search_anywhere(team)
        return start

    def _check_saved_pose(self, team: Atlas) -> Floats | None:
        """The saved pose, refined, if the track fits the team's map there. If it only clashes, it becomes lost."""
        latest = self.keyframes[-1].pose
        believed = compose(self._saved, latest)
        in_sight_m = max(NEAR_M, self.keyframes[-1].rays.reach)
        nodes = self._nodes_near(team, believed, in_sight_m, NODES_COMPARED)
        if not nodes:
            return None
        query = Submap.of_keyframes(self.keyframes[-QUERY_KEYFRAMES:], latest)
        clashes = False
        for node in nodes:
            guess = between(team.graph.poses[node], believed)
            fit = compare(query, team.submap(node), guess)
            if fit.is_firm and length(fit.pose - guess) < ICP_REACH_M:
                return compose(compose(team.graph.poses[node], fit.pose), inverse(latest))
            clashes |= fit.is_clash
        self.is_lost = clashes
        return None

    def _search_near(self, team: Atlas) -> Floats | None:
        """Where it begins, if it fits the submaps round the saved pose at one pose and at no other."""
        query = Submap.of_keyframes(self.keyframes[:QUERY_KEYFRAMES], ORIGIN)
        found = []
        for node in self._nodes_near(team, self._saved, NEAR_M + NEAR_SEARCH_M, NODES_SEARCHED):
            window = Window(between(team.graph.poses[node], self._saved), NEAR_SEARCH_M, math.pi)
            if fit := only_fit(query, team.submap(node), window):
                found.append(compose(team.graph.poses[node], fit.pose))
        return found[0] if found and _are_one_pose(found) else None

    def _search_anywhere(self, team: Atlas) -> Floats | None:
        """Where it begins, if it fits the team's whole atlas at one place alone."""
        if max(length(keyframe.pose) for keyframe in self.keyframes) < LEAST_DRIVE_M:
            return None
        own = Atlas()
        own.begin(self._name)
        for keyframe in self.keyframes:
            own.add(self._name, keyframe)
        starts = [compose(end_of(team, joint), inverse(own.graph.poses[joint.end])) for joint in find_joints(team, own)]
        if not starts:
            return None
        if _are_one_pose(starts) and length(starts[0] - self._saved) < SHORT_CARRY_M:
            return starts[0]
        merged = merge(team, own)
        if merged is None:
            return None
        (start,) = merged.place(self._name, np.zeros(1, np.int64), ORIGIN[None])
        return start

    def _nodes_near(self, team: Atlas, pose: Floats, within_m: float, most: int) -> list[int]:
        nearest = nearest_nodes(team, pose)[:most]
        return [node for node in nearest if length(team.graph.poses[node] - pose) < within_m]


def _are_one_pose(poses: list[Floats]) -> bool:
    errors = between(poses[0], np.array(poses))
    return all(length(error) < ICP_REACH_M and abs(error[2]) < SAME_POSE_RAD for error in errors)
