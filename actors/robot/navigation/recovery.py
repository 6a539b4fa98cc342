"""Recovery from what a route did not foresee: a detour after a bump, and stepping aside for another robot."""

import math
import random

from relayscout.actors.messages.briefing import Point
from relayscout.actors.messages.orders import MakeWay
from relayscout.actors.robot.navigation.follower import RouteFollower
from relayscout.actors.robot.navigation.planner import RoutePlanner

GIVE_UP_AFTER_BUMPS = 10  # on one route, with no real progress between them
PROGRESS_M = 2.0
NEAR_ENOUGH_M = 0.8  # to a goal that something stands on
WAIT_ASIDE_S = 7.0
MEANT_FOR_M = 0.4  # positions are compared across two robots' drifting frames
STEP_ASIDE_M = (0.7, 1.1, 1.6)


class Recovery:
    """Changes the follower's route after a bump, or on a teammate's request."""

    def __init__(self, planner: RoutePlanner, follower: RouteFollower, radius: float, seed: int) -> None:
        self.request: MakeWay | None = None  # for the robot that it met in the last step
        self.is_trapped = False  # it has given up twice in one place
        self.wait_steps = 0
        self._planner = planner
        self._follower = follower
        self._radius = radius
        self._random = random.Random(seed)
        self._failed_at: Point | None = None
        self._return_at = 0.0
        self.reset()

    def reset(self, return_to: Point | None = None) -> None:
        """Start afresh, for a new route."""
        self.wait_steps = 0
        self._bumps = 0
        self._least_remaining = math.inf
        self._return_to = return_to

    def step(self, now: float) -> None:
        self.request = None
        self.wait_steps = max(self.wait_steps - 1, 0)
        if self._failed_at and math.dist(self._follower.position, self._failed_at) > PROGRESS_M:
            self._failed_at = None
            self.is_trapped = False
        if self._return_to and now >= self._return_at:
            self._drive_to(self._return_to)

    def get_past(self, contact: Point, by_robot: bool) -> bool:
        """Take a detour, or wait for the other robot. False if it gives up."""
        follower, position = self._follower, self._follower.position
        if (remaining := follower.remaining) < self._least_remaining - PROGRESS_M:
            self._least_remaining = remaining
            self._bumps = 0
        self._bumps += 1
        if math.dist(position, follower.route[-1]) < NEAR_ENOUGH_M and self._bumps > 2:
            follower.route = []
            return True
        if by_robot:
            self.request = MakeWay(position, contact)
            self.wait_steps = self._random.randrange(3)  # two robots that both swerve at once would meet again
        else:
            self._planner.map.touched(position, contact)
        detour = self._planner.detour(position, follower.route, contact if by_robot else None)
        if self._bumps > GIVE_UP_AFTER_BUMPS or (detour is None and not by_robot):
            self.is_trapped = self._failed_at is not None
            self._failed_at = position
            return False
        follower.route = detour or follower.route
        self.wait_steps += detour is None
        return True

    def step_aside(self, now: float, request: MakeWay) -> None:
        """Leave the way free for a while, and then go back."""
        position = self._follower.position
        is_meant = math.dist(request.blocker, position) < MEANT_FOR_M
        if is_meant and not self._follower.route and (spot := self._spot_aside(position, request.position)):
            self._return_at = now + WAIT_ASIDE_S
            self._drive_to(spot, return_to=self._return_to or position)

    def _drive_to(self, point: Point, return_to: Point | None = None) -> None:
        self.reset(return_to)
        self._planner.extend_trail([self._follower.position])
        self._follower.follow([point])

    def _spot_aside(self, position: Point, passer: Point) -> Point | None:
        """A free spot beside the line of a robot that comes from `passer`; failing that, ahead of it."""
        roadmap = self._planner.map.optimistic_roadmap()
        onward = math.atan2(position[1] - passer[1], position[0] - passer[0])
        for angle in map(math.radians, (90, 55, 25, 0)):
            for distance in STEP_ASIDE_M if angle else STEP_ASIDE_M[::-1]:
                is_clear_of_it = distance * (math.sin(angle) or 1) > 2.5 * self._radius
                for bearing in (onward + angle, onward - angle):
                    spot = position[0] + distance * math.cos(bearing), position[1] + distance * math.sin(bearing)
                    if is_clear_of_it and roadmap.is_straight(position, spot):
                        return spot
        return None
