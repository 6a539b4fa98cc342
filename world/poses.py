"""Poses in the plane, and a short history of them, from which a scan gets the pose that the robot had at its stamp."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from relayscout.world.grid import Floats, Point

KEPT_S = 2.0


class Pose(NamedTuple):
    """Where a robot is, or where one coordinate frame lies in another."""

    x: float
    """In metres."""
    y: float
    """In metres."""
    heading: float
    """In radians. It does not wrap round, so a difference is a turn."""

    @property
    def position(self) -> Point:
        """The x and the y."""
        return self.x, self.y

    def place(self, point: Point) -> Point:
        """Convert a point from this pose's own coordinates to those in which the pose is given.

        Args:
            point: An (x, y), ahead of this pose and to its left.
        """
        cos, sin = math.cos(self.heading), math.sin(self.heading)
        return self.x + cos * point[0] - sin * point[1], self.y + sin * point[0] + cos * point[1]

    def then(self, inner: "Pose") -> "Pose":
        """Convert a pose from this pose's own coordinates to those in which it is given: compose the two.

        Args:
            inner: A pose as it is seen from this one.
        """
        x, y = self.place(inner.position)
        return Pose(x, y, self.heading + inner.heading)

    def inverse(self) -> "Pose":
        """The inverse transform: where the origin lies, as seen from this pose."""
        x, y = Pose(0, 0, -self.heading).place((-self.x, -self.y))
        return Pose(x, y, -self.heading)

    def turn_to(self, other: "Pose") -> float:
        """The size of the shortest turn to another heading.

        Args:
            other: The pose that has that heading.
        """
        return abs(math.remainder(other.heading - self.heading, math.tau))


SAME_FRAME = Pose(0.0, 0.0, 0.0)


def distances_from(centre: Point, points: Floats) -> Floats:
    """The distance to each row of `points`."""
    offsets = points - centre
    return np.hypot(offsets[:, 0], offsets[:, 1])


class PoseHistory:
    """The poses of the last `KEPT_S` seconds, in the order of their stamps."""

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
        if stamp < self.latest_stamp:  # the robot's clock was set back
            self._stamps.clear()
            self._poses.clear()
        while self._stamps and self._stamps[0] < stamp - KEPT_S:
            self._stamps.popleft()
            self._poses.popleft()
        self._stamps.append(stamp)
        self._poses.append(Pose(x, y, heading))

    def at(self, stamp: float) -> Pose:
        """The pose at a time, by linear interpolation. Outside the history, it is that of the nearer end."""
        xs, ys, headings = zip(*self._poses, strict=True)
        return Pose(
            float(np.interp(stamp, self._stamps, xs)),
            float(np.interp(stamp, self._stamps, ys)),
            float(np.interp(stamp, self._stamps, headings)),
        )

    def headings_at(self, stamps: Floats) -> Floats:
        return np.interp(stamps, self._stamps, [pose.heading for pose in self._poses])
