"""A robot's three topics. The types of two of them are taken from whoever is at the other end."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from relayscout.field.body.body import Body
from relayscout.field.body.lidar import Reading
from relayscout.field.body.pilot import STOP
from relayscout.field.ros import messages
from relayscout.field.ros.loop import RosLoop
from relayscout.field.ros.node import seconds_of
from relayscout.scenario.field import FieldSettings
from relayscout.world.errors import InputError

POSE_TYPES = ("nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TWIST_TYPES = {"twist": "geometry_msgs/msg/Twist", "twist_stamped": "geometry_msgs/msg/TwistStamped"}
LAST_STOPS, LAST_STOPS_PERIOD_S = 5, 0.02


class RobotTopics:
    def __init__(self, name: str, settings: FieldSettings, loop: RosLoop, body: Body) -> None:
        self._name, self._loop, self._body = name, loop, body
        self.scan_topic, self.pose_topic, self.cmd_topic = (
            topic.format(name=name) for topic in (settings.scan_topic, settings.pose_topic, settings.cmd_topic)
        )
        self._has_pose_type = False
        self._cmd_type = TWIST_TYPES.get(settings.cmd_type)
        self._publish: Callable[[messages.Fields], None] | None = None
        loop.node.subscribe(self.scan_topic, "sensor_msgs/msg/LaserScan", self._on_scan)
        loop.on_tick, loop.on_stop = self._tick, self._stop

    @property
    def can_drive(self) -> bool:
        return self._publish is not None

    def _tick(self) -> None:
        if not (self._has_pose_type and self._publish):
            self._find_types()
        self._drive(STOP if self._loop.is_frozen else self._body.velocity(self._loop.now()))

    def _stop(self) -> None:
        for _ in range(LAST_STOPS):
            self._drive(STOP)
            time.sleep(LAST_STOPS_PERIOD_S)

    def _drive(self, velocity: tuple[float, float]) -> None:
        if self._publish:
            twist, frame = messages.twist(*velocity), messages.body_frame(self._name)
            is_bare = self._cmd_type == TWIST_TYPES["twist"]
            self._publish(twist if is_bare else {"header": messages.header(self._loop.stamp(), frame), "twist": twist})

    def _find_types(self) -> None:
        node = self._loop.node
        if not self._has_pose_type and (offered := node.published_types(self.pose_topic)):
            if (kind := next((kind for kind in POSE_TYPES if kind in offered), None)) is None:
                raise InputError(f"{self.pose_topic} carries {offered[0]}, which is no pose; set field.pose_topic")
            node.subscribe(self.pose_topic, kind, self._on_pose)
            self._has_pose_type = True
        if not self._publish:
            wanted = node.subscribed_types(self.cmd_topic)
            self._cmd_type = self._cmd_type or next((kind for kind in TWIST_TYPES.values() if kind in wanted), None)
            self._publish = node.publisher(self.cmd_topic, self._cmd_type) if self._cmd_type else None

    def _on_pose(self, message: Any) -> None:
        pose = getattr(message.pose, "pose", message.pose)
        x, y, z, w = pose.orientation.x, pose.orientation.y, pose.orientation.z, pose.orientation.w
        heading = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
        self._body.on_pose(
            self._loop.now(), seconds_of(message.header.stamp), pose.position.x, pose.position.y, heading
        )

    def _on_scan(self, scan: Any) -> None:
        layout = scan.angle_min, scan.angle_increment, scan.time_increment, scan.range_min, scan.range_max
        reading = Reading(seconds_of(scan.header.stamp), *layout, np.array(scan.ranges, np.float64))
        self._body.on_scan(self._loop.now(), reading)
