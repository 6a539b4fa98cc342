"""The class that a user subclasses to find the robots' poses, and all else that a localiser may import."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from relayscout.world.grid import Floats
from relayscout.world.poses import Pose

__all__ = ["Correction", "Floats", "LidarScan", "Localiser", "Pose", "ScanId", "TrackedScan"]

LARGEST_MEMO = 2048  # bytes

ScanId = tuple[str, int]  # a track, and the number of one of its scans


class LidarScan(NamedTuple):
    """One scan, in the robot's own frame."""

    bearings: Floats
    """The direction of each ray, in radians to the left of straight ahead. They rise in equal steps."""
    ranges: Floats
    """The metres to what each ray has met. A ray that met nothing has infinity, and one that failed has NaN."""
    reach: float
    """The sensor's longest range."""


class TrackedScan(NamedTuple):
    """A scan that has reached the base station. Its ranges have been rounded for the radio."""

    track: str
    """The robot's name, such as `r2`. After a restart the second of that start is added, as in `r2@140`."""
    number: int
    """Its number on the track. Scans come in order, though some numbers are left out."""
    scan: LidarScan
    """The rays."""
    pose: Pose
    """What `follow` has returned for it on the robot."""
    memo: bytes
    """What `memo` has returned then."""
    is_start_known: bool
    """Whether the track begins at the robot's known start. If not, it begins at the last pose that the robot saved."""


class Correction(NamedTuple):
    """What the base station's localiser has found out. Each field may be left out."""

    poses: Mapping[ScanId, Pose] = {}
    """Where some scans lie on the map. Each takes along the scans after it, up to the next that has ever been listed.

    The first of a track also takes along those before it.
    """
    lost: Collection[str] = ()
    """Tracks whose place is unknown. Their scans stay off the map, until `poses` has one of them again."""
    loops: Sequence[tuple[ScanId, ScanId]] = ()
    """Pairs of scans that have been found to show one place. They are only for the replay."""


class Localiser:
    """Finds the robots' poses. With nothing overridden, it is `odometry`: each robot believes its wheels.

    Each robot builds one at every start, and calls `follow` and `memo`. The base station builds another, and calls
    `collect` and `correct`. They share nothing but what crosses the radio. Poses are in the map's frame. An exception
    in a hook, or a result of the wrong kind, ends the mission with a `relayscout.BehaviourError`.
    """

    def follow(self, scan: LidarScan, odometry: Pose) -> Pose:
        """On a robot: say where it has taken a scan. The poses that this returns make up the robot's *track*.

        Args:
            scan: The scan.
            odometry: Where the wheels put the robot then, in the map's frame. They count from its known start.

        Returns:
            The scan's pose on the track, which begins in the map's frame too. By default that is `odometry`.
        """
        return odometry

    def memo(self) -> bytes:
        """On a robot: say what goes to the base station with the scan that was last given to `follow`.

        Returns:
            Up to 2 KiB, which count as bytes on the radio. By default there are none.
        """
        return b""

    def collect(self, scan: TrackedScan) -> None:
        """At the base station: take a scan. After a restart, it is first given all the earlier ones again.

        Args:
            scan: The scan, with its pose on its track and its memo.
        """

    def correct(self) -> Correction | None:
        """At the base station: say where scans lie on the map. This is asked after each batch of scans.

        Returns:
            What has changed since the last call, or None if nothing has. That is the default.
        """
        return None
