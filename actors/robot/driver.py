"""Follows a route, and copes with what the route did not foresee: debris, drift and other robots."""

import math
import random
from collections import deque
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Activity, Motion, Scan, Sense
from relayscout.world.seeds import derive

if TYPE_CHECKING:
    from relayscout.actors.robot.detours import Detours

WAYPOINTS_PER_STEP = 4
STUCK_AFTER_STEPS = 3
GIVE_UP_AFTER_BUMPS = 10  # on one route, with no real progress between them
PROGRESS_M = 2.0
NEAR_ENOUGH_M = 0.8  # to a goal that something stands on
SCANS_REMEMBERED = 300


class Driver:
    def __init__(self, briefing: Briefing, position: Point) -> None:
        self.position = position
        self.route: list[Point] = []
        self.sweep = 0.0
        self.failed = False
        self.passed: list[Point] = []  # waypoints reached in the last step
        self.blocker: Point | None = None  # a robot met in the last step
        self._briefing = briefing
        self._scans: deque[Scan] = deque(maxlen=SCANS_REMEMBERED)
        self._detours: Detours | None = None
        self._random = random.Random(derive(briefing.seed, "giving way", briefing.address))
        self._commanded = False
        self._heading = math.nan
        self._still_steps = self._bumps = self._pause = 0
        self._least_remaining = math.inf

    @property
    def done(self) -> bool:
        return not self.route and not self.sweep

    @property
    def stuck(self) -> bool:
        return self._still_steps >= STUCK_AFTER_STEPS

    @property
    def activity(self) -> Activity:
        if self.stuck:
            return Activity.STUCK
        return Activity.DRIVING if self.route else Activity.SCANNING if self.sweep else Activity.IDLE

    @property
    def remaining(self) -> float:
        return sum(map(math.dist, [self.position, *self.route], self.route))

    def follow(self, route: list[Point], sweep: float = 0.0) -> None:
        self.route, self.sweep, self.failed = list(route), sweep, False
        self._bumps, self._pause, self._least_remaining = 0, 0, math.inf

    def motion(self, halted: bool = False) -> Motion:
        self._commanded = not (halted or self._pause or (self.done and not self.stuck))
        if not self._commanded:
            return Motion([])
        if self.done:
            return Motion([], 0.1)  # keeps trying the wheels
        return Motion(self.route[:WAYPOINTS_PER_STEP], self.sweep if len(self.route) <= WAYPOINTS_PER_STEP else 0.0)

    def update(self, sense: Sense) -> None:
        position = sense.x, sense.y
        if sense.scan:
            self._scans.append(sense.scan)
        if position != self.position or sense.heading != self._heading or sense.reached or sense.contact:
            self._still_steps = 0
        elif self._commanded:
            self._still_steps += 1
        self.position, self._heading, self.blocker = position, sense.heading, None
        self.passed, self.route = self.route[: sense.reached], self.route[sense.reached :]
        self.sweep = self.sweep - sense.turned if abs(self.sweep) > abs(sense.turned) + 1e-6 else 0.0
        self._pause = max(self._pause - 1, 0)
        if sense.contact and self.route:
            self._bump(sense.contact, sense.by_robot)

    def way_to(self, route: list[Point]) -> list[Point] | None:
        """A way onto `route` that avoids whatever this robot has itself seen or touched."""
        return self._local_map().rejoin(self.position, route)

    def spot_aside(self, passer: Point) -> Point | None:
        return self._local_map().spot_aside(self.position, passer)

    def _bump(self, contact: Point, by_robot: bool) -> None:
        if (remaining := self.remaining) < self._least_remaining - PROGRESS_M:
            self._least_remaining, self._bumps = remaining, 0
        self._bumps += 1
        if math.dist(self.position, self.route[-1]) < NEAR_ENOUGH_M and self._bumps > 2:
            self.route = []
            return
        local = self._local_map()
        if by_robot:
            self.blocker = contact
            self._pause = self._random.randrange(3)  # two robots that both swerve at once would meet again
        else:
            local.touched(contact)
        way = local.rejoin(self.position, self.route, self.blocker)
        if self._bumps > GIVE_UP_AFTER_BUMPS or (way is None and not by_robot):
            self.route, self.sweep, self.failed = [], 0.0, True
        elif way:
            self.route = way
        else:
            self._pause += 1

    def _local_map(self) -> "Detours":
        if self._detours is None:
            # Loaded late: a robot that never meets trouble needs neither numpy nor numba.
            from relayscout.actors.robot.detours import Detours

            self._detours = Detours(self._briefing)
        while self._scans:
            self._detours.merge(self._scans.popleft())
        return self._detours
