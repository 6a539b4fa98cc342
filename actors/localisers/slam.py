"""Our SLAM as a `Localiser`: the front end on each robot, and the team's pose graph at the base station.

`planning/slam/pipeline.py` has the method and its terms. The memo of a keyframe has its number and its drift, which is
all that the back end needs beside the scan. Other scans have no memo, and only follow the keyframes round them.
"""

import struct

import numpy as np

from relayscout.actors.localisation.localiser import Correction, LidarScan, Localiser, Pose, ScanId, TrackedScan
from relayscout.planning.slam.geometry import between, compose
from relayscout.planning.slam.keyframe import Keyframe
from relayscout.planning.slam.odometry import LidarOdometry
from relayscout.planning.slam.surfels import Rays
from relayscout.planning.slam.team_map import TeamMap

_MEMO = struct.Struct("<I6d")  # a keyframe's number, and the upper triangle of its drift
_UPPER = np.triu_indices(3)


class GraphSlam(Localiser):
    """Scan matching on each robot, and loop closure among all the robots at the base station."""

    def __init__(self) -> None:
        # On a robot.
        self._front_end = LidarOdometry()
        self._start: np.ndarray | None = None  # the pose of its first scan, which is the front end's origin
        self._keyframe: Keyframe | None = None  # that the last scan has become
        # At the base station.
        self._team_map = TeamMap()
        self._starts: dict[str, np.ndarray] = {}  # by track
        self._is_any_start_known = False
        self._scan_numbers: dict[tuple[str, int], int] = {}  # by track and keyframe

    def follow(self, scan: LidarScan, odometry: Pose) -> Pose:
        wheels = np.array(odometry)
        if self._start is None:
            self._start = wheels
        self._keyframe = self._front_end.add(_rays_of(scan), wheels)
        return Pose(*compose(self._start, self._front_end.pose).tolist())

    def memo(self) -> bytes:
        if self._keyframe is None:
            return b""
        return _MEMO.pack(self._keyframe.number, *self._keyframe.drift[_UPPER])

    def collect(self, scan: TrackedScan) -> None:
        if len(scan.memo) != _MEMO.size:
            return
        number, *upper = _MEMO.unpack(scan.memo)
        drift = np.empty((3, 3))
        drift[_UPPER] = upper
        drift.T[_UPPER] = upper
        pose = np.array(scan.pose)
        if scan.track not in self._starts:
            self._begin(scan, pose)
        self._scan_numbers[scan.track, number] = scan.number
        on_track = between(self._starts[scan.track], pose)
        self._team_map.add(scan.track, Keyframe(number, _rays_of(scan.scan), on_track, drift))

    def correct(self) -> Correction | None:
        news = self._team_map.take_news()
        if news is None:
            return None
        return Correction(
            poses={self._scan_of(keyframe): Pose(*pose.tolist()) for keyframe, pose in news.poses.items()},
            lost=news.lost,
            loops=[(self._scan_of(one), self._scan_of(other)) for one, other in news.loops],
        )

    def _begin(self, scan: TrackedScan, pose: np.ndarray) -> None:
        """Open a track. Real robots are put down by hand, so none has a known start, and their first ones must do."""
        robot, _, _ = scan.track.partition("@")
        is_first = all(track.partition("@")[0] != robot for track in self._starts)
        self._is_any_start_known |= scan.is_start_known
        self._starts[scan.track] = pose
        if is_first and not self._is_any_start_known:
            self._team_map.begin_roughly(scan.track, pose)
        else:
            self._team_map.begin(scan.track, pose, scan.is_start_known)

    def _scan_of(self, keyframe: tuple[str, int]) -> ScanId:
        track, _ = keyframe
        return track, self._scan_numbers[keyframe]


def _rays_of(scan: LidarScan) -> Rays:
    return Rays((0.0, 0.0), scan.bearings, scan.ranges, scan.reach)
