"""Moves each robot's body through a second, and makes what its sensors then tell it."""

from relayscout.actors.host.actor_notes import NoteHandler
from relayscout.actors.host.audit import Auditor
from relayscout.actors.host.beliefs import Beliefs
from relayscout.actors.host.faults import FaultInjector
from relayscout.actors.host.search import TargetLedger
from relayscout.actors.messages.findings import Target
from relayscout.actors.messages.notes import Happened
from relayscout.actors.messages.turns import Motion, Scan, Sense
from relayscout.world.grid import Point
from relayscout.world.physics import Physics, StepResult


class Bodies:
    """`senses` and `targets_seen` are those of the latest second, by actor. `targets` is None if there are none."""

    def __init__(
        self,
        physics: Physics,
        faults: FaultInjector,
        auditor: Auditor,
        notes: NoteHandler,
        targets: TargetLedger | None,
    ) -> None:
        self.senses: dict[int, Sense] = {}
        self.targets_seen: dict[int, list[Target]] = {}
        self._physics = physics
        self._faults = faults
        self._auditor = auditor
        self._notes = notes
        self._targets = targets

    def advance(self, motions: dict[int, Motion | None]) -> None:
        """Move each running robot through one second of its motion, and sense the outcome."""
        self.senses = {}
        self.targets_seen = {}
        for robot, motion in motions.items():
            result = StepResult()
            if motion and (motion.waypoints or motion.turn) and robot not in self._faults.stalled:
                body = self._physics.bodies[robot]
                result = self._move(robot, motion)
                if result.moved and body.is_flat:
                    self._notes.happened(Happened("battery", robot, "it is flat"))
            self.sense(robot, result)

    def boot(self, robot: int) -> None:
        """A robot that starts takes a scan where it stands."""
        self.sense(robot, StepResult(moved=True))

    def _move(self, robot: int, motion: Motion) -> StepResult:
        return self._physics.move(self._physics.bodies[robot], motion.waypoints, motion.turn)

    def sense(self, actor: int, result: StepResult) -> None:
        """Make an actor's `Sense`, with the position that it believes. It scans only if it has moved."""
        body = self._physics.bodies[actor]
        scan = None
        x, y = body.x + body.error[0], body.y + body.error[1]
        if result.moved and actor not in self._faults.blind:
            first_angle, ranges = self._physics.scan(body, result)
            scan = Scan(x, y, first_angle, ranges)
            self._auditor.scanned(actor, scan)
            if self._targets and (targets := self._targets.look(actor, scan)):
                self.targets_seen[actor] = targets
        self.senses[actor] = Sense(
            x, y, body.heading, result.reached, result.turned, result.contact, result.by_robot, scan
        )


class BodiesOnOdometry(Bodies):
    """The bodies of robots that find their own poses. All that a robot commands or senses is in its odometry frame."""

    def __init__(
        self,
        physics: Physics,
        faults: FaultInjector,
        auditor: Auditor,
        notes: NoteHandler,
        targets: TargetLedger | None,
        beliefs: Beliefs,
    ) -> None:
        super().__init__(physics, faults, auditor, notes, targets)
        self._beliefs = beliefs
        faults.jump_odometry = beliefs.jump

    def advance(self, motions: dict[int, Motion | None]) -> None:
        self._beliefs.note_worst_error(motions)
        super().advance(motions)

    def boot(self, robot: int) -> None:
        self._beliefs.of[robot].boot()
        super().boot(robot)

    def _move(self, robot: int, motion: Motion) -> StepResult:
        return self._beliefs.of[robot].odometry.move(motion.waypoints, motion.turn)

    def sense(self, actor: int, result: StepResult) -> None:
        super().sense(actor, result)
        if actor in self._beliefs.of:  # a breadcrumb has no odometry, and is told what its robot believed
            self._put_in_odometry_frame(actor)
            self._beliefs.of[actor].sensed()

    def _put_in_odometry_frame(self, robot: int) -> None:
        body = self._physics.bodies[robot]
        odometry = self._beliefs.of[robot].odometry

        def converted(believed: Point) -> Point:
            return odometry.from_grid((believed[0] - body.error[0], believed[1] - body.error[1]))

        sense = self.senses[robot]
        sense.x, sense.y, sense.heading = odometry.pose
        if sense.contact:
            sense.contact = converted(sense.contact)
        if scan := sense.scan:
            first_angle = sense.heading + (scan.first_angle - body.heading)
            sense.scan = Scan(sense.x, sense.y, first_angle, scan.ranges)
        if targets := self.targets_seen.get(robot):
            self.targets_seen[robot] = [Target(target.number, converted(target.position)) for target in targets]
