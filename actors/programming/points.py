"""The points that a behaviour passes to its robot: checked, and put into the grid's frame."""

import math
from collections.abc import Sequence

import numpy as np

from relayscout.actors.programming.map_view import MapView
from relayscout.world.grid import Floats, Grid, Indices, Point
from relayscout.world.jit import kernel

Points = Sequence[Point] | Floats


def in_grid_frame(view: MapView, points: Points) -> Floats:
    try:
        moved = view.to_grid(points) if len(points) else np.empty((0, 2))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        moved = None
    if moved is None or moved.ndim != 2 or not _are_finite(moved):
        raise ValueError(f"a point is two finite numbers, such as a frontier's `position`; got {points!r:.120}")
    return moved


def move_inside(grid: Grid, points: Floats) -> Floats:
    """Move each point that is outside the grid to the nearest place within it, in place."""
    _clamp(points, (grid.width - 0.01) * grid.resolution, (grid.height - 0.01) * grid.resolution)
    return points


def indices_within(points: Floats, centre: Point, radius: float) -> Indices:
    indices = np.empty(len(points), np.int64)
    return indices[: _list_within(points, *centre, float(radius), indices)]


@kernel
def _are_finite(points: Floats) -> bool:
    are_finite = True
    for index in range(len(points)):
        are_finite &= math.isfinite(points[index, 0]) & math.isfinite(points[index, 1])
    return are_finite


@kernel
def _clamp(points: Floats, right: float, top: float) -> None:
    for index in range(len(points)):
        points[index, 0], points[index, 1] = min(max(points[index, 0], 0), right), min(max(points[index, 1], 0), top)


@kernel
def _list_within(points: Floats, x: float, y: float, radius: float, indices: Indices) -> int:
    count = 0
    for index in range(len(points)):
        indices[count] = index
        count += (points[index, 0] - x) ** 2 + (points[index, 1] - y) ** 2 <= radius**2
    return count
