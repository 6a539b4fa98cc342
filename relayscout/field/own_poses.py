"""What a robot's node does when its actor finds the poses: it tells the body, and keeps the last one for a restart."""

import math
from pathlib import Path
from typing import NamedTuple

from relayscout.actors.messages.notes import Located
from relayscout.actors.messages.turns import SAVED_POSE
from relayscout.field.body.body import Body
from relayscout.field.pose_files import PoseFiles
from relayscout.world.poses import SAME_FRAME, Pose

FARTHEST_ROLL_M = 2.0  # that a robot may go on for, after the last pose that its actor has saved
LEVER_M = 0.3  # in comparing two motions, a turn counts as its arc at this radius


class LastPose(NamedTuple):
    """Where the actor has last believed the robot to be, on the grid, and what its odometry then read."""

    believed: Pose
    odometry: Pose

    def carried_on(self, odometry: Pose) -> Pose:
        """Where the robot is, now that its odometry reads this.

        Its drivers have either run on, or started again from zero. The shorter motion tells which. If neither is
        short, the odometry says nothing.
        """
        motions = self.odometry.inverse().then(odometry), odometry
        motion = min(motions, key=_size_of)
        return self.believed.then(motion) if math.hypot(*motion.position) <= FARTHEST_ROLL_M else self.believed


class OwnPoses:
    """Stands between an actor that has a localiser and its body."""

    def __init__(self, robot: str, out: Path | None, body: Body) -> None:
        self._body = body
        self._files = PoseFiles("last", LastPose, robot, out)
        self._mission = b""
        self._unsaved: LastPose | None = None

    def boot(self, mission: bytes) -> bytes:
        """Begin the actor's odometry anew. Returns its pose, as the journal has it."""
        pose, odometry = self._body.begin_odometry()
        if last := self._files.read(mission):
            pose = last.carried_on(odometry)
        if mission != self._mission:
            self.forget()
        self._mission = mission
        return SAVED_POSE.pack(*pose)

    def take(self, note: Located) -> None:
        believed = Pose(note.x, note.y, note.heading)
        self._unsaved = LastPose(believed, self._body.believe(believed))

    def save(self) -> bool:
        """Store the last pose, if it is new. Returns false if that has failed."""
        last = self._unsaved
        self._unsaved = None
        return last is None or self._files.write(self._mission, last)

    def forget(self) -> None:
        self._files.forget(self._mission)


def _size_of(motion: Pose) -> float:
    return math.hypot(*motion.position) + LEVER_M * motion.turn_to(SAME_FRAME)
