"""Falling back: a robot that has no link goes back the way it came, until the base station answers.

waiting -- no link for too long ------------->  active
active  -- an Ack, or a new order ----------->  waiting
active  -- the way runs out or is blocked --->  waiting, for a few seconds
"""

from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.orders import Order, Phase
from relayscout.actors.messages.turns import Sense
from relayscout.actors.robot.navigation.navigator import RETRY_S, Goal, Navigator

if TYPE_CHECKING:
    from relayscout.planning.mapping.shift import Shift

PATIENCE_S = 20.0  # without a link
PATIENCE_WHEN_BLOCKED_S = 3.0


class Fallback:
    """Keeps the way back, and decides when to take it."""

    def __init__(self, navigator: Navigator, now: float, relink_s: float) -> None:
        self._relink_s = relink_s
        self.active = False
        self._navigator = navigator
        self._follower = navigator.follower
        self._way_back: list[Point] = []  # a stack: the next waypoint of a fallback is the last
        self._linked_at = now
        self._link_by = now  # when the chain to the goal should stand
        self._retry_at = now  # no fallback starts before this

    @property
    def is_first_try(self) -> bool:
        """Whether no fallback has failed since the robot last had a link."""
        return self._retry_at <= self._linked_at

    def ordered(self, now: float, order: Order) -> None:
        """Start afresh for a new order, which brings the way home from here."""
        self.active = False
        self._linked_at = now
        self._link_by = order.link_by
        self._way_back = [*reversed(order.way_home), self._follower.position]

    def drove(self, sense: Sense) -> None:
        """Add the last second's drive to the way back."""
        self._way_back += self._follower.passed
        if sense.contact:
            self._way_back.append(self._follower.position)

    def follow_the_map(self, shift: "Shift") -> None:
        self._way_back = shift.of_route(self._way_back)

    def linked(self, now: float, link_by: float = 0.0) -> None:
        """Note that the base station has answered. It may have put off the time by which the chain should stand."""
        self._linked_at = now
        self._link_by = max(self._link_by, link_by)

    def is_due(self, now: float, phase: Phase) -> bool:
        """Whether to fall back now. At its goal, a robot's patience starts only when the chain should stand."""
        waiting_since = self._linked_at
        if phase is Phase.ARRIVED:
            waiting_since = max(waiting_since, self._link_by)
        patience = self._relink_s + (PATIENCE_WHEN_BLOCKED_S if phase is Phase.BLOCKED else PATIENCE_S)
        return now - waiting_since > patience and now >= self._retry_at

    def start(self) -> None:
        """Set out on the way back. If it has none, the navigator plans one to the base station."""
        self.active = True
        if self._way_back:
            route = self._way_back[::-1]
            self._navigator.go_to(Goal(route[-1], route=route))
        else:
            self._navigator.go_to(Goal(self._navigator.planner.base))

    def step(self, now: float) -> None:
        """End a fallback whose way has run out or is blocked."""
        if self._navigator.idle:
            # The next try goes by the robot's own map.
            self.forget()
            self._retry_at = now + RETRY_S + self._relink_s

    def stop(self) -> None:
        """Stop here, and keep the rest of the way for another fallback."""
        self.active = False
        self._way_back = [*reversed(self._follower.route), self._follower.position]
        self._navigator.stop()

    def forget(self) -> None:
        """End any fallback, and drop the way back."""
        self.active = False
        self._way_back = []
