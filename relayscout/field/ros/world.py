"""`relayscout ros-world`: a rehearsal on the topics of real robots, with /clock."""

import contextlib
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from relayscout.actors.host.score import METRICS
from relayscout.field.rehearsal import TICKS_PER_SECOND, Rehearsal
from relayscout.field.rehearsed_site import site_of
from relayscout.field.ros import messages
from relayscout.field.ros.messages import SCAN_TYPE, TF_TYPE, TWIST_TYPES
from relayscout.field.ros.node import RosNode
from relayscout.field.stock_robot import StockRobot
from relayscout.launch.pacing import Pacer
from relayscout.runs.files import writing
from relayscout.runs.folder import RunFolder
from relayscout.scenario.preparation import PreparedMission
from relayscout.world.files.documents import dump_document
from relayscout.world.grid import FREE, SOLID, UNKNOWN, Grid
from relayscout.world.lidar import Reading
from relayscout.world.poses import Pose
from relayscout.world.ros_fields import yaw_of

TICK_S = 1 / TICKS_PER_SECOND
ANSWERING_TICKS = 3  # a driver that has answered this lately is waited for
OCCUPIED = 50  # the least value of an OccupancyGrid's cell that is solid


class RosWorld:
    """Plays a rehearsal tick by tick, and writes its run folder, with a site file for the actors."""

    def __init__(self, prepared: PreparedMission, out: Path, overwrite: bool) -> None:
        self.pacer = Pacer(prepared.scenario.pace or 1.0)
        self._prepared = prepared
        self._truth = prepared.truth
        settings = prepared.scenario.field
        self._settings = settings
        self._folder = RunFolder(out, prepared, overwrite)
        self.rehearsal = Rehearsal(self._truth, self._folder, times_out=settings.preset != "turtlebot3")
        self.stock_robots: dict[int, StockRobot] = {}
        has_own_frames = settings.pose_from == "tf" or settings.pose_origin != "shared"
        if settings.preset or has_own_frames or not self._truth.gives_poses:
            self.stock_robots = {
                robot: StockRobot(self.rehearsal, robot, settings, self._truth.seed) for robot in self._truth.robots
            }
        self._folder.flush()
        with writing(out):
            (out / "site.yaml").write_text(dump_document(site_of(prepared, self.stock_robots)), encoding="utf-8")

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
        rehearsal = self.rehearsal
        publishers = [self._offer(node, robot) for robot in self._truth.robots]
        publish_clock = node.publisher("/clock", "rosgraph_msgs/msg/Clock")
        node.subscribe(messages.MAP_TOPIC, messages.MAP_TYPE, self._on_map, "latched")
        due = time.monotonic()
        while rehearsal.now < self._truth.duration:
            rehearsal.tick()
            for publish in publishers:
                publish()
            publish_clock({"clock": messages.time_of(rehearsal.now)})
            started = time.monotonic()
            tick_wall_s = TICK_S / self.pacer.speed if self.pacer.speed else 0.0
            due = max(due + tick_wall_s, started - TICK_S)  # it catches up by one tick at most
            self._wait(node, due, started + TICK_S)
            while rehearsal.ticks % TICKS_PER_SECOND == 0 and self.pacer.is_held():
                self._folder.flush()
                node.spin(TICK_S)
        rehearsal.record()

    def _wait(self, node: RosNode, due: float, latest: float) -> None:
        """Take commands until the next tick is `due`, or until `latest` if a driver has yet to answer this one.

        So, faster than real time, the clock runs only as fast as the drivers answer it.
        """
        rehearsal = self.rehearsal
        awaited = [robot for robot in self._truth.robots if rehearsal.has_answered(robot, ANSWERING_TICKS)]
        node.spin(0.0)
        while True:
            have_all_answered = all(rehearsal.has_answered(robot) for robot in awaited)
            deadline = due if have_all_answered else max(due, latest)
            left_s = deadline - time.monotonic()
            if left_s <= 0:
                return
            node.spin(left_s)

    def _offer(self, node: RosNode, robot: int) -> Callable[[], None]:
        """Set up a robot's topics. Returns the function that publishes its messages of one tick."""
        settings = self._settings
        rehearsal = self.rehearsal
        name = self._truth.names[robot]
        hardware = self._truth.team[robot - 1]
        stock = self.stock_robots.get(robot)
        kind = TWIST_TYPES.get(settings.cmd_type, TWIST_TYPES["twist"])
        node.subscribe(settings.topic(settings.cmd_topic, name), kind, partial(self._on_command, robot))
        if not self._truth.gives_poses:
            belief_topic = settings.topic(messages.BELIEF_TOPIC, name)
            node.subscribe(belief_topic, messages.BELIEF_TYPE, partial(self._on_belief, robot))
        publish_scan = node.publisher(settings.topic(settings.scan_topic, name), SCAN_TYPE)
        has_tf = settings.pose_from == "tf"
        if has_tf:
            tf_topic = settings.topic(settings.tf_topic, name)
            static_topic = settings.topic(settings.tf_static_topic, name)
            if self.stock_robots[robot].prefix:
                tf_topic = "/tf"
                static_topic = "/tf_static"
            publish_pose = node.publisher(tf_topic, TF_TYPE, depth=10)
            publish_static = node.publisher(static_topic, TF_TYPE, "latched")
            publish_static(messages.transforms(0, self.stock_robots[robot].static_transforms()))
        else:
            publish_pose = node.publisher(settings.topic(settings.pose_topic, name), messages.ODOMETRY_TYPE)

        frame = settings.frame if self._truth.gives_poses else settings.odom_frame

        def publish() -> None:
            if stock:
                stock.tick()
            if stock and has_tf:
                publish_pose(messages.transforms(rehearsal.now, stock.transforms()))
            else:
                pose = stock.pose if stock else rehearsal.pose(robot)
                publish_pose(messages.odometry(rehearsal.now, frame, name, pose, rehearsal.velocities[robot]))
            if stock:
                scan = stock.scan()
            else:
                scan = Reading.plain(rehearsal.now, messages.body_frame(name), hardware, rehearsal.scan(robot))
            if scan is not None:
                publish_scan(messages.laser_scan(scan))

        return publish

    def _on_command(self, robot: int, message: Any) -> None:
        twist = getattr(message, "twist", message)  # a TwistStamped holds a Twist
        self.rehearsal.command(robot, twist.linear.x, twist.angular.z)

    def _on_belief(self, robot: int, message: Any) -> None:
        pose = message.pose
        self.rehearsal.take_belief(robot, Pose(pose.position.x, pose.position.y, yaw_of(pose.orientation)))

    def _on_map(self, message: Any) -> None:
        info = message.info
        occupancy = np.frombuffer(message.data, np.int8)
        if info.resolution > 0 and len(occupancy) == info.width * info.height:
            cells = np.where(occupancy < OCCUPIED, FREE, SOLID).astype(np.uint8)
            cells[occupancy < 0] = UNKNOWN
            origin = info.origin.position.x, info.origin.position.y, 0.0
            self.rehearsal.take_map(Grid(cells.reshape(info.height, info.width), info.resolution, origin))

    def _close(self, end_reason: str) -> None:
        rehearsal = self.rehearsal
        rehearsal.emit({"type": "end", "reason": end_reason})
        summary = {"name": self._prepared.scenario.title, "end_reason": end_reason, "sim_s": int(rehearsal.now)}
        figures = dict(zip(METRICS, rehearsal.score.metrics, strict=True))
        figures |= {"collisions": rehearsal.score.counts["collision"], "false_floor_pct": rehearsal.false_floor_pct}
        self._folder.close(summary | figures | rehearsal.figures_of_poses(), rehearsal.known)
