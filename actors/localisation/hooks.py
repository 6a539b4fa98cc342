"""Calls a `Localiser`: converts between the grid's frame and the map's, and checks what each hook returns."""

from collections.abc import Callable, Container
from typing import Any

import numpy as np

from relayscout.actors.localisation.localiser import (
    LARGEST_MEMO,
    Correction,
    LidarScan,
    Localiser,
    ScanId,
    TrackedScan,
)
from relayscout.actors.messages.notes import BehaviourRaised
from relayscout.actors.programming.calls import Outcome, call
from relayscout.world.hardware import Hardware
from relayscout.world.poses import Pose

FARTHEST_M = 1e6  # from the map's origin; a pose that is farther could not be sent


def lidar_scan(first_bearing: float, ranges: bytes, hardware: Hardware) -> LidarScan:
    """A scan as a localiser gets it. A negative range says only that a ray is clear so far, and becomes NaN."""
    metres = np.frombuffer(ranges, "<f4", len(ranges) // 4).astype(np.float64)
    metres[metres < 0] = np.nan
    bearings = first_bearing + hardware.ray_spacing * np.arange(len(metres))
    return LidarScan(bearings, metres, hardware.sensor_range)


class Hooks:
    """One localiser, as an actor calls it. Here all poses are in the grid's frame, which lies at `origin` in the map's.

    Each method raises BehaviourRaised if the hook raises, or returns something of the wrong kind.
    """

    def __init__(self, make_localiser: Callable[[], Localiser], origin: tuple[float, float, float]) -> None:
        self._name = make_localiser.__name__
        self._localiser = self._call(make_localiser)
        self._to_map = Pose(*origin)
        self._to_grid = self._to_map.inverse()

    def follow(self, scan: LidarScan, odometry: Pose) -> tuple[Pose, bytes]:
        """A scan's pose on the track, and its memo."""
        return self._call(self._follow, scan, self._to_map.then(odometry))

    def collect(self, scan: TrackedScan) -> None:
        self._call(self._localiser.collect, scan._replace(pose=self._to_map.then(scan.pose)))

    def correct(self, collected: Container[ScanId], tracks: Container[str]) -> Correction | None:
        """The localiser's latest findings, which may name only the scans and the tracks that it has been given."""
        return self._call(self._correct, collected, tracks)

    def _call(self, function: Callable[..., Outcome], *arguments: object) -> Outcome:
        try:
            return call(function, *arguments)
        except BehaviourRaised as error:
            error.localiser = self._name
            raise

    def _follow(self, scan: LidarScan, odometry: Pose) -> tuple[Pose, bytes]:
        pose = self._checked_pose(self._localiser.follow(scan, odometry), "follow")
        memo = self._localiser.memo()
        if not isinstance(memo, bytes):
            raise TypeError(f"{self._name}.memo must return bytes; got {memo!r:.60}")
        if len(memo) > LARGEST_MEMO:
            raise ValueError(f"{self._name}.memo may return {LARGEST_MEMO} bytes at most; got {len(memo)}")
        return pose, memo

    def _correct(self, collected: Container[ScanId], tracks: Container[str]) -> Correction | None:
        correction = self._localiser.correct()
        if correction is None:
            return None
        if not isinstance(correction, Correction):
            raise TypeError(f"{self._name}.correct must return a relayscout.Correction or None; got {correction!r:.60}")
        lost = list(correction.lost)
        loops = list(correction.loops)
        ends_of_loops = [end for one, other in loops for end in (one, other)]
        for scan in [*correction.poses, *ends_of_loops]:
            if not _is_scan_id(scan) or scan not in collected:
                raise ValueError(
                    f"{self._name}.correct names the scan {scan!r:.60}, which `collect` was not given; "
                    "a scan is named by (track, number)"
                )
        for track in lost:
            if track not in tracks:
                raise ValueError(f"{self._name}.correct has {track!r:.60} in `lost`, which is no list of known tracks")
        poses = {scan: self._checked_pose(pose, "correct") for scan, pose in correction.poses.items()}
        return Correction(poses, lost, loops)

    def _checked_pose(self, pose: Any, hook: str) -> Pose:
        try:
            numbers = [float(number) for number in pose]
        except (TypeError, ValueError):
            numbers = []
        if len(numbers) != len(Pose._fields) or not all(abs(number) < FARTHEST_M for number in numbers):
            raise ValueError(f"{self._name}.{hook} must give a pose as a finite x, y and heading; got {pose!r:.80}")
        return self._to_grid.then(Pose(*numbers))


def _is_scan_id(scan: object) -> bool:
    return isinstance(scan, tuple) and len(scan) == 2 and isinstance(scan[0], str)
