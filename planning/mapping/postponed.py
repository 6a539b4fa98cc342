"""The places that a robot has failed to reach because another robot stood in its way."""

import math

import numpy as np

from relayscout.world.grid import Floats, Mask, Point, squared_distances

PATCH_M = 1.0
FIRST_WAIT_S = 15.0
MOST_TRIES = 4


class Postponed:
    """Such a place has not been seen, so it is tried again, with exponential backoff."""

    def __init__(self) -> None:
        self._tries: dict[Point, int] = {}
        self._until: dict[Point, float] = {}

    def __bool__(self) -> bool:
        return bool(self._until)

    def add(self, now: float, point: Point) -> bool:
        """Returns False once it has been tried too often, and is not postponed again."""
        place = next((other for other in self._tries if math.dist(other, point) < PATCH_M), point)
        tries = self._tries[place] = self._tries.get(place, 0) + 1
        if tries < MOST_TRIES:
            self._until[place] = now + FIRST_WAIT_S * 2 ** (tries - 1)
        return tries < MOST_TRIES

    def release_due(self, now: float) -> bool:
        """Returns whether any was due."""
        before, self._until = self._until, {place: until for place, until in self._until.items() if until > now}
        return len(self._until) < len(before)

    def covers(self, points: Floats) -> Mask:
        squares = squared_distances(points, np.reshape(list(self._until), (-1, 2)))
        return squares.min(axis=1, initial=np.inf) < PATCH_M**2
