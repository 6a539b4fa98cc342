"""A robot that decides for itself, as a state machine with no I/O.

Theory of operation: at each wake `Onboard` does what comes with the robot. Then the behaviour is called, with a `Robot`
through which it asks and commands. What it has commanded goes into the same reply.
"""

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.notes import Raised
from relayscout.actors.messages.turns import Reply, Wake
from relayscout.actors.robot.autonomous import payloads
from relayscout.actors.robot.autonomous.api import Behaviour
from relayscout.actors.robot.autonomous.onboard import Onboard
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.transport.mesh.node import Mesh
from relayscout.world.radio import NodeRadios

LONGEST_TRACEBACK = 40_000
Outcome = TypeVar("Outcome")


class _Failed(Exception):
    """Its message is the traceback of what the behaviour raised."""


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
    ) -> None:
        self._names = briefing.names()
        self._failure: _Failed | None = None
        self._perceived: Wake | None = None
        try:
            self._behaviour = _call(make_behaviour)
        except _Failed as failure:
            self._failure = failure
            return
        self._onboard = Onboard(briefing, now, position, odometer, mesh, self._behaviour.services)
        self._robot = Robot(briefing, self._onboard, radios)

    @property
    def goal(self) -> Point | None:
        return None if self._failure else self._onboard.goal

    def perceive(self, wake: Wake) -> tuple[Behaviour, Robot] | None:
        """All of a wake up to the behaviour's step. `handle` does it too, unless it is done. None after a failure."""
        if self._failure is None and wake is not self._perceived:
            self._perceived = wake
            try:
                self._take_in(wake)
            except _Failed as failure:
                self._failure = failure
        return None if self._failure else (self._behaviour, self._robot)

    def handle(self, wake: Wake) -> Reply:
        if self.perceive(wake):
            try:
                if wake.sense:
                    _call(self._behaviour.step, self._robot)
                return self._onboard.reply(is_step=wake.sense is not None)
            except _Failed as failure:
                self._failure = failure
        return Reply([], notes=[Raised(str(self._failure)[-LONGEST_TRACEBACK:].encode(errors="replace").decode())])

    def _take_in(self, wake: Wake) -> None:
        if wake.sense:
            self._onboard.step(wake.t, wake.sense, wake.beacons or [])
        for sender, body in self._onboard.receive(wake.t, wake.frames):
            try:
                message = payloads.unpack(body)
            except ValueError:
                continue
            _call(self._behaviour.on_message, self._robot, self._names[sender], message)


def _call(function: Callable[..., Outcome], *arguments: object) -> Outcome:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        if isinstance(error, SystemExit) and type(error) is not SystemExit:
            raise  # a time limit, and not the behaviour's own `exit()`
        described = traceback.TracebackException.from_exception(error)
        ours = (__file__, str(Path(__file__).parents[2] / "registry" / "strategies.py"))
        described.stack[:] = [frame for frame in described.stack if frame.filename not in ours]
        raise _Failed("".join(described.format())) from None
