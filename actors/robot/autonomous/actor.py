"""A robot that decides for itself, as a state machine with no I/O.

Theory of operation: at each wake `Onboard` does what comes with the robot. Then the behaviour is called, with a `Robot`
through which it asks and commands: its `step` each second, or its program at every wake. What it has commanded goes
into the same reply.
"""

import contextlib
from collections import deque
from collections.abc import Callable

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Journal, Reply, Wake
from relayscout.actors.programming import payloads
from relayscout.actors.programming.awaiting import MOST_UNREAD, Inbox
from relayscout.actors.programming.calls import call, take_turn
from relayscout.actors.programming.program import Program, Waits
from relayscout.actors.robot.autonomous.api import Behaviour, is_program
from relayscout.actors.robot.autonomous.onboard import Onboard
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.actors.robot.autonomous.storm_guard import StormGuard
from relayscout.actors.steady_clock import SteadyClock
from relayscout.transport.mesh.node import Mesh
from relayscout.world.radio import NodeRadios


class AutonomousRobot:
    def __init__(
        self,
        briefing: Briefing,
        now: float,
        position: Point,
        journal: Journal,
        mesh: Mesh,
        make_behaviour: Callable[[], Behaviour],
        radios: NodeRadios,
        clock: SteadyClock,
    ) -> None:
        self._names = briefing.names()
        self._perceived: Wake | None = None
        self._behaviour = call(make_behaviour)
        self._onboard = Onboard(briefing, now, position, journal, mesh, self._behaviour.services)
        self._guard = StormGuard(self._names[briefing.address])
        self._inbox: Inbox = deque(maxlen=MOST_UNREAD)
        waits = Waits(lambda: self._onboard.now)
        self._robot = Robot(briefing, self._onboard, radios, clock, self._guard, waits, self._inbox)
        self._program: Program | None = None
        if is_program(type(self._behaviour)):
            self._program = Program(call(self._behaviour.run, self._robot), waits)  # type: ignore[attr-defined]

    @property
    def goal(self) -> Point | None:
        return self._onboard.goal

    def perceive(self, wake: Wake) -> tuple[Behaviour, Robot]:
        """All of a wake up to the behaviour's step. `handle` does it too, unless it is done."""
        if wake is not self._perceived:
            self._perceived = wake
            if wake.sense:
                self._guard.start_second()
                self._onboard.step(wake.t, wake.sense, wake.beacons or [], wake.new_targets())
            for sender, body in self._onboard.receive(wake.t, wake.frames):
                self._guard.heard(wake.t, self._names[sender])
                with contextlib.suppress(payloads.Unreadable):
                    call(self._behaviour.on_message, self._robot, self._names[sender], payloads.unpack(body))
                    if self._program:
                        self._inbox.append((self._names[sender], payloads.unpack(body)))
        return self._behaviour, self._robot

    def handle(self, wake: Wake) -> Reply:
        self.perceive(wake)
        if self._program:
            take_turn(self._program, self._behaviour.services.longest_turn_s)
        elif wake.sense:
            call(self._behaviour.step, self._robot)
        reply = self._onboard.reply(is_step=wake.sense is not None)
        if self._program:
            reply.timer = self._program.timer(wake.t)
        return reply
