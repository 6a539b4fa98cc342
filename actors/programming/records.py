"""The plain records that a robot hands to its behaviour. Positions are in the map's frame."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from relayscout.world.grid import Floats

Point = tuple[float, float]

TURNING_PER_M = 0.12  # radians, on a usual route


def seconds_per_metre(speed: float, turn_rate: float) -> float:
    """The time that a metre takes on a usual route, with its turns."""
    return 1 / speed + TURNING_PER_M / turn_rate


@dataclass(frozen=True, slots=True)
class Frontier:
    """A frontier: a place at the edge of the known map, from which a robot would see unknown space."""

    position: Point
    """A place that the robot can drive to. `go_to` it, and the robot looks around there."""
    gain: float
    """The unknown square metres in view from it, if they are all open."""
    distance: float
    """Metres along the known way."""


@dataclass(frozen=True, slots=True)
class Zone:
    """One of the operator's zones."""

    polygon: tuple[Point, ...]
    """Its corners. A zone that was given as an image has none."""
    keep_out: bool
    """Whether no robot may enter."""
    weight: float
    """The factor for the worth of what lies inside. It is 0 for a keep-out zone."""
    _covers: Callable[[Point], bool] = field(repr=False, compare=False)

    def contains(self, point: Point) -> bool:
        """Say whether a point lies in the zone, to within a cell of the map.

        Args:
            point: An x and a y.

        Returns:
            True if the zone covers any of the cell under it.
        """
        return self._covers(point)


class FrontierTable(NamedTuple):
    """Frontiers as arrays, with a row for each."""

    positions: Floats
    """Rows of x and y."""
    gains: Floats
    """Square metres."""
    distances: Floats
    """Metres along the known way."""

    def rows(self, indices: Iterable[int] | None = None) -> Iterator[Frontier]:
        """Read rows of the table as frontiers.

        Args:
            indices: The rows to read, in this order. None reads them all.

        Yields:
            A frontier for each row.

        Raises:
            IndexError: If the table has no such row.
        """
        positions, gains, distances = self
        if indices is None:
            indices = range(len(gains))
        for index in indices:
            position = positions.item(index, 0), positions.item(index, 1)
            yield Frontier(position, gains.item(index), distances.item(index))


@dataclass(frozen=True, slots=True)
class Teammate:
    """Another robot as it was last heard of, directly or through others."""

    name: str
    """Such as `r2`."""
    heard_at: float
    """The time at which all this was true."""
    position: Point
    """Where it was."""
    goal: Point | None
    """Where it was going, if anywhere."""
    to_goal: float
    """The metres that it had still to drive."""
    announcement: Any
    """What it last passed to `announce`."""
