"""Feeds a body from a robot's scans, and from its pose topic or its TF."""

import math
from collections import Counter
from functools import partial
from typing import Any

from relayscout.field.body.body import Body
from relayscout.field.body.tf_feed import TfFeed
from relayscout.field.ros.loop import RosLoop
from relayscout.field.ros.messages import POSE_TYPES, SCAN_TYPE, TF_TYPE
from relayscout.scenario.field import FieldSettings
from relayscout.world.errors import InputError
from relayscout.world.ros_fields import reading_of, seconds_of, transform_of, yaw_of

TF_DEPTH = 50  # many nodes publish on one topic
NO_LOCALISER_CURE = "if the robot has no localiser, set `field.pose_from: slam`"
STEADY_CURE = "run `python -m relayscout.field.ros.steady_scans`, and give slam_toolbox its topic scan_steady"


class SensorTopics:
    """Subscribes to a robot's sensors.

    `heard` counts the messages on `scan_topic` and on `pose_topic`, which is TF's topic if poses come from there.
    `dropped_scans` is a warning, once slam_toolbox is seen to read scans of which it drops some.
    """

    def __init__(self, name: str, settings: FieldSettings, loop: RosLoop, body: Body) -> None:
        self.tf = TfFeed(name, settings, body) if settings.pose_from == "tf" else None
        self.scan_topic = settings.topic(settings.scan_topic, name)
        self.pose_topic = settings.topic(settings.tf_topic if self.tf else settings.pose_topic, name)
        self.heard: Counter[str] = Counter()
        self.ray_counts: set[int] = set()
        self.dropped_scans: str | None = None
        self._loop = loop
        self._body = body
        self._is_stamped_last = settings.lidar.stamp == "last_ray"
        self._has_pose_type = self.tf is not None
        loop.node.subscribe(self.scan_topic, SCAN_TYPE, self._on_scan)
        if self.tf:
            static_topic = settings.topic(settings.tf_static_topic, name)
            self._subscribe_to_tf(self.tf, self.pose_topic, is_static=False)
            self._subscribe_to_tf(self.tf, static_topic, is_static=True)

    def _subscribe_to_tf(self, feed: TfFeed, own_topic: str, is_static: bool) -> None:
        """On the topic that all robots share, only the frames under this robot's prefixes are surely its own."""
        shared_topic = "/tf_static" if is_static else "/tf"
        prefixes = {shared_topic: feed.tree.prefixes}
        prefixes[own_topic] = ("",)  # every frame counts there, also if it is the shared topic
        for topic, own_prefixes in prefixes.items():
            callback = partial(self._on_tf, feed, is_static, own_prefixes)
            self._loop.node.subscribe(topic, TF_TYPE, callback, "latched" if is_static else "sensor", TF_DEPTH)

    def hindrance(self) -> str | None:
        """Why the robot must not move, with the topics that it listens to. None if it may."""
        if (reason := self._body.hindrance(self._loop.now())) is None:
            return None
        if self.tf and (missing := self.tf.missing_links()):
            outer, inner = missing[0]
            reason = f"no transform from {outer} to {inner} has come"
            if (outer, inner) == self.tf.tree.localisers_link:
                reason += f"; {NO_LOCALISER_CURE}"
        topics = map(self._loop.node.resolved, (self.scan_topic, self.pose_topic))
        return f"{reason} (it listens to {' and '.join(topics)})"

    def find_pose_type(self) -> None:
        """Subscribe to the pose topic once something publishes on it, since only that tells its type."""
        if self._has_pose_type:
            return
        offered = self._loop.node.published_types(self.pose_topic)
        if not offered:
            return
        usable = [kind for kind in POSE_TYPES if kind in offered]
        if not usable:
            raise InputError(f"{self.pose_topic} carries {offered[0]}, which is no pose; set field.pose_topic")
        self._loop.node.subscribe(self.pose_topic, usable[0], self._on_pose)
        self._has_pose_type = True

    def _on_pose(self, message: Any) -> None:
        self.heard[self.pose_topic] += 1
        pose = getattr(message.pose, "pose", message.pose)  # the types with a covariance hold it one level deeper
        heading = yaw_of(pose.orientation)
        stamp = seconds_of(message.header.stamp)
        self._body.on_pose(self._loop.now(), stamp, pose.position.x, pose.position.y, heading)

    def _on_tf(self, feed: TfFeed, is_static: bool, prefixes: tuple[str, ...], message: Any) -> None:
        for stamped in message.transforms:
            if not stamped.child_frame_id.lstrip("/").startswith(prefixes):
                continue
            stamp = None
            if not is_static:
                self.heard[self.pose_topic] += 1
                stamp = seconds_of(stamped.header.stamp)
            feed.on_transform(self._loop.now(), stamp, transform_of(stamped))

    def _on_scan(self, scan: Any) -> None:
        self.heard[self.scan_topic] += 1
        reading = reading_of(scan)
        self._count_rays(len(reading.ranges))
        if self._is_stamped_last and not reading.time_increment:  # the time of a whole turn will do
            reading.time_increment = reading.scan_time * abs(reading.angle_increment) / math.tau
        receiver = self.tf or self._body
        receiver.on_scan(self._loop.now(), reading)

    def _count_rays(self, rays: int) -> None:
        """slam_toolbox drops each scan with another count than its first, and still publishes its last correction."""
        self.ray_counts.add(rays)
        if len(self.ray_counts) == 1 or self.dropped_scans or not self._body.gives_poses:
            return
        node = self._loop.node
        topic = node.resolved(self.scan_topic)
        if any("slam_toolbox" in name for name in node.subscribers(topic)):
            self.dropped_scans = (
                f"slam_toolbox drops scans on {topic}, since their number of rays varies; {STEADY_CURE}"
            )
