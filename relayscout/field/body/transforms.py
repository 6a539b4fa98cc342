"""A robot's TF tree (REP 105): where it is by its odometry, the localiser's correction, and the lidar's mounting."""

from relayscout.scenario.field import FieldSettings
from relayscout.world.poses import Pose
from relayscout.world.transforms import USUAL_BASES, FrameTree, Mount, Transform


class TransformTree:
    """The latest transform to each frame. A frame is looked for under the robot's prefixes first, as `r1/odom`.

    Unless the robot `has_localiser`, the localiser's frame is the odometry's.
    """

    def __init__(self, robot: str, settings: FieldSettings, has_localiser: bool = True) -> None:
        self._map_frame = settings.map_frame if has_localiser else settings.odom_frame
        self.prefixes = tuple(settings.frame_prefixes(robot))
        self._robot = robot
        self._settings = settings
        self._tree = FrameTree()

    def add(self, transform: Transform) -> tuple[bool, bool]:
        """Store a transform. Returns whether it bears on the odometry, and whether on the correction."""
        if not self._tree.add(transform):
            return False, False
        child = transform.child.lstrip("/")
        odometry_way = self._tree.between(self._odom(), self._base()) or set()
        correction_way = self._tree.between(self._map(), self._odom()) or set()
        return child in odometry_way, child in correction_way or not correction_way

    def odometry(self) -> Pose | None:
        """Where the robot is in the odometry's frame."""
        return self._tree.pose(self._odom(), self._base())

    def correction(self) -> Pose | None:
        """Where the odometry's frame lies in the localiser's."""
        return self._tree.pose(self._map(), self._odom())

    def mount(self, lidar_frame: str) -> Mount | None:
        return self._tree.mount(self._base(), self._find(lidar_frame))

    def missing_links(self, lidar_frame: str) -> list[tuple[str, str]]:
        """The pairs of frames that the robot needs, and that no transforms join yet."""
        wanted = [(self._odom(), self._base()), self.localisers_link]
        if lidar_frame:
            wanted.append((self._base(), self._find(lidar_frame)))
        return [(outer, inner) for outer, inner in wanted if self._tree.between(outer, inner) is None]

    @property
    def localisers_link(self) -> tuple[str, str]:
        """The pair of frames that a localiser joins."""
        return self._map(), self._odom()

    @property
    def frames(self) -> list[str]:
        return sorted(self._tree.frames)

    def _map(self) -> str:
        return self._find(self._map_frame)

    def _odom(self) -> str:
        return self._find(self._settings.odom_frame)

    def _base(self) -> str:
        candidates = (self._settings.base_frame,) if self._settings.base_frame else USUAL_BASES
        names = [self._find(name) for name in candidates]
        return next((name for name in names if name in self._tree.frames), names[0])

    def _find(self, frame: str) -> str:
        """A frame's name in the tree: under one of the robot's prefixes, or else bare."""
        frame = frame.lstrip("/").replace("{name}", self._robot)
        for prefix in self.prefixes:
            if prefix + frame in self._tree.frames:
                return prefix + frame
        return frame
