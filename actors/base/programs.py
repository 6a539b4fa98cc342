"""How the base station decides among autonomous robots: it runs their behaviours' `run_at_base`, if they have any.

With or without such a program, its `Completion` ends the mission when the team has finished.
"""

import contextlib
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from relayscout.actors.base.api import Base, SharedParts
from relayscout.actors.base.completion import Completion
from relayscout.actors.base.map_store import MapStore
from relayscout.actors.base.relay_watch import RelayWatch
from relayscout.actors.base.station import Decision
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Wake
from relayscout.actors.parts import Messages, Start
from relayscout.actors.programming import payloads
from relayscout.actors.programming.awaiting import MOST_UNREAD, Inbox
from relayscout.actors.programming.calls import call, start_program, take_turn
from relayscout.actors.programming.program import Program, Waits
from relayscout.actors.sharing.gossip import Gossip
from relayscout.actors.sharing.messages import UserMessage
from relayscout.planning.mapping.shift import Shift
from relayscout.planning.mapping.survey import Survey
from relayscout.world.radio import NodeRadios

Behaviours = Sequence[tuple[Callable[[], Any], list[int]]]  # how to build each one, and the robots that have it


class _Running(NamedTuple):
    program: Program
    inbox: Inbox
    robots: list[int]
    longest_turn_s: float


class Programs:
    """Resumes each program at every wake, with the messages of its own robots."""

    def __init__(
        self,
        briefing: Briefing,
        start: Start,
        map_store: MapStore,
        relays: RelayWatch,
        gossip: Gossip,
        behaviours: Behaviours,
        make_radios: Callable[[], NodeRadios],
    ) -> None:
        # Robots find their own ways, so only the smallest one's floor is surveyed. It has all that is left to see.
        smallest = {map_store.layers.roadmap.radius: map_store.layers}
        survey = Survey(smallest, briefing.base, briefing.strategy.least_gain)
        self._survey = survey
        self._names = briefing.names()
        self._completion = Completion(briefing, start.now, map_store, survey, gossip)
        self._station = SharedParts(
            briefing,
            map_store,
            relays,
            survey,
            self._completion,
            gossip,
            start.now,
            start.mesh,
            start.journal,
            start.courier.log,
        )
        self._behaviours = behaviours
        self._make_radios = make_radios
        self._running: list[_Running] = []

    def act(self, wake: Wake, messages: Messages) -> Decision:
        now = wake.t
        notebook = self._station.notebook
        if wake.beacons is not None and (verdict := self._completion.step(now)):
            notebook.add(verdict)
        self._station.now = now
        if self._behaviours and not self._running:
            radios = self._make_radios()
            self._running = [self._start(make_behaviour, robots, radios) for make_behaviour, robots in self._behaviours]
        timers = []
        for running in self._running:
            self._fill_inbox(running, messages)
            if running.inbox or running.program.is_due(now):
                notebook.attempt(take_turn, running.program, running.longest_turn_s)
            if timer := running.program.timer(now):
                timers.append(timer)
        return Decision(notebook.take(), min(timers, default=None), writes_journal=True)

    def follow_the_map(self, shift: Shift) -> list[tuple[Point, Point]]:
        """Robots keep their own goals, so there are none to move here."""
        self._survey.follow(shift)
        return []

    def _start(self, make_behaviour: Callable[[], Any], robots: list[int], radios: NodeRadios) -> _Running:
        station = self._station
        behaviour = call(make_behaviour)
        waits = Waits(lambda: station.now)
        inbox: Inbox = deque(maxlen=MOST_UNREAD)
        program = start_program(behaviour.run_at_base, Base(station, robots, radios, waits, inbox), waits)
        return _Running(program, inbox, robots, behaviour.services.longest_turn_s)

    def _fill_inbox(self, running: _Running, messages: Messages) -> None:
        for sender, message in messages:
            if isinstance(message, UserMessage) and sender in running.robots:
                with contextlib.suppress(payloads.Unreadable):
                    running.inbox.append((self._names[sender], payloads.unpack(message.body)))
