"""How an autonomous robot decides: it calls a user's behaviour, or one of ours.

The behaviour gets a `Robot`, through which it asks and commands. Its `step` is called each second, or else its program
is resumed at every wake. What it has commanded goes into the reply to that same wake.
"""

import contextlib
from collections import deque
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Briefing
from relayscout.actors.messages.notes import Awaits
from relayscout.actors.messages.turns import Activity, Sense, Wake
from relayscout.actors.programming import payloads
from relayscout.actors.programming.awaiting import MOST_UNREAD, Inbox
from relayscout.actors.programming.calls import call_hook, start_program, take_turn
from relayscout.actors.programming.program import Program, Waits
from relayscout.actors.robot.actor import Intent
from relayscout.actors.robot.autonomous.api import Behaviour, is_program
from relayscout.actors.robot.autonomous.errand import Errands
from relayscout.actors.robot.autonomous.robot import Robot
from relayscout.actors.robot.autonomous.sharing import Sharing
from relayscout.actors.robot.autonomous.storm_guard import StormGuard
from relayscout.actors.robot.onboard import Onboard
from relayscout.actors.sharing.messages import UserMessage
from relayscout.world.radio import NodeRadios

if TYPE_CHECKING:
    from relayscout.actors.localisation.tracker import Move


class BehaviourRunner:
    """One start of a behaviour, with its `Robot`."""

    def __init__(
        self, briefing: Briefing, behaviour: Behaviour, onboard: Onboard, sharing: Sharing, radios: NodeRadios
    ) -> None:
        self._names = briefing.names()
        self._onboard = onboard
        self._attempt = onboard.notebook.attempt
        self._guard = StormGuard(self._names[briefing.address])
        self._errands = Errands(onboard, sharing, onboard.courier.log)
        self._inbox: Inbox = deque(maxlen=MOST_UNREAD)
        waits = Waits(lambda: onboard.now)
        self.behaviour = behaviour
        self.robot = Robot(briefing, onboard, sharing, radios, self._guard, waits, self._inbox)
        self._program: Program | None = None
        if is_program(type(behaviour)):
            self._program = start_program(behaviour.run, self.robot, waits)  # type: ignore[attr-defined]
        else:
            onboard.notebook.add(Awaits("the next call of its step, which comes each second"))

    def step(self, now: float, sense: Sense) -> None:
        self._guard.start_second()
        self._errands.step(now)

    def hear(self, now: float, sender: int, message: UserMessage) -> None:
        name = self._names[sender]
        self._guard.heard(now, name)
        # It is unpacked twice, so that what `on_message` does to its copy does not show in the program's.
        with contextlib.suppress(payloads.Unreadable):
            self._attempt(call_hook, self.behaviour.on_message, self.robot, name, payloads.unpack(message.body))
            if self._program:
                self._inbox.append((name, payloads.unpack(message.body)))

    def act(self, wake: Wake) -> bool:
        if self._program:
            if self._inbox or self._program.is_due(wake.t):
                self._attempt(take_turn, self._program, self.behaviour.services.longest_turn_s)
                if awaited := self._program.take_awaited():
                    self._onboard.notebook.add(Awaits(awaited))
        elif wake.sense:
            self._attempt(call_hook, self.behaviour.step, self.robot)
        return True

    def intent(self, now: float) -> Intent:
        shown_as = self._onboard.shown_as
        if shown_as is None and self._onboard.goal == self._onboard.navigator.planner.base:
            shown_as = Activity.RETURNING
        return Intent(shown_as, timer=self._program.timer(now) if self._program else None)

    def follow_the_map(self, move: "Move") -> None:
        """The navigator has moved the goal. A behaviour moves the places that it keeps, with `map.moved`."""
