"""A robot's node: the actor's motions go to the body, and the body's senses to the actor."""

import math
from pathlib import Path

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.notes import Happened, Located, Note
from relayscout.actors.messages.turns import Activity, Command, Journal, Reply, Sense, Wake
from relayscout.field.body.pilot import STOP
from relayscout.field.node import Equipment, FieldNode
from relayscout.field.own_poses import OwnPoses
from relayscout.field.pose_files import PoseFiles
from relayscout.field.ros import messages
from relayscout.field.ros.sensor_topics import SensorTopics
from relayscout.field.ros.wheels import Wheels
from relayscout.field.storage import Checkpoint, Storage
from relayscout.field.telemetry import Telemetry
from relayscout.world.poses import Pose

# A track that begins at second 0 has an exact start. A robot that is put down by hand has not, so it begins later, and
# the base station checks its start against the team's map as it does a saved pose.
EARLIEST_BOOT_S = 1.0
BELIEF_PERIOD_S = 1.0  # between the times that it publishes a pose that has not changed
NO_POSE_FILE = "its {} pose cannot be stored, so restart this actor only with the robot at its start"


class RobotNode(FieldNode):
    """Runs a robot. The wheels are driven from ROS's thread, so they stop in time even while the actor thinks."""

    def __init__(self, equipment: Equipment, storage: Storage, stored: Checkpoint | None, out: Path | None) -> None:
        super().__init__(equipment, storage, stored)
        settings = self._site.scenario.field
        self._body = self._site.body_of(self._address)
        self._own_poses = None if self._body.gives_poses else OwnPoses(self._name, out, self._body)
        keeps_first_pose = self._body.gives_poses and settings.pose_origin == "start"
        self._first_poses = PoseFiles("first", Pose, self._name, out) if keeps_first_pose else None
        self._anchored_in = b""  # the mission for which its first pose is settled
        self._sensors = SensorTopics(self._name, settings, self._loop, self._body)
        self._wheels = Wheels(self._name, settings, self._loop)
        if self._own_poses:
            topic = settings.topic(messages.BELIEF_TOPIC, self._name)
            self._publish_belief = self._loop.node.publisher(topic, messages.BELIEF_TYPE)
        self._shown_pose: Pose | None = None
        self._shown_at = -math.inf
        self._loop.on_tick = self._tick
        self._loop.on_stop = self._wheels.stop
        self._jump_told_at = -math.inf
        self._team = self._briefing.team_hardware()
        self._activity = Activity.IDLE
        self._sensed_at: Point | None = None
        self._stopped_for: str | None = None  # the hindrance at the last step

    def announce_departure(self) -> None:
        self._body.command = Command.END
        if self._first_poses:
            self._first_poses.forget(self._anchored_in)
        if self._own_poses:
            self._own_poses.forget()
        super().announce_departure()

    def _position(self) -> Point | None:
        return self._body.pose.position if self._body.pose else None

    def _hindrance(self) -> str | None:
        hindrance = super()._hindrance() or self._sensors.hindrance() or self._wheels.hindrance()
        if hindrance is None:
            self._settle_first_pose()  # the actor may boot now
        return hindrance

    def _may_boot(self) -> bool:
        return super()._may_boot() and (self._own_poses is None or self._state.now >= EARLIEST_BOOT_S)

    def _journal(self) -> Journal:
        journal = super()._journal()
        if self._own_poses:
            journal.entries["pose"] = self._own_poses.boot(self._booted_in)
        return journal

    def _take_note(self, now: float, note: Note) -> None:
        super()._take_note(now, note)
        if isinstance(note, Located) and self._own_poses:
            self._own_poses.take(note)

    def _tick(self) -> None:
        """Send the wheels their velocity. This runs on the thread that serves ROS."""
        self._sensors.find_pose_type()
        if self._own_poses and self._booted_in:
            self._show_belief()
        self._wheels.drive(STOP if self._loop.is_frozen else self._body.velocity(self._loop.now()))

    def _show_belief(self) -> None:
        """Publish the pose in the team's frame, for the robot's other programs, since no localiser does."""
        pose = self._body.pose
        now = self._loop.now()
        if pose and (pose != self._shown_pose or now - self._shown_at >= BELIEF_PERIOD_S):
            self._shown_pose = pose
            self._shown_at = now
            x, y = self._site.grid.to_map(pose.position)
            frame = self._site.scenario.field.frame
            self._publish_belief(messages.stamped_pose(self._loop.stamp(), frame, (x, y, pose.heading)))

    def _meet(self, teammate: int, position: Point) -> None:
        if teammate in self._team:
            self._body.on_teammate(self._loop.now(), teammate, position, self._team[teammate].radius)

    def _attend(self) -> None:
        self._body.command = self._state.command if self._booted_in == self._state.mission else Command.PAUSE
        if self._sensors.dropped_scans:
            self._warn_once(self._sensors.dropped_scans)

    def _settle_first_pose(self) -> None:
        """Keep the first pose for this mission. After a restart the robot has left its start, so take the kept one."""
        mission = self._state.mission
        first_pose = self._body.localiser.first_pose
        if self._first_poses is None or first_pose is None or mission == self._anchored_in:
            return
        first_pose = self._first_poses.read(mission) or first_pose
        self._body.count_from(first_pose)
        self._first_poses.forget(self._anchored_in)
        self._anchored_in = mission
        if not self._first_poses.write(mission, first_pose):
            self._warn_once(NO_POSE_FILE.format("first"))

    def _sense(self, is_first: bool) -> Sense:
        now = self._loop.now()
        sense = self._body.sense(now, is_first)
        position = (sense.x, sense.y)
        if self._sensed_at is not None and not is_first:
            self._odometer += math.dist(self._sensed_at, position)
        self._sensed_at = position
        hindrance = self._body.hindrance(now)
        self._tell_of_jump()
        if hindrance and hindrance != self._stopped_for:
            self._take_note(self._second, Happened("stuck", self._address, hindrance))
        self._stopped_for = hindrance
        return sense

    def _tell_of_jump(self) -> None:
        localiser = self._body.localiser
        if localiser.jumped_at > self._jump_told_at:
            self._jump_told_at = localiser.jumped_at
            detail = f"its {localiser.JUMPER} has jumped by {localiser.jump_m:.2f} m"
            self._take_note(self._second, Happened("log", self._address, detail))

    def _carry_out(self, wake: Wake, reply: Reply) -> None:
        super()._carry_out(wake, reply)
        if reply.motion is not None:
            self._body.follow(self._loop.now(), reply.motion)
        if reply.status is not None:
            self._activity = reply.status.activity
        if self._own_poses and not self._own_poses.save():  # last, so that the wheels do not wait for the disk
            self._warn_once(NO_POSE_FILE.format("last"))

    def _telemetry(self) -> Telemetry:
        pose = self._body.pose
        goal = getattr(self._lifecycle.actor, "goal", None)
        assert pose
        return Telemetry(pose.position, math.remainder(pose.heading, math.tau), self._activity, goal, self._odometer)
