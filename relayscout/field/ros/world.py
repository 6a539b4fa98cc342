"""`relayscout ros-world`: a rehearsal on the topics of real robots, with /clock."""

import contextlib
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relayscout.actors.host.score import METRICS
from relayscout.field.rehearsal import TICKS_PER_SECOND, Rehearsal
from relayscout.field.ros import messages
from relayscout.field.ros.node import RosNode
from relayscout.field.ros.robot_topics import TWIST_TYPES
from relayscout.launch.pacing import Pacer
from relayscout.runs.files import writing
from relayscout.runs.folder import RunFolder
from relayscout.scenario.preparation import PreparedMission
from relayscout.world.files.documents import dump_document
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid

TICK_S = 1 / TICKS_PER_SECOND
ANSWERING_TICKS = 3  # a driver that has answered this lately is waited for
NOT_IN_A_SITE = ("map", "generator", "image", "faults", "expect", "launch", "workers", "hosts", "pace")


class RosWorld:
    def __init__(self, prepared: PreparedMission, out: Path, overwrite: bool) -> None:
        self.pacer = Pacer(prepared.scenario.pace or 1.0)
        self._prepared, self._truth, self._settings = prepared, prepared.truth, prepared.scenario.field
        self._folder = RunFolder(out, prepared, overwrite)
        self.rehearsal = Rehearsal(self._truth, self._folder)
        self._folder.flush()
        with writing(out):
            (out / "site.yaml").write_text(dump_document(_site_of(prepared)), encoding="utf-8")

    def run(self) -> None:
        end_reason = "failed"
        try:
            with contextlib.closing(RosNode("world")) as node:
                self._serve(node)
            end_reason = "time_limit"
        except KeyboardInterrupt:
            end_reason = "interrupted"
            raise
        finally:
            self._close(end_reason)

    def _serve(self, node: RosNode) -> None:
        rehearsal, publishers = self.rehearsal, [self._offer(node, robot) for robot in self._truth.robots]
        publish_clock = node.publisher("/clock", "rosgraph_msgs/msg/Clock")
        node.subscribe(messages.MAP_TOPIC, "nav_msgs/msg/OccupancyGrid", self._on_map, "latched")
        due = time.monotonic()
        while rehearsal.now < self._truth.duration:
            rehearsal.tick()
            for publish in publishers:
                publish()
            publish_clock({"clock": messages.time_of(rehearsal.now)})
            started = time.monotonic()
            due = max(due + TICK_S / (self.pacer.speed or math.inf), started - TICK_S)
            self._wait(node, due, started + TICK_S)
            while rehearsal.ticks % TICKS_PER_SECOND == 0 and self.pacer.is_held():
                self._folder.flush()
                node.spin(TICK_S)
        rehearsal.record()

    def _wait(self, node: RosNode, due: float, latest: float) -> None:
        """Faster than real time, the clock runs only as fast as the drivers answer it."""
        rehearsal = self.rehearsal
        awaited = [robot for robot in self._truth.robots if rehearsal.has_answered(robot, ANSWERING_TICKS)]
        node.spin(0.0)
        while (left := (due if all(map(rehearsal.has_answered, awaited)) else max(due, latest)) - time.monotonic()) > 0:
            node.spin(left)

    def _offer(self, node: RosNode, robot: int) -> Callable[[], None]:
        settings, rehearsal = self._settings, self.rehearsal
        name, hardware = self._truth.names[robot], self._truth.team[robot - 1]
        kind = TWIST_TYPES.get(settings.cmd_type, TWIST_TYPES["twist"])
        node.subscribe(settings.cmd_topic.format(name=name), kind, partial(self._on_command, robot))
        publish_pose = node.publisher(settings.pose_topic.format(name=name), "nav_msgs/msg/Odometry")
        publish_scan = node.publisher(settings.scan_topic.format(name=name), "sensor_msgs/msg/LaserScan")

        def publish() -> None:
            pose, velocity = rehearsal.pose(robot), rehearsal.velocities[robot]
            publish_pose(messages.odometry(rehearsal.now, settings.frame, name, pose, velocity))
            publish_scan(messages.laser_scan(rehearsal.now, name, hardware, rehearsal.scan(robot)))

        return publish

    def _on_command(self, robot: int, message: Any) -> None:
        twist = getattr(message, "twist", message)
        self.rehearsal.command(robot, twist.linear.x, twist.angular.z)

    def _on_map(self, message: Any) -> None:
        info, occupancy = message.info, np.frombuffer(message.data, np.int8)
        if info.resolution > 0 and len(occupancy) == info.width * info.height:
            cells = np.where(occupancy < 0, UNKNOWN, np.where(occupancy < 50, FREE, SOLID)).astype(np.uint8)
            origin = info.origin.position.x, info.origin.position.y, 0.0
            self.rehearsal.take_map(Grid(cells.reshape(info.height, info.width), info.resolution, origin))

    def _close(self, end_reason: str) -> None:
        rehearsal = self.rehearsal
        rehearsal.emit({"type": "end", "reason": end_reason})
        summary = {"name": self._prepared.scenario.title, "end_reason": end_reason, "sim_s": int(rehearsal.now)}
        figures = dict(zip(METRICS, rehearsal.score.metrics, strict=True))
        self._folder.close(summary | figures | {"collisions": rehearsal.score.counts["collision"]}, rehearsal.known)


def _site_of(prepared: PreparedMission) -> dict[str, Any]:
    """The site file for `relayscout field`, which has nothing of the map but its extent."""
    grid, settings = prepared.truth.grid, prepared.scenario.unlike_defaults()
    corners = [
        grid.to_map((x * grid.resolution, y * grid.resolution)) for x in (0, grid.width) for y in (0, grid.height)
    ]
    extent = [round(float(value), 6) for value in (*np.min(corners, axis=0), *np.max(corners, axis=0))]
    field = {key: value for key, value in settings.get("field", {}).items() if key != "lidar"}
    site = {key: value for key, value in settings.items() if key not in NOT_IN_A_SITE}
    return site | {"field": {"extent": extent} | field | {"use_sim_time": True}}
