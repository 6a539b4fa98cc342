"""Bundle adjustment over a sliding window: moves the latest scans and their surfels together, until they agree best.

ICP takes the local map for exact, although its newest part has the errors of the last few poses. Each scan so hands its
error on to the next, and the heading wanders. Here the poses are found all at once. A surfel of the map is the mean of
its *sightings*, so only poses are unknown, and the cost is how far the sightings spread across their surface.

The scans from one keyframe to the next are a *stretch*, and move as one. A motion is a small twist about the track's
origin. Sightings that have left the window stay where they are, and hold the rest in place. Two stretches in a row meet
at a *joint*, whose *bend* is how far the adjustments so far have moved the later one against the earlier.

See Liu and Zhang, "BALM: Bundle Adjustment for Lidar Mapping", 2021.
"""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from relayscout.planning.slam.local_map import Fusion
from relayscout.world.grid import Floats, Indices
from relayscout.world.jit import kernel

NOISE_M = 0.02  # the least spread of a surfel's sightings
JOINT_M = 0.01  # how far ICP may have misplaced a stretch, beside the one before
JOINT_RAD = 0.004

COUNT, OFFSETS, SQUARES = range(3)  # what is summed of the sightings of one surfel in one stretch
Jacobian = tuple[float, float, float]  # how a distance changes with each part of a twist


class _Sightings(NamedTuple):
    """All those in the window."""

    points: Floats
    rows: Indices  # of their surfels, in the map
    stretches: Indices  # counted from the window's start


@dataclass
class _Stretch:
    position: Floats  # where it begins
    points: Floats = field(default_factory=lambda: np.empty((0, 2)))  # its sightings
    owners: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # the serial number of the surfel of each
    bend: Floats = field(default_factory=lambda: np.zeros(3))  # of the joint at its start


class Bundle:
    """The sightings of the last so many `stretches`. The fusion must keep its surfels for at least as long."""

    def __init__(self, fusion: Fusion, stretches: int) -> None:
        self._fusion = fusion
        self._stretches: deque[_Stretch] = deque(maxlen=stretches)

    def begin_stretch(self, pose: Floats) -> None:
        self._stretches.append(_Stretch(pose[:2]))

    def add(self, surfels: Floats, owners: Indices) -> None:
        """Note the surfels of a scan, and those of the map that they were fused into."""
        stretch = self._stretches[-1]
        stretch.points = np.concatenate([stretch.points, surfels[:, :2]])
        stretch.owners = np.concatenate([stretch.owners, owners])

    def adjust(self, pose: Floats) -> Floats:
        """Take one Gauss-Newton step, and move the map by it. Returns where a pose of the last stretch then lies."""
        stretches = self._stretches
        if len(stretches) < 2:
            return pose
        sizes = [len(stretch.owners) for stretch in stretches]
        window = _Sightings(
            points=np.concatenate([stretch.points for stretch in stretches]),
            rows=self._fusion.rows_of(np.concatenate([stretch.owners for stretch in stretches])),
            stretches=np.repeat(np.arange(len(stretches)), sizes),
        )
        bends = np.array([stretch.bend for stretch in stretches])
        twists = self._solve(window, bends)
        _move(twists, *window, self._fusion.sighting_counts, self._fusion.local_map.surfels)
        bends += np.diff(twists, axis=0, prepend=0)
        moved_points = np.split(window.points, np.cumsum(sizes[:-1]))
        for stretch, points, bend in zip(stretches, moved_points, bends, strict=True):
            stretch.points = points
            stretch.bend = bend
        east, north, turn = twists[-1]
        return pose + np.array([east - turn * pose[1], north + turn * pose[0], turn])

    def _solve(self, window: _Sightings, bends: Floats) -> Floats:
        """The twist of each stretch."""
        surfels = self._fusion.local_map.surfels
        tally = np.zeros((len(surfels), len(bends), 3))
        _tally(*window, surfels, tally)
        hessian = np.zeros((bends.size, bends.size))
        gradient = np.zeros(bends.size)
        _add_surfels(surfels, self._fusion.sighting_counts, tally, hessian, gradient)
        _add_joints(np.array([stretch.position for stretch in self._stretches]), bends, hessian, gradient)
        return np.asarray(np.linalg.solve(hessian, -gradient), np.float64).reshape(-1, 3)


@kernel
def _tally(points: Floats, rows: Indices, stretches: Indices, surfels: Floats, tally: Floats) -> None:
    """Sum up, by surfel and stretch, how far the sightings lie from the surfel along its normal."""
    for i in range(len(points)):
        row = rows[i]
        east = points[i, 0] - surfels[row, 0]
        north = points[i, 1] - surfels[row, 1]
        offset = east * surfels[row, 2] + north * surfels[row, 3]
        tally[row, stretches[i], COUNT] += 1
        tally[row, stretches[i], OFFSETS] += offset
        tally[row, stretches[i], SQUARES] += offset**2


@kernel
def _add_surfels(surfels: Floats, sighting_counts: Indices, tally: Floats, hessian: Floats, gradient: Floats) -> None:
    """Add the normal equations of each surfel. Its own place is eliminated by the Schur complement."""
    stretch_count = tally.shape[1]
    for row in range(len(surfels)):
        in_window = 0.0
        squares = 0.0
        for stretch in range(stretch_count):
            in_window += tally[row, stretch, COUNT]
            squares += tally[row, stretch, SQUARES]
        if in_window == 0:
            continue
        weight = 1 / (NOISE_M**2 + squares / in_window)  # so that a rough or a moving surface counts for less
        normal_x = surfels[row, 2]
        normal_y = surfels[row, 3]
        jacobian = (normal_x, normal_y, surfels[row, 0] * normal_y - surfels[row, 1] * normal_x)
        for one in range(stretch_count):
            count = tally[row, one, COUNT]
            if count == 0:
                continue
            _add_to_gradient(gradient, one, jacobian, weight * tally[row, one, OFFSETS])
            _add_to_hessian(hessian, one, one, jacobian, weight * count)
            for other in range(stretch_count):
                share = tally[row, other, COUNT] / sighting_counts[row]
                if share > 0:
                    _add_to_hessian(hessian, one, other, jacobian, -weight * count * share)


@kernel
def _add_joints(positions: Floats, bends: Floats, hessian: Floats, gradient: Floats) -> None:
    """Hold each stretch loosely as ICP put it beside the one before. Along a bare corridor, nothing else holds it."""
    for stretch in range(len(positions)):
        along_x = (1 / JOINT_M, 0.0, -positions[stretch, 1] / JOINT_M)
        along_y = (0.0, 1 / JOINT_M, positions[stretch, 0] / JOINT_M)
        in_heading = (0.0, 0.0, 1 / JOINT_RAD)
        for jacobian in (along_x, along_y, in_heading):
            error = jacobian[0] * bends[stretch, 0] + jacobian[1] * bends[stretch, 1] + jacobian[2] * bends[stretch, 2]
            _add_to_gradient(gradient, stretch, jacobian, error)
            _add_to_hessian(hessian, stretch, stretch, jacobian, 1.0)
            if stretch > 0:
                _add_to_gradient(gradient, stretch - 1, jacobian, -error)
                _add_to_hessian(hessian, stretch - 1, stretch - 1, jacobian, 1.0)
                _add_to_hessian(hessian, stretch - 1, stretch, jacobian, -1.0)
                _add_to_hessian(hessian, stretch, stretch - 1, jacobian, -1.0)


@kernel
def _add_to_gradient(gradient: Floats, stretch: int, jacobian: Jacobian, weight: float) -> None:
    for part in range(3):
        gradient[3 * stretch + part] += weight * jacobian[part]


@kernel
def _add_to_hessian(hessian: Floats, one: int, other: int, jacobian: Jacobian, weight: float) -> None:
    """Add a Jacobian's outer product to the block of two stretches."""
    for row in range(3):
        for column in range(3):
            hessian[3 * one + row, 3 * other + column] += weight * jacobian[row] * jacobian[column]


@kernel
def _move(
    twists: Floats, points: Floats, rows: Indices, stretches: Indices, sighting_counts: Indices, surfels: Floats
) -> None:
    """Move each of the `points` with its stretch, and keep each of the `surfels` at the mean of its sightings."""
    for i in range(len(points)):
        turn = twists[stretches[i], 2]
        east = twists[stretches[i], 0] - turn * points[i, 1]
        north = twists[stretches[i], 1] + turn * points[i, 0]
        points[i, 0] += east
        points[i, 1] += north
        surfels[rows[i], 0] += east / sighting_counts[rows[i]]
        surfels[rows[i], 1] += north / sighting_counts[rows[i]]
