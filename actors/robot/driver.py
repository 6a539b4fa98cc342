"""Follows a route, and copes with what the route did not foresee: debris, drift and other robots."""

import math
import random
from collections import deque
from typing import TYPE_CHECKING

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Activity, Command, Motion, Scan, Sense
from relayscout.world.seeds import derive

if TYPE_CHECKING:
    from relayscout.actors.robot.detours import Detours

WAYPOINTS_PER_STEP = 4
STUCK_AFTER_STEPS = 3
GIVE_UP_AFTER_BUMPS = 10  # on one route, with no real progress between them
PROGRESS_M = 2.0
NEAR_ENOUGH_M = 0.8  # to a goal that something stands on
SCANS_REMEMBERED = 300
HOME_M = 2.5  # the nearest places may be taken by those who came first


class Driver:
    def __init__(self, briefing: Briefing, now: float, position: Point, odometer: float = 0.0) -> None:
        self.position, self.odometer = position, odometer
        self.recovers = True  # from a bump, by a detour
        self.is_paused = False
        self.route: list[Point] = []
        self.sweep = 0.0
        self.failed = False
        self.passed: list[Point] = []  # waypoints reached in the last step
        self.blocker: Point | None = None  # a robot met in the last step
        self._briefing = briefing
        self._scans: deque[Scan] = deque(maxlen=None if briefing.hardware.battery_m else SCANS_REMEMBERED)
        self._trail = [position]  # what the local map has not been told yet
        starts_at_base = not now and briefing.address not in briefing.starts_apart
        self._start = position if starts_at_base else None  # else the trail does not lead back to the base station
        self._failed_at: Point | None = None
        self._is_trapped = False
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
    def is_home(self) -> bool:
        return math.dist(self.position, self._briefing.base) < HOME_M

    @property
    def has_bumped(self) -> bool:
        return self._bumps > 0

    @property
    def stuck(self) -> bool:
        return self._still_steps >= STUCK_AFTER_STEPS

    @property
    def complaint(self) -> str | None:
        """Why it cannot move, if it cannot."""
        return "its wheels do not turn" if self.stuck else "it finds no way on" if self._is_trapped else None

    @property
    def activity(self) -> Activity:
        if self.stuck:
            return Activity.STUCK
        return Activity.DRIVING if self.route else Activity.SCANNING if self.sweep else Activity.IDLE

    @property
    def remaining(self) -> float:
        return self.length_of(self.route)

    def length_of(self, route: list[Point]) -> float:
        return math.fsum(map(math.dist, [self.position, *route], route))

    def follow(self, route: list[Point], sweep: float = 0.0) -> None:
        self.route, self.sweep, self.failed = list(route), sweep, False
        self._bumps, self._pause, self._least_remaining = 0, 0, math.inf
        self._mark_trail()

    def motion(self, halted: bool = False) -> Motion:
        self._commanded = not (halted or self.is_paused or self._pause or (self.done and not self.stuck))
        if not self._commanded:
            return Motion([])
        if self.done:
            return Motion([], 0.1)  # keeps trying the wheels
        return Motion(self.route[:WAYPOINTS_PER_STEP], self.sweep if len(self.route) <= WAYPOINTS_PER_STEP else 0.0)

    def update(self, sense: Sense) -> None:
        position, self.is_paused = (sense.x, sense.y), sense.command() is Command.PAUSE
        self._scans += sense.scans()
        if position != self.position or sense.heading != self._heading or sense.reached or sense.contact:
            self._still_steps = 0
        elif self._commanded:
            self._still_steps += 1
        self.passed, self.route = self.route[: sense.reached], self.route[sense.reached :]
        self.odometer += self.length_of([*self.passed, position])
        self.position, self._heading, self.blocker = position, sense.heading, None
        self.sweep = self.sweep - sense.turned if abs(self.sweep) > abs(sense.turned) + 1e-6 else 0.0
        self._pause = max(self._pause - 1, 0)
        self._trail += self.passed
        if self._failed_at and math.dist(position, self._failed_at) > PROGRESS_M:
            self._failed_at, self._is_trapped = None, False
        if sense.contact and self.route:
            self._bump(sense.contact, sense.by_robot)

    def way_home(self) -> list[Point]:
        """To the base station, by what this robot has itself seen and driven over; failing that, by hope."""
        local, base = self._local_map(), self._briefing.base
        if way := local.proven_way(self.position, base):
            return way
        has_left_start = self._start and math.dist(self.position, base) > math.dist(self._start, base) + PROGRESS_M
        if self._start and has_left_start and (way := local.proven_way(self.position, self._start)):
            return way
        return local.hopeful_way(self.position, base) or [base]

    def way_to(self, goal: Point) -> list[Point]:
        """By what this robot has itself seen and driven over; failing that, by hope."""
        local = self._local_map()
        return local.proven_way(self.position, goal, 0.0) or local.hopeful_way(self.position, goal) or [goal]

    def spot_aside(self, passer: Point) -> Point | None:
        return self._local_map().spot_aside(self.position, passer)

    def _bump(self, contact: Point, by_robot: bool) -> None:
        if not self.recovers:
            self.route, self.sweep, self.failed = [], 0.0, True
            return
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
            local.touched(self.position, contact)
        way = local.rejoin(self.position, self.route, self.blocker)
        if self._bumps > GIVE_UP_AFTER_BUMPS or (way is None and not by_robot):
            self.route, self.sweep, self.failed = [], 0.0, True
            self._failed_at, self._is_trapped = self.position, self._failed_at is not None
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
        self._mark_trail()
        self._detours.drove(self._trail)
        self._trail = [self.position]
        return self._detours

    def _mark_trail(self) -> None:
        if self._trail[-1] != self.position:
            self._trail.append(self.position)
