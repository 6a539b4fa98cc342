"""Lidar logs from our own world, with their true poses, to try SLAM on.

python benchmarks/drives.py FOLDER     # writes r1.clf, r2.clf and r3.clf: three robots in one office
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from relayscout.planning.slam.geometry import between, wrapped
from relayscout.planning.slam.surfels import Rays
from relayscout.world.generators import generate
from relayscout.world.grid import FREE, Floats, Grid, Point
from relayscout.world.odometry import Bias, WheelErrors, Wheels
from relayscout.world.rays import cast_rays

STEP_M = 0.2
STEP_RAD = 0.25
PERIOD_S = 0.2
CLEARANCE_M = 0.3
SMOOTHING_CELLS = 9
BIAS = Bias(distance=-0.02, turn=0.0, veer=-0.01)
NOISE = WheelErrors(distance_noise=0.03, turn_noise=0.04, veer_noise=0.03)


@dataclass(frozen=True)
class Robot:
    """A lidar, and the errors of the wheels."""

    reach: float = 8.0
    view: float = math.tau
    rays: int = 360
    noise: float = 0.02
    bias: Bias = BIAS
    errors: WheelErrors = NOISE


@dataclass(frozen=True)
class Drive:
    scans: list[Rays]
    wheels: Floats  # from (0, 0, 0)
    truth: Floats


def drive(grid: Grid, stops: Sequence[Point], robot: Robot, seed: int = 0) -> Drive:
    """Drive from stop to stop, scanning all the way."""
    rng = np.random.default_rng(seed)
    truth = _poses_along(_route(grid, stops))
    wheels = count_motion(truth, Wheels(robot.errors, seed, robot.bias))
    return Drive([scan(grid, pose, robot, rng) for pose in truth], wheels, truth)


def random_stops(grid: Grid, count: int, seed: int) -> list[Point]:
    """Places with room round them, on the largest floor."""
    regions, _ = ndimage.label(_clearance(grid) > CLEARANCE_M)
    is_roomy = (regions == 1 + np.bincount(regions.ravel())[1:].argmax()) & (_clearance(grid) > 2 * CLEARANCE_M)
    return [grid.centre(*cell) for cell in np.random.default_rng(seed).choice(np.argwhere(is_roomy), count)]


def scan(grid: Grid, pose: Floats, robot: Robot, rng: np.random.Generator) -> Rays:
    spacing = robot.view / robot.rays
    bearings = spacing * np.arange(robot.rays) - robot.view / 2
    x, y = pose[:2] / grid.resolution
    cells = np.empty(robot.rays)
    all_seen = np.ones(grid.cells.shape, np.bool_)  # so that no cell is listed
    reach = robot.reach / grid.resolution
    cast_rays(grid.cells, x, y, pose[2] + bearings[0], spacing, reach, cells, all_seen, np.empty(0, np.int32))
    return Rays((0.0, 0.0), bearings, cells * grid.resolution + rng.normal(0, robot.noise, robot.rays), robot.reach)


def write_carmen(path: Path, logged: Drive) -> Path:
    with path.open("w") as file:
        for number, (rays, wheels) in enumerate(zip(logged.scans, logged.wheels, strict=True)):
            spacing = rays.bearings[1] - rays.bearings[0]
            lidar = f"0 {rays.bearings[0]:.6f} {np.ptp(rays.bearings):.6f} {spacing:.8f} {rays.reach} 0.01 0"
            ranges = " ".join(f"{metres:.2f}" for metres in np.minimum(rays.ranges, rays.reach).tolist())
            pose = " ".join(f"{part:.4f}" for part in wheels)
            time = f"{number * PERIOD_S:.1f}"
            file.write(f"ROBOTLASER1 {lidar} {len(rays.ranges)} {ranges} 0 {pose} {pose} 0 0 0 0 0 {time} sim {time}\n")
    return path


def distance_apart(poses: Floats, truth: Floats) -> float:
    """The root mean square distance between two paths, once the one is laid on the other as well as it goes."""
    ours = poses[:, 0] + 1j * poses[:, 1]
    theirs = truth[:, 0] + 1j * truth[:, 1]
    ours -= ours.mean()
    theirs -= theirs.mean()
    ours *= np.exp(1j * np.angle(np.vdot(ours, theirs)))
    return float(np.sqrt(np.mean(np.abs(ours - theirs) ** 2)))


def _clearance(grid: Grid) -> Floats:
    return np.asarray(ndimage.distance_transform_edt(grid.cells == FREE) * grid.resolution)


def _route(grid: Grid, stops: Sequence[Point]) -> Floats:
    """Points a cell apart, on the shortest way that keeps well clear of walls."""
    clearance = _clearance(grid).ravel()
    cells = np.flatnonzero(clearance > CLEARANCE_M)
    steps = np.array([1, grid.width - 1, grid.width, grid.width + 1])
    starts = np.repeat(cells, len(steps))
    ends = (cells[:, None] + steps).ravel()
    costs = np.tile([1, 2**0.5, 1, 2**0.5], len(cells)) * (1 + 1 / np.clip(clearance[ends], 0.001, 1.2) ** 2)
    graph = sparse.csr_array((costs, (starts.astype(np.int32), ends.astype(np.int32))), shape=(clearance.size,) * 2)
    goals = [int(np.ravel_multi_index(grid.cell_at(stop), grid.cells.shape)) for stop in stops]
    way = goals[:1]
    for goal in goals[1:]:
        _, towards = dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
        while way[-1] != goal:
            way.append(towards[way[-1]])
    points = (np.column_stack(np.divmod(way, grid.width))[:, ::-1] + 0.5) * grid.resolution
    return np.asarray(ndimage.uniform_filter1d(points, SMOOTHING_CELLS, axis=0, mode="nearest"))


def _poses_along(route: Floats) -> Floats:
    """The robot turns on the spot where the route bends sharply."""
    driven = np.concatenate([[0], np.cumsum(np.hypot(*np.diff(route, axis=0).T))])
    points = np.column_stack([np.interp(np.arange(0, driven[-1], STEP_M), driven, column) for column in route.T])
    poses: list[tuple[float, float, float]] = []
    for (x, y), (next_x, next_y) in pairwise(points):
        heading = math.atan2(next_y - y, next_x - x)
        last = poses[-1][2] if poses else heading
        turn = math.remainder(heading - last, math.tau)
        steps = max(math.ceil(abs(turn) / STEP_RAD), 1)
        poses += [(x, y, last + turn * step / steps) for step in range(1, steps + 1)]
    return np.array(poses)


def count_motion(truth: Floats, wheels: Wheels) -> Floats:
    """The odometry that these wheels give along a true path."""
    steps = between(truth[:-1], truth[1:])
    advances = steps[:, 0] + 1j * steps[:, 1]
    turns = steps[:, 2].copy()
    for index, (metres, angle) in enumerate(zip(np.abs(advances).tolist(), turns.tolist(), strict=True)):
        if angle:
            turns[index] /= wheels.turn_gain(angle)
        if metres:
            advances[index] /= wheels.distance_gain(metres)
            turns[index] -= wheels.veer(abs(advances[index]))
    headings = np.concatenate([[0], np.cumsum(turns)])
    places = np.concatenate([[0], np.cumsum(advances * np.exp(1j * headings[:-1]))])
    return np.column_stack([places.real, places.imag, wrapped(headings)])


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    office = generate("office", width=56, height=36)
    for name, seed in {"r1": 37, "r2": 1, "r3": 3}.items():
        print(write_carmen(folder / f"{name}.clf", drive(office, random_stops(office, 9, seed), Robot(), seed)))
