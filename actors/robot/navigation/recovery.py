"""Recovery from an obstacle that a route did not foresee: a sidestep, then detours, and in the end giving up."""

import math
from collections import deque

from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.turns import Scan
from relayscout.actors.robot.navigation.follower import RouteFollower
from relayscout.actors.robot.navigation.planner import Route, RoutePlanner
from relayscout.world.paths import route_length

GIVE_UP_AFTER_BUMPS = 10  # on one route, with no real progress between them
PROGRESS_M = 2.0
FRESH_SCANS = 8  # in which a sidestep looks for room
LEAST_ERROR_CELLS = 0.02  # with poses and maps truer than this, a bump is no graze
BACK_OFF_CELLS = 0.7  # more with each further try
SIDESTEPS = 4  # that are tried in one place
SAME_PLACE_M = 0.35
SAME_END_M = 1.0  # two ways that end this near to each other are one
NEAR_ENOUGH_M = 0.8  # to a goal that something stands on
BUMPS_AT_THE_GOAL = 2  # after more, it settles for near enough


class Recovery:
    """Changes the follower's route after a bump."""

    def __init__(self, planner: RoutePlanner, follower: RouteFollower, briefing: Briefing) -> None:
        errors = (math.hypot(each.drift, each.range_noise) for each in briefing.team_hardware().values())
        self.is_trapped = False  # it has given up twice in one place
        self._planner = planner
        self._follower = follower
        self._hardware = briefing.hardware
        self._resolution = briefing.resolution
        self._may_graze = max(errors) > LEAST_ERROR_CELLS * briefing.resolution
        self._scans: deque[Scan] = deque(maxlen=FRESH_SCANS)
        self._failed_at: Point | None = None
        self.reset()

    def reset(self) -> None:
        """Start afresh, for a new route."""
        self._sidesteps = 0
        self._grazed: tuple[Point, float] | None = None  # the end of the way, and the least that was left of it
        self._bumps = 0
        self._least_remaining = math.inf

    def step(self, scans: list[Scan]) -> None:
        """Keep the last second's scans, and forget a failure that the robot has left behind."""
        self._scans += scans
        if self._failed_at and math.dist(self._follower.position, self._failed_at) > PROGRESS_M:
            self._failed_at = None
            self.is_trapped = False

    def forget_scans(self) -> None:
        """The map has moved, so the last scans no longer lie where they did."""
        self._scans.clear()

    def sidestep(self, way: Route, contact: Point) -> Route | None:
        """The same way a little to one side, if the scans show room. A robot that has drifted needs no more."""
        from relayscout.planning.mapping.widest_way import widest_way

        position = self._follower.position
        left = route_length(position, way)
        if self._is_new_place(way[-1], left):
            self._grazed = (way[-1], left)
            self._sidesteps = 0
        self._sidesteps += 1
        if self._sidesteps > SIDESTEPS or not self._may_graze:
            return None
        scans = [(scan.x, scan.y, scan.first_angle, scan.ranges) for scan in self._scans]
        back_off_m = BACK_OFF_CELLS * (self._sidesteps - 1) * self._resolution
        share = back_off_m / (math.dist(position, contact) or 1.0)
        start = position[0] - share * (contact[0] - position[0]), position[1] - share * (contact[1] - position[1])
        bent = widest_way(start, way, scans, self._hardware, self._resolution)
        if bent and back_off_m > 0:
            return [start, *bent]
        return bent

    def get_past(self, contact: Point) -> bool:
        """Change the route so that it avoids what the robot has bumped into. Returns False if it gives up."""
        follower = self._follower
        position = follower.position
        if shifted := self.sidestep(follower.route, contact):
            follower.route = shifted
            return True
        remaining = follower.remaining
        if remaining < self._least_remaining - PROGRESS_M:
            self._least_remaining = remaining
            self._bumps = 0
        self._bumps += 1
        if math.dist(position, follower.route[-1]) < NEAR_ENOUGH_M and self._bumps > BUMPS_AT_THE_GOAL:
            follower.route = []
            return True
        self._planner.map.touched(position, contact)
        detour = self._planner.detour(position, follower.route)
        if self._bumps > GIVE_UP_AFTER_BUMPS or detour is None:
            self.is_trapped = self._failed_at is not None
            self._failed_at = position
            return False
        follower.route = detour
        self._grazed = detour[-1], follower.remaining
        return True

    def _is_new_place(self, end: Point, left_m: float) -> bool:
        """Whether the robot is on another way than at its last graze, or has got farther along the same one."""
        if self._grazed is None:
            return True
        last_end, last_left_m = self._grazed
        return math.dist(end, last_end) > SAME_END_M or left_m < last_left_m - SAME_PLACE_M
