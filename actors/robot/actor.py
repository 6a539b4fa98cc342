"""A robot, whoever picks its goals, as a state machine with no I/O.

Theory of operation: every robot has the same `Onboard`, with its navigator, and two parts that are plugged in. Its
`RobotDelivery` gets its scans to the base station, and its `Decider` picks its goals. At a whole second the delivery
takes the new scans, the navigator takes the new pose, and the decider sees what came of both. At any wake the decider
hears its messages and acts. The reply then carries the navigator's motion to the wheels. The operator's commands
are obeyed beneath the decider, by the robot's `Duty`. If the robot finds its own poses, its `Tracker` stands between
all this and the wheels.
"""

from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.findings import Target
from relayscout.actors.messages.orders import Claim, MakeWay
from relayscout.actors.messages.turns import Activity, Reply, Sense, Status, Wake
from relayscout.actors.parts import Delivery
from relayscout.actors.robot.duty import Duty
from relayscout.actors.robot.onboard import Onboard

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move, Tracker


class RobotDelivery(Delivery, Protocol):
    """A robot's part in delivering scans."""

    @property
    def released(self) -> int:
        """How many of its scans it knows the base station to have."""

    def take_scans(self, sense: Sense, targets: list[Target]) -> None:
        """Put the last second's scans on their way, with the targets that they have met."""

    def deliver_all(self, now: float) -> bool:
        """Hurry along what it must get to the base station. Returns whether that has it all."""

    def broadcast(self, claim: Claim | MakeWay) -> None:
        """Tell the robots in range where this one means to drive."""

    def follow_the_map(self, move: "Move") -> None:
        """Called when the map has moved, after the navigator has followed it."""


class Intent(NamedTuple):
    """What a decider wants beside its goal, which it gives to the navigator itself."""

    shown_as: Activity | None = None  # in place of what the wheels are doing
    is_halted: bool = False
    accepted: int = 0  # the epoch of the last proposal that it has accepted
    timer: float | None = None  # when to wake it, if that is before the next whole second


class Decider(Protocol):
    """Picks a robot's goals."""

    def step(self, now: float, sense: Sense) -> None:
        """Called at each whole second, after the robot has moved and heard the beacons."""

    def hear(self, now: float, sender: int, message: Any) -> None:
        """Called with each message that is for it."""

    def act(self, wake: Wake) -> bool:
        """Called last in each wake. Returns whether the motion may have changed."""

    def intent(self, now: float) -> Intent: ...

    def follow_the_map(self, move: "Move") -> None:
        """Called when the map has moved, after the navigator has followed it."""


class RobotActor:
    """The robot's shell."""

    def __init__(self, briefing: Briefing, onboard: Onboard, delivery: RobotDelivery, decider: Decider) -> None:
        self.decider = decider
        self._onboard = onboard
        self._navigator = onboard.navigator
        self._delivery = delivery
        self._duty = Duty(briefing, onboard)
        self._perceived: Wake | None = None
        self._must_steer = False  # something in this wake may bear on the motion

    @property
    def goal(self) -> Point | None:
        return self._onboard.goal

    def handle(self, wake: Wake) -> Reply:
        self.perceive(wake)
        has_decided = self.decider.act(wake)
        if has_decided or self._must_steer:
            return self._steer(wake)
        return Reply(self._onboard.mesh.take_outgoing())  # the last motion stays in force

    def perceive(self, wake: Wake) -> None:
        """Do all of a wake up to the decision. A trainer calls this first, to see what the decider will see."""
        if wake is self._perceived:
            return
        self._perceived = wake
        self._onboard.now = wake.t
        self._must_steer = wake.sense is not None
        tracker = self._onboard.tracker
        if wake.sense is not None:
            if tracker:
                wake.sense = tracker.locate(wake, wake.sense)
            self._step(wake, wake.sense)
        messages = self._delivery.receive(wake)
        if tracker:
            self._follow_the_map(tracker)  # first, since the messages may have been made on the moved map
        for sender, message in messages:
            if isinstance(message, Claim | MakeWay):
                self._must_steer |= self._navigator.hear_claim(wake.t, sender, message)
            else:
                self.decider.hear(wake.t, sender, message)
        if self._duty.read_commands():
            self._must_steer = True

    def _follow_the_map(self, tracker: "Tracker") -> None:
        """Take in the corrections that have just come, if any."""
        if move := tracker.take_move():
            self._navigator.follow_the_map(move, tracker.archive.redraw)
            self._delivery.follow_the_map(move)
            self.decider.follow_the_map(move)
            self._must_steer = True

    def _step(self, wake: Wake, sense: Sense) -> None:
        self._onboard.sense = sense
        self._onboard.last_step = wake
        self._delivery.take_scans(sense, wake.new_targets())
        for happening, detail in self._navigator.step(wake.t, sense):
            self._onboard.note(happening, detail)
        self._delivery.hear_beacons(wake)
        if self._duty.has_any:
            self._duty.step(wake.t)
            if self._duty.is_home and self._delivery.deliver_all(wake.t):
                self._duty.has_come_home()
        self.decider.step(wake.t, sense)

    def _steer(self, wake: Wake) -> Reply:
        onboard = self._onboard
        intent = self.decider.intent(wake.t)
        is_halted = intent.is_halted or self._duty.is_waiting
        for claim in self._navigator.give_way(wake.t, is_halted):
            self._delivery.broadcast(claim)
        beacon = None if wake.sense is None else self._delivery.beacon(wake.t)
        motion = self._navigator.motion(is_halted)
        return Reply(
            frames=onboard.mesh.take_outgoing(),
            beacon=beacon,
            motion=onboard.tracker.for_the_wheels(motion) if onboard.tracker else motion,
            status=Status(self._activity(intent), self._delivery.released, intent.accepted),
            timer=intent.timer,
            notes=onboard.take_notes(),
            drops=onboard.take_drops(),
        )

    def _activity(self, intent: Intent) -> Activity:
        follower = self._navigator.follower
        if intent.shown_as is None or follower.stuck:
            return follower.activity
        return intent.shown_as
