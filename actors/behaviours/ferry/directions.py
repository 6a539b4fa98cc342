"""The base station's way to a job. Gossip is slower than a delivery, so a robot's own map may not have it yet."""

import math
from collections.abc import Callable, Sequence

from relayscout.actors.behaviours.ferry.coverage import length_of
from relayscout.actors.robot.autonomous.api import Point, Robot

STRAIGHT_M = 2.0  # a way that is so little longer than the straight line needs no directions
DETOUR = 1.25  # the robot's own way may be so many times as long


class Directions:
    """The waypoints that are still ahead. Call `follow` each second."""

    def __init__(self, robot: Robot, way: Sequence[Point] = ()) -> None:
        self._robot = robot
        self._way = list(way)
        self._has_set_out = False

    def follow(self) -> bool:
        """Drive from one waypoint to the next. Returns False once the robot can find the rest itself."""
        if self._has_set_out and not self._robot.idle:
            return bool(self._way)
        self._has_set_out = True
        if not self._is_news():
            self._way = []
            return False
        self._robot.go_to(self._way.pop(0))
        return True

    def move(self, move: Callable[[Point], Point]) -> None:
        """Put each waypoint where a move of the map has taken it."""
        self._way = list(map(move, self._way))

    def _is_news(self) -> bool:
        """Whether the way is far from straight, and the robot's own map has none that is about as short."""
        robot = self._robot
        way = self._way
        metres = length_of(robot, way)
        if not way or metres < math.dist(robot.position, way[-1]) + STRAIGHT_M:
            return False
        return bool(robot.travel_times([way[-1]], within_m=DETOUR * metres)[0] == math.inf)
