"""Where robots that find their own poses believe themselves to be, and how wrong they are.

A robot's *correction* takes its odometry frame to the grid's. The host works it out from each `Located` note and the
odometry that the robot last sensed. The believed pose, at any time, is the correction applied to the odometry.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from relayscout.actors.host.truth import GroundTruth
from relayscout.actors.messages.briefing import name_of
from relayscout.actors.messages.notes import Happened, Located, Note
from relayscout.actors.messages.turns import SAVED_POSE
from relayscout.world.grid import FREE, Floats, Grid
from relayscout.world.odometry import Odometry, Wheels
from relayscout.world.physics import Body, Physics
from relayscout.world.poses import SAME_FRAME, Pose
from relayscout.world.seeds import derive

DEEP_IN_A_WALL_M = 0.3
EXACT_M = 1e-6  # a smaller error is only the rounding of floats
SPOILING_M = 0.3  # a larger error can close a doorway on a map
ASTRAY_M = 1.0  # a robot that is farther off draws walls where there are none
ASTRAY_FOR_S = 10  # a shorter spell, as after a jump, draws few


class Belief:
    """One robot's odometry and its correction. It keeps the body's `error` in step with them."""

    def __init__(self, body: Body, odometry: Odometry) -> None:
        self.odometry = odometry
        self._body = body
        self._saved = Pose(body.x, body.y, body.heading)  # on the robot's disk
        self._correction = self._saved
        self.set_off_from = self._saved.position  # where it believed itself to be before its latest step
        self.is_lost = False  # by its own word
        self._sensed = SAME_FRAME  # the odometry that the robot was last told
        self._unsensed_jump = SAME_FRAME  # in the grid's frame

    @property
    def pose(self) -> Pose:
        return self._correction.then(self.odometry.pose)

    @property
    def saved_pose(self) -> bytes:
        """The journal's entry."""
        return SAVED_POSE.pack(*self._saved)

    def boot(self) -> None:
        """The odometry starts afresh. A jump that the robot has slept through has made its saved pose wrong."""
        self._saved = _shifted(self._saved, self._unsensed_jump)
        self._sensed = SAME_FRAME
        self._correction = self._saved
        self.odometry.pose = SAME_FRAME
        self.is_lost = False

    def sensed(self) -> None:
        """The robot is being told its odometry."""
        self.set_off_from = self._correction.place(self._sensed.position)
        self._sensed = self.odometry.pose
        self._unsensed_jump = SAME_FRAME
        self._update_error()

    def locate(self, note: Located) -> None:
        self._saved = Pose(note.x, note.y, note.heading)
        self._correction = self._saved.then(self._sensed.inverse())
        self._update_error()

    def jump(self, by: Pose) -> None:
        """Shift and turn the odometry, so that the believed pose jumps by this much in the grid's frame."""
        x, y = Pose(0.0, 0.0, -self._correction.heading).place(by.position)
        self.odometry.pose = _shifted(self.odometry.pose, Pose(x, y, by.heading))
        self._unsensed_jump = _shifted(self._unsensed_jump, by)
        self._update_error()

    def _update_error(self) -> None:
        x, y = self.pose.position
        self._body.error = x - self._body.x, y - self._body.y


class Beliefs:
    """The whole team's, by address, and the summary's figures of them."""

    def __init__(self, truth: GroundTruth, physics: Physics) -> None:
        self.of: dict[int, Belief] = {}
        for robot, errors in zip(truth.robots, truth.wheels, strict=True):
            body = physics.bodies[robot]
            wheels = Wheels(errors, derive(truth.seed, "wheels", robot))
            self.of[robot] = Belief(body, Odometry(physics, body, wheels))
        self.worst_error_m = 0.0  # of any running robot, so far
        self._true_map = truth.grid
        self._bodies = physics.bodies
        self._explorable = truth.explorable
        self._seen = physics.seen
        self._astray_s: Counter[int] = Counter()  # by robot
        self._error_sum = 0.0
        self._samples = 0

    @property
    def have_erred(self) -> bool:
        return self.worst_error_m > EXACT_M

    @property
    def may_have_spoilt_maps(self) -> bool:
        return self.worst_error_m > SPOILING_M

    @property
    def errors_in_words(self) -> str:
        return f"poses were wrong by up to {self.worst_error_m:.2f} m"

    def take(self, actor: int, notes: Sequence[Note]) -> None:
        """Take what a robot says of its pose, from among the notes of a reply."""
        belief = self.of.get(actor)
        if belief is None:
            return
        for note in notes:
            if isinstance(note, Located):
                belief.locate(note)
            elif isinstance(note, Happened) and note.actor == actor and note.type in ("pose_lost", "pose_found"):
                belief.is_lost = note.type == "pose_lost"

    def jump(self, robot: int, by: Pose) -> None:
        self.of[robot].jump(by)

    def heading_of(self, actor: int) -> float:
        """The heading that an actor believes it has."""
        heading = self.of[actor].pose.heading if actor in self.of else self._bodies[actor].heading
        return math.remainder(heading, math.tau)

    def note_worst_error(self, running: Iterable[int]) -> None:
        """Call it before the robots move. Each has then corrected its pose by its last scan, and has mapped that."""
        for robot in running:
            self.worst_error_m = max(self.worst_error_m, math.hypot(*self._bodies[robot].error))

    def sample(self, alive: Sequence[bool]) -> Floats:
        """Add this second's errors to the mean. Returns the believed x, y and heading of every actor.

        A robot that is down believes nothing, so it does not count. Its row keeps its last belief.
        """
        for robot in self.of:
            if alive[robot]:
                error_m = math.hypot(*self._bodies[robot].error)
                if error_m > ASTRAY_M:
                    self._astray_s[robot] += 1
                self._error_sum += error_m
                self._samples += 1
        rows = [(*body.believed_position, self.heading_of(actor)) for actor, body in enumerate(self._bodies)]
        return np.array(rows)

    def explored_on(self, known: Grid) -> int:
        """The cells of floor on a map that are truly there, and that a sensor has truly seen."""
        return int(np.count_nonzero((known.cells == FREE) & self._explorable & self._seen))

    def troubles(self) -> list[str]:
        """In words: the robots that are still lost, and those that have long been far from where they believed."""
        lost = [f"{name_of(robot)} is still lost" for robot, belief in self.of.items() if belief.is_lost]
        astray = [
            f"{name_of(robot)} was over {ASTRAY_M:g} m from where it believed for {seconds} s"
            for robot, seconds in sorted(self._astray_s.items())
            if seconds >= ASTRAY_FOR_S
        ]
        return lost + astray

    def figures(self, known: Grid) -> dict[str, float]:
        return {
            "pose_error_m": round(self._error_sum / max(self._samples, 1), 4),
            "map_error_pct": round(100 * share_in_walls(known, self._true_map), 3),
        }


def share_in_walls(known: Grid, truth: Grid) -> float:
    """The share of a map's free cells that are over `DEEP_IN_A_WALL_M` from any free cell, from centre to centre."""
    from scipy.ndimage import distance_transform_edt

    is_floor = known.cells == FREE
    if not is_floor.any():
        return 0.0
    depths = distance_transform_edt(truth.cells != FREE)[is_floor] * truth.resolution
    return float(np.mean(depths > DEEP_IN_A_WALL_M + 1e-9))


def _shifted(pose: Pose, by: Pose) -> Pose:
    return Pose(pose.x + by.x, pose.y + by.y, math.remainder(pose.heading + by.heading, math.tau))
