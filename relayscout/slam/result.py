"""What SLAM made of some logs."""

from dataclasses import dataclass

from relayscout.world.grid import Floats, Grid


@dataclass(frozen=True, eq=False)
class SlamMap:
    """One map, and the logs that lie on it. Its frame has its origin where the first of those began.

    Attributes:
        grid: The occupancy grid.
        trajectories: For each log, by name, a row of (time, x, y, heading) for every scan.
        loops: The loops that were closed, as an (n, 2, 2) array of the points at their two ends.
    """

    grid: Grid
    trajectories: dict[str, Floats]
    loops: Floats


@dataclass(frozen=True, eq=False)
class SlamResult:
    """What `run_slam` returns.

    Attributes:
        maps: The map that has the most logs, and then one for each log or group that could not be placed on it.
        warnings: What was amiss in the files, which logs could not be placed, and what else to look at.
    """

    maps: list[SlamMap]
    warnings: list[str]

    @property
    def grid(self) -> Grid:
        """The grid of the first map."""
        return self.maps[0].grid

    @property
    def trajectories(self) -> dict[str, Floats]:
        """The trajectories of all the logs, by name. Each is in the coordinate frame of its own map."""
        return {name: rows for each in self.maps for name, rows in each.trajectories.items()}
