"""A robot's two poses: a smooth one to steer by, and one on the team's grid, which a localiser may make jump."""

import math

from relayscout.actors.messages.turns import Motion
from relayscout.world.hardware import Hardware
from relayscout.world.poses import SAME_FRAME, Pose, PoseHistory

JUMP_M = 0.2  # a correction that moves the robot farther is a jump
JUMP_TURN = 0.15  # radians; so is one that turns it farther
TOO_FAST = 2.0  # a pose that changes at this many times the robot's own speeds was not driven to


class Localiser:
    """Keeps the odometry, and the frame that puts it on the grid.

    `origin` is where the frame of the robot's own localisation lies on the grid. If it `counts_from_first`, it is
    where the robot stands at its first pose, which need not be zero: odometry runs from when the wheels were switched
    on, and slam_toolbox's frame begins as the odometry's.
    """

    JUMPER = "pose"  # what has jumped, as the log says

    def __init__(self, hardware: Hardware, origin: Pose, counts_from_first: bool = False) -> None:
        self.first_pose: Pose | None = None if counts_from_first else SAME_FRAME  # what it gives when at `origin`
        self.odometry = PoseHistory()
        self.frame: Pose | None = None  # where the odometry's frame lies on the grid
        self.jumped_at = -math.inf
        self.jump_m = 0.0  # the length of the last jump
        self._hardware = hardware
        self._origin = origin
        self._correction: Pose | None = None

    @property
    def pose(self) -> Pose | None:
        """Where the robot is on the grid, if that is known yet."""
        smooth = self.odometry.latest
        return self.frame.then(smooth) if self.frame and smooth else None

    @property
    def actor_frame(self) -> Pose | None:
        """Where the odometry's frame lies in the one in which the actor is told its poses. That is the grid's."""
        return self.frame

    def for_the_pilot(self, motion: Motion) -> Motion:
        """Convert a motion from the actor's frame to the grid's."""
        return motion

    def correct(self, now: float, correction: Pose) -> None:
        """Take the place of the odometry's frame in the localiser's."""
        self._correction = correction
        if self.first_pose is None and self.odometry.latest:
            self.first_pose = correction.then(self.odometry.latest)
        if self.first_pose is not None:
            self._move_frame(now, self._on_grid(correction))

    def add_odometry(self, now: float, stamp: float, pose: Pose) -> None:
        self.odometry.add(stamp, *pose)
        if self.frame is None and self._correction is not None:
            self.correct(now, self._correction)

    def count_from(self, first_pose: Pose) -> None:
        """Take another pose for the first. That moves the robot on the grid, and is no jump."""
        in_own_frame = self._on_grid(SAME_FRAME).inverse().then(self.frame) if self.frame else None
        self.first_pose = first_pose
        if in_own_frame:
            self.frame = self._on_grid(in_own_frame)

    def add_pose(self, now: float, stamp: float, given: Pose) -> None:
        """Take a localiser's pose that comes with no odometry. What no drive explains moves the frame."""
        self.first_pose = self.first_pose or given
        pose = self._on_grid(given)
        last = self.odometry.latest
        self.frame = self.frame or SAME_FRAME
        smooth = self.frame.inverse().then(pose)
        if last and self._is_too_far(last, smooth, abs(stamp - self.odometry.latest_stamp)):
            self._move_frame(now, pose.then(last.inverse()))
            smooth = last
        self.odometry.add(stamp, *smooth)

    def _on_grid(self, pose: Pose) -> Pose:
        """Convert a pose from the frame of the robot's own localisation."""
        assert self.first_pose
        return self._origin.then(self.first_pose.inverse()).then(pose)

    def _is_too_far(self, start: Pose, end: Pose, seconds: float) -> bool:
        """Whether the robot cannot have driven from one pose to the other in that time."""
        allowed_s = TOO_FAST * seconds
        farthest = JUMP_M + self._hardware.speed * allowed_s
        widest_turn = JUMP_TURN + self._hardware.turn_rate * allowed_s
        return math.dist(start.position, end.position) > farthest or start.turn_to(end) > widest_turn

    def _move_frame(self, now: float, frame: Pose) -> None:
        before = self.pose
        self.frame = frame
        after = self.pose
        if before and after:
            metres = math.dist(before.position, after.position)
            if metres > JUMP_M or before.turn_to(after) > JUMP_TURN:
                self.jumped_at = now
                self.jump_m = metres
