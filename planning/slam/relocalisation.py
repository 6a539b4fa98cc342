"""Finds a robot again after a restart, when all that it knows is the last pose that it saved.

That pose may be a step behind, or the robot may have been carried. Unless its scans fit the team's map there, it is
searched for near that pose, at every heading. If they clash with the map, it is *lost* until it is found, and once it
has seen enough it is searched for anywhere.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.atlas import BLOCK, Atlas
from relayscout.planning.slam.correlative import Window
from relayscout.planning.slam.geometry import ORIGIN, between, compose, inverse, length, spread
from relayscout.planning.slam.joints import nearest_nodes
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.loop_search import ICP_REACH_M, NEAR_M, only_fit
from relayscout.planning.slam.merging import LEAST_FITTING, merge
from relayscout.planning.slam.submap import Submap
from relayscout.planning.slam.verification import compare
from relayscout.world.grid import Floats

MATCHED = spread(0.2, 0.03)  # the covariance of a start that has been matched, which the track's loops then improve
ON_TRUST = spread(0.7, 0.25)  # and of one that nothing has confirmed
PROBATION = 3 * BLOCK  # keyframes, after which a saved pose that nothing contradicts is taken as it is
NEAR_SEARCH_M = 6.0
NODES_COMPARED = 4  # the nearest to the saved pose
NODES_SEARCHED = 8
SAME_POSE_RAD = 0.1
RETRY_GROWTH = 1.3  # a search is slow, so it is repeated only when there are this many times the keyframes


class Settled(NamedTuple):
    """Where a track begins, and how well that is known."""

    start: Floats
    covariance: Floats


class Newcomer:
    """A track whose place is not yet settled. `saved` is where it believes that it began."""

    def __init__(self, name: str, saved: Floats) -> None:
        self.keyframes: list[Keyframe] = []
        self.is_lost = False
        self._name = name
        self._saved = saved
        self._searched_with = 0  # keyframes

    def add(self, keyframe: Keyframe, team: Atlas) -> Settled | None:
        """Take its next keyframe. Returns where the track begins in the team's atlas, once that is settled."""
        self.keyframes.append(keyframe)
        start = None if self.is_lost else self._check_saved_pose(team)
        if start is None and len(self.keyframes) >= RETRY_GROWTH * self._searched_with:
            self._searched_with = len(self.keyframes)
            start = self._search_near(team)
            if start is None and self.is_lost:
                start = self._search_anywhere(team)
        if start is not None:
            return Settled(start, MATCHED)
        is_taken_on_trust = len(self.keyframes) >= PROBATION and not self.is_lost
        return Settled(self._saved, ON_TRUST) if is_taken_on_trust else None

    def _check_saved_pose(self, team: Atlas) -> Floats | None:
        """The saved pose, refined, if the track fits the team's map there. If it only clashes, it becomes lost."""
        query, believed = self._latest_submap()
        clashes = False
        for node in self._nodes_near(team, believed, NEAR_M, NODES_COMPARED):
            guess = between(team.graph.poses[node], believed)
            fit = compare(query, team.submap(node), guess)
            if fit.is_firm and length(fit.pose - guess) < ICP_REACH_M:
                return self._start_if_latest_is_at(compose(team.graph.poses[node], fit.pose))
            clashes |= fit.is_clash
        self.is_lost = clashes
        return None

    def _search_near(self, team: Atlas) -> Floats | None:
        """Where it begins, if it fits the submaps round the saved pose at one pose and at no other."""
        query, believed = self._latest_submap()
        found = []
        for node in self._nodes_near(team, believed, NEAR_M + NEAR_SEARCH_M, NODES_SEARCHED):
            window = Window(between(team.graph.poses[node], believed), NEAR_SEARCH_M, math.pi)
            if fit := only_fit(query, team.submap(node), window):
                found.append(compose(team.graph.poses[node], fit.pose))
        if not found:
            return None
        errors = between(found[0], np.array(found))
        do_all_agree = all(length(error) < ICP_REACH_M and abs(error[2]) < SAME_POSE_RAD for error in errors)
        return self._start_if_latest_is_at(found[0]) if do_all_agree else None

    def _search_anywhere(self, team: Atlas) -> Floats | None:
        """Where it begins, if its own atlas can be merged with the team's."""
        if len(self.keyframes) < LEAST_FITTING * BLOCK:
            return None
        own = Atlas()
        own.begin(self._name)
        for keyframe in self.keyframes:
            own.add(self._name, keyframe)
        merged = merge(team, own)
        if merged is None:
            return None
        (start,) = merged.place(self._name, np.zeros(1, np.int64), ORIGIN[None])
        return start

    def _latest_submap(self) -> tuple[Submap, Floats]:
        """The submap of its last keyframes, in the frame of the very last; and where that is believed to be."""
        latest = self.keyframes[-1].pose
        return Submap.of_keyframes(self.keyframes[-PROBATION:], latest), compose(self._saved, latest)

    def _start_if_latest_is_at(self, pose: Floats) -> Floats:
        return compose(pose, inverse(self.keyframes[-1].pose))

    def _nodes_near(self, team: Atlas, pose: Floats, within_m: float, most: int) -> Iterator[int]:
        for node in nearest_nodes(team, pose)[:most]:
            if length(team.graph.poses[node] - pose) < within_m:
                yield node
