"""A robot that decides for itself, as a state machine with no I/O.

Theory of operation: at each wake `Onboard` does what comes with the robot. Then the behaviour is called, with a `Robot`
through which it asks and commands. What it has commanded goes into the same reply.
"""

import contextlib
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.notes import BehaviourRaised
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.actors.robot.autonomous import payloads
from relayscout.actors.robot.autonomous.api import Behaviour
from relayscout.actors.robot.autonomous.onboard import Onboard
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.actors.robot.autonomous.storm_guard import StormGuard
from relayscout.actors.steady_clock import SteadyClock
from relayscout.transport.mesh.node import Mesh
from relayscout.world.radio import NodeRadios

Outcome = TypeVar("Outcome")


class AutonomousRobot:
    def __init__(
        self,
        briefing: Briefing,
        now: float,
        position: Point,
        odometer: float,
        mesh: Mesh,
        make_behaviour: Callable[[], Behaviour],
        radios: NodeRadios,
        clock: SteadyClock,
    ) -> None:
        self._names = briefing.names()
        self._perceived: Wake | None = None
        self._behaviour = _call(make_behaviour)
        self._onboard = Onboard(briefing, now, position, odometer, mesh, self._behaviour.services)
        self._guard = StormGuard(self._names[briefing.address])
        self._robot = Robot(briefing, self._onboard, radios, clock, self._guard)

    @property
    def goal(self) -> Point | None:
        return self._onboard.goal

    def perceive(self, wake: Wake) -> tuple[Behaviour, Robot]:
        """All of a wake up to the behaviour's step. `handle` does it too, unless it is done."""
        if wake is not self._perceived:
            self._perceived = wake
            if wake.sense:
                self._guard.start_second()
                self._onboard.step(wake.t, wake.sense, wake.beacons or [])
            for sender, body in self._onboard.receive(wake.t, wake.frames):
                self._guard.heard(wake.t, self._names[sender])
                with contextlib.suppress(payloads.Unreadable):
                    _call(self._behaviour.on_message, self._robot, self._names[sender], payloads.unpack(body))
        return self._behaviour, self._robot

    def handle(self, wake: Wake) -> Reply:
        self.perceive(wake)
        if wake.sense:
            _call(self._behaviour.step, self._robot)
        return self._onboard.reply(is_step=wake.sense is not None)


def _call(function: Callable[..., Outcome], *arguments: object) -> Outcome:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        described = traceback.TracebackException.from_exception(error)
        ours = (__file__, str(Path(__file__).parents[2] / "registry" / "strategies.py"))
        described.stack[:] = [frame for frame in described.stack if frame.filename not in ours]
        raise BehaviourRaised("".join(described.format())) from None
