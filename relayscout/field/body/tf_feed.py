"""Feeds a body from TF: its odometry, the localiser's correction, and the mounting of its lidar."""

from relayscout.field.body.body import Body
from relayscout.field.body.transforms import TransformTree
from relayscout.scenario.field import FieldSettings
from relayscout.world.lidar import Reading
from relayscout.world.transforms import Transform


class TfFeed:
    def __init__(self, robot: str, settings: FieldSettings, body: Body) -> None:
        self.tree = TransformTree(robot, settings, has_localiser=body.gives_poses)
        self._body = body
        self._lidar_frame = ""

    def on_transform(self, now: float, stamp: float | None, transform: Transform) -> None:
        """Take one transform. A static one has no stamp."""
        moves_robot, corrects = self.tree.add(transform)
        needs_correction = corrects or self._body.localiser.frame is None
        if needs_correction and (correction := self.tree.correction()):
            self._body.on_correction(now, correction)
        if moves_robot and stamp is not None and (pose := self.tree.odometry()):
            self._body.on_odometry(now, stamp, pose)

    def on_scan(self, now: float, reading: Reading) -> None:
        """Pass on a scan, if its lidar's mounting is known. One with no frame is mounted as the settings say."""
        self._lidar_frame = reading.frame
        mount = self.tree.mount(reading.frame) if reading.frame else self._body.mount
        if mount is not None:
            self._body.mount = mount
            self._body.on_scan(now, reading)

    def missing_links(self) -> list[tuple[str, str]]:
        return self.tree.missing_links(self._lidar_frame)
