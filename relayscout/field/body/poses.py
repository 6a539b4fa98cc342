"""Where the robot has lately been."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from relayscout.world.grid import Floats, Point

KEPT_S = 2.0


class Pose(NamedTuple):
    """Where a robot is, or where one frame lies in another."""

    x: float
    y: float
    heading: float  # it does not wrap round, so a difference is a turn

    @property
    def position(self) -> Point:
        return self.x, self.y

    def place(self, point: Point) -> Point:
        """From this frame to the one that it lies in."""
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return self.x + cos * point[0] - sin * point[1], self.y + sin * point[0] + cos * point[1]

    def then(self, inner: "Pose") -> "Pose":
        """`place` for a pose."""
        return Pose(*self.place(inner.position), self.heading + inner.heading)

    def inverse(self) -> "Pose":
        return Pose(*Pose(0, 0, -self.heading).place((-self.x, -self.y)), -self.heading)

    def turn_to(self, other: "Pose") -> float:
        """The size of the shortest turn to its heading."""
        return abs(math.remainder(other.heading - self.heading, math.tau))


SAME_FRAME = Pose(0.0, 0.0, 0.0)


class PoseHistory:
    def __init__(self) -> None:
        self._stamps: deque[float] = deque()
        self._poses: deque[Pose] = deque()

    @property
    def latest(self) -> Pose | None:
        return self._poses[-1] if self._poses else None

    @property
    def latest_stamp(self) -> float:
        return self._stamps[-1] if self._stamps else -math.inf

    def add(self, stamp: float, x: float, y: float, heading: float) -> None:
        if last := self.latest:
            heading = last.heading + math.remainder(heading - last.heading, math.tau)
        while self._stamps and not stamp - KEPT_S <= self._stamps[0] <= self._stamps[-1] <= stamp:
            self._stamps.popleft()
            self._poses.popleft()
        self._stamps.append(stamp)
        self._poses.append(Pose(x, y, heading))

    def at(self, stamp: float) -> Pose:
        return Pose(*(float(np.interp(stamp, self._stamps, column)) for column in zip(*self._poses, strict=True)))

    def headings_at(self, stamps: Floats) -> Floats:
        return np.interp(stamps, self._stamps, [pose.heading for pose in self._poses])
