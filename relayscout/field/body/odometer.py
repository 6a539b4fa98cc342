"""The poses of a robot that has no localiser: its odometry, and what its own actor makes of that.

    as published --- less its leaps ---> smooth --- since the actor's boot ---> what the actor is told
                                           \\------ the actor's belief -------> the team's grid

So the actor stands where a localiser would, and the rest of the body works on the grid as it does with one.
"""

import math

from relayscout.actors.messages.turns import Motion
from relayscout.field.body.localiser import Localiser
from relayscout.world.hardware import Hardware
from relayscout.world.poses import SAME_FRAME, Pose

WAYPOINT_DIGITS = 6  # so that the pilot knows a waypoint again, after it has been converted there and back


class Odometer(Localiser):
    """Keeps the odometry. Until the actor first says where it is, the frame is the one that `origin` gives."""

    JUMPER = "odometry"

    def __init__(self, hardware: Hardware, origin: Pose, counts_from_first: bool = False) -> None:
        super().__init__(hardware, origin, counts_from_first)
        self._without_leaps = SAME_FRAME  # where the published odometry's frame lies in the smooth one's
        self._since_boot = SAME_FRAME  # where the smooth odometry's frame lies in the actor's

    @property
    def actor_frame(self) -> Pose:
        return self._since_boot

    def as_published(self, told: Pose) -> Pose:
        """Convert a pose from the actor's frame to that of the robot's drivers, which outlives the actor."""
        return self._since_boot.then(self._without_leaps).inverse().then(told)

    def correct(self, now: float, correction: Pose) -> None:
        """Only the actor corrects this robot."""

    def add_pose(self, now: float, stamp: float, given: Pose) -> None:
        self.add_odometry(now, stamp, given)

    def add_odometry(self, now: float, stamp: float, pose: Pose) -> None:
        """Take the published odometry. What no drive explains is left out, as when its driver starts again at zero."""
        last = self.odometry.latest
        smooth = self._without_leaps.then(pose)
        if last and self._is_too_far(last, smooth, abs(stamp - self.odometry.latest_stamp)):
            self.jumped_at = now
            self.jump_m = math.dist(last.position, smooth.position)
            self._without_leaps = last.then(pose.inverse())
            smooth = last
        self.odometry.add(stamp, *smooth)
        if self.frame is None:
            self.first_pose = self.first_pose or smooth
            self.frame = self._on_grid(SAME_FRAME)

    def boot(self) -> None:
        """Count the actor's odometry from where the robot now stands."""
        assert self.odometry.latest
        self._since_boot = self.odometry.latest.inverse()

    def believe(self, told: Pose, believed: Pose) -> None:
        """Take the place on the grid at which the actor puts a pose of its own frame."""
        self.frame = believed.then(told.inverse()).then(self._since_boot)

    def for_the_pilot(self, motion: Motion) -> Motion:
        assert self.frame
        to_grid = self.frame.then(self._since_boot.inverse())
        on_grid = map(to_grid.place, motion.waypoints)
        return Motion([(round(x, WAYPOINT_DIGITS), round(y, WAYPOINT_DIGITS)) for x, y in on_grid], motion.turn)
