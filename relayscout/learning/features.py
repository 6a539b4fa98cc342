"""The parts of the default observation, each from -1 to 1. docs/reference/learning.md lists them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from relayscout.actors.robot.autonomous.api import Frontier, Point, Robot

Features = NDArray[np.float32]

MAP_BLOCKS = 16  # along each side of the square round the robot
BLOCK_M = 1.2
FOR_EACH_FRONTIER = 8  # numbers in the observation
FOR_EACH_TEAMMATE = 7
FOR_ITSELF = 11
# The scales for `_squashed`: a value of this size becomes about 0.76.
FAR_M = 20.0
LONG_S = 60.0
LARGE_M2 = 200.0


def shapes(candidates: int, teammates: int) -> dict[str, tuple[int, ...]]:
    return {
        "candidates": (candidates, FOR_EACH_FRONTIER),
        "map": (2, MAP_BLOCKS, MAP_BLOCKS),
        "own": (FOR_ITSELF,),
        "teammates": (teammates, FOR_EACH_TEAMMATE),
    }


def map_around(robot: Robot) -> Features:
    """For each block round the robot: the share that is known floor, and whether it holds a wall or the map's edge."""
    known = robot.map
    block = max(round(BLOCK_M / known.resolution), 1)  # cells along a block's side
    window = _cells_around(robot, MAP_BLOCKS * block)
    layers = np.array([window == known.FREE, window == known.SOLID]).view(np.uint8)
    # Add up each block's rows in the narrowest type that holds the sum, and then its columns by a product, for speed.
    by_rows = layers.reshape(2 * MAP_BLOCKS, block, -1).sum(axis=1, dtype=np.uint8 if block < 256 else np.uint32)
    floor, walls = (by_rows.reshape(-1, block) @ np.ones(block)).reshape(2, MAP_BLOCKS, MAP_BLOCKS)
    return np.array([floor / block**2, walls > 0], np.float32)


def _cells_around(robot: Robot, side: int) -> NDArray[np.uint8]:
    """A square of the robot's map, centred on it. What lies beyond the map's edge is solid."""
    known = robot.map
    row, column = known.cell_at(robot.position)
    first_row = row - side // 2
    first_column = column - side // 2
    inside = known.cells[max(first_row, 0) : first_row + side, max(first_column, 0) : first_column + side]
    height, width = inside.shape
    rows_outside = max(-first_row, 0)
    columns_outside = max(-first_column, 0)
    window = np.full((side, side), known.SOLID, np.uint8)
    window[rows_outside : rows_outside + height, columns_outside : columns_outside + width] = inside
    return window


def of_frontiers(robot: Robot, frontiers: Sequence[Frontier], slots: int) -> Features:
    claims = [mate.goal for mate in robot.teammates.values() if mate.goal and mate.goal != robot.base]
    largest_gain = math.pi * robot.sensor_range**2
    rows = []
    for frontier in frontiers:
        to_nearest_claim = min((math.dist(frontier.position, claim) for claim in claims), default=math.inf)
        row = (
            1.0,  # this slot is filled
            *_offset(robot, frontier.position),
            min(frontier.gain / largest_gain, 1.0),
            _squashed(frontier.distance, FAR_M),
            _squashed(math.dist(frontier.position, robot.base), 2 * robot.radio_range),
            _squashed(to_nearest_claim, FAR_M / 2),
            frontier.position == robot.goal,
        )
        rows.append(row)
    return _padded(rows, slots, FOR_EACH_FRONTIER)


def of_teammates(robot: Robot, slots: int) -> Features:
    rows = [
        (
            1.0,  # this slot is filled
            *_offset(robot, mate.position),
            *_offset(robot, mate.goal or mate.position),
            _squashed(robot.now - mate.heard_at, LONG_S),
            mate.name in robot.neighbours,
        )
        for mate in itertools.islice(robot.nearest_teammates(), slots)
    ]
    return _padded(rows, slots, FOR_EACH_TEAMMATE)


def of_itself(robot: Robot) -> Features:
    seconds_left = max(robot.duration - robot.now, 0.0)
    seconds_home = robot.seconds_to(robot.base)
    features = (
        _squashed(robot.undelivered_m2, LARGE_M2),
        seconds_left / robot.duration,
        _squashed(seconds_home, LONG_S),
        _squashed(seconds_left - seconds_home, LONG_S / 2),
        *_offset(robot, robot.base),
        robot.connected,
        robot.idle,
        robot.goal == robot.base,
        _squashed(robot.battery_m, 10 * FAR_M),
        _squashed(robot.known_m2, 10 * LARGE_M2),
    )
    return np.array(features, np.float32)


def _offset(robot: Robot, point: Point) -> tuple[float, float]:
    """The way from the robot to a point, along the columns and the rows of its map."""
    x, y = robot.position
    dx = point[0] - x
    dy = point[1] - y
    yaw = robot.map.origin[2]
    cos, sin = math.cos(yaw), math.sin(yaw)
    return _squashed(cos * dx + sin * dy, FAR_M), _squashed(cos * dy - sin * dx, FAR_M)


def _squashed(value: float, scale: float) -> float:
    """A value of any size, brought between -1 and 1."""
    return math.tanh(value / scale)


def _padded(rows: Sequence[tuple[float, ...]], slots: int, width: int) -> Features:
    """The rows, with zeros for the slots that they leave empty."""
    table = np.zeros((slots, width), np.float32)
    if rows:
        table[: len(rows)] = rows
    return table
