"""Giving way, where robots block one another: one that stands in the way steps aside, waits, and goes back."""

import math

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.robot.driver import Driver

WAIT_ASIDE_S = 7.0
MEANT_FOR_M = 0.4  # positions are compared across two robots' drifting frames


class GivingWay:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._post: Point | None = None  # where to go back to
        self._until = 0.0

    def asked(self, now: float, request: MakeWay) -> None:
        """Call only for a robot that has nowhere to go."""
        driver = self._driver
        meant = math.dist(request.blocker, driver.position) < MEANT_FOR_M
        if meant and not driver.route and (spot := driver.spot_aside(request.position)):
            self._post, self._until = self._post or driver.position, now + WAIT_ASIDE_S
            driver.follow([spot])

    def step(self, now: float) -> None:
        if self._post and now >= self._until:
            self._driver.follow([self._post])
            self._post = None

    def forget(self) -> None:
        self._post = None
