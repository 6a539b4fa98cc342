"""Falling back: a robot that has no link goes back the way it came, until the base station answers.

waiting -- no link for too long ------------->  active
active  -- an Ack, or a new order ----------->  waiting
active  -- the way runs out or is blocked --->  waiting, for a few seconds
"""

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.orders import Order, Phase
from relayscout.actors.messages.turns import Sense
from relayscout.actors.robot.driver import Driver

PATIENCE_S = 20.0  # without a link
PATIENCE_WHEN_BLOCKED_S = 3.0
RETRY_S = 5.0


class Fallback:
    def __init__(self, driver: Driver, now: float, relink_s: float) -> None:
        self._relink_s = relink_s
        self.active = False
        self._driver = driver
        self._way_back: list[Point] = []  # a stack: the next waypoint of a fallback is the last
        self._linked_at = now
        self._link_by = now  # when the chain to the goal should stand
        self._retry_at = now

    @property
    def is_first_try(self) -> bool:
        return self._retry_at <= self._linked_at

    def ordered(self, now: float, order: Order) -> None:
        self._linked_at, self._link_by, self.active = now, order.link_by, False
        self._way_back = [*order.way_home[::-1], self._driver.position]

    def drove(self, sense: Sense) -> None:
        self._way_back += self._driver.passed
        if sense.contact:
            self._way_back.append(self._driver.position)

    def linked(self, now: float, link_by: float = 0.0) -> None:
        self._linked_at, self._link_by = now, max(self._link_by, link_by)

    def is_due(self, now: float, phase: Phase) -> bool:
        waited = now - max(self._linked_at, self._link_by if phase is Phase.ARRIVED else 0.0)
        patience = self._relink_s + (PATIENCE_WHEN_BLOCKED_S if phase is Phase.BLOCKED else PATIENCE_S)
        return waited > patience and now >= self._retry_at

    def start(self) -> None:
        self.active = True
        self._driver.follow(self._way_back[::-1] or self._driver.way_home())

    def step(self, now: float) -> None:
        if self._driver.done:
            # The next try goes by the robot's own map.
            self.active, self._way_back, self._retry_at = False, [], now + RETRY_S + self._relink_s

    def stop(self) -> None:
        self.active, self._way_back = False, [*self._driver.route[::-1], self._driver.position]
        self._driver.follow([])

    def forget_the_way(self) -> None:
        self._way_back = []
