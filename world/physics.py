"""Bodies on the true map: how they move and what their sensors return."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relayscout.world.clearance import passable_cells
from relayscout.world.grid import FREE, SOLID, Floats, Grid, Indices, Mask, Point
from relayscout.world.hardware import Hardware
from relayscout.world.rays import cast_rays, clear_run
from relayscout.world.sectors import mark_seen, sector_reach, sector_spans
from relayscout.world.seeds import derive
from relayscout.world.sparse import sparse_zeros

STEP_S = 1.0
FLAT_M = 1e-9  # a battery with no more travel than this in it is flat
DRIFT_MEMORY_M = 10.0  # a pose error fades over about this much travel, as under a SLAM system's corrections


@dataclass(slots=True)
class Body:
    """The true state of a robot, a relay or the base station."""

    x: float
    y: float
    heading: float
    hardware: Hardware
    travelled: float = 0.0
    found: int = 0  # cells that it was the first to see
    error: Point = (0.0, 0.0)  # where the robot believes it is, less where it is
    jump: Point = (0.0, 0.0)  # the part of that which faults have put there, and which does not fade

    @property
    def position(self) -> Point:
        return self.x, self.y

    @property
    def believed_position(self) -> Point:
        return self.x + self.error[0], self.y + self.error[1]

    @property
    def is_flat(self) -> bool:
        return self.battery_left <= FLAT_M

    @property
    def battery_left(self) -> float:
        return math.inf if self.hardware.battery_m is None else max(self.hardware.battery_m - self.travelled, 0.0)


@dataclass(slots=True)
class StepResult:
    """What a body did in one step."""

    reached: int = 0  # waypoints
    turned: float = 0.0  # of the turn that follows the last waypoint
    contact: Point | None = None  # what stopped it, in the frame that the robot believes
    by_robot: bool = False
    rightmost: float = 0.0  # the headings swept, relative to the final one
    leftmost: float = 0.0
    moved: bool = False


class Physics:
    """The true map with the bodies on it."""

    def __init__(self, grid: Grid, bodies: Sequence[Body], robots: int, seed: int) -> None:
        """`bodies` are the base station, so many robots, and then the fixed relays."""
        self.grid = Grid(grid.cells.copy(), grid.resolution, grid.origin)
        self.bodies = bodies
        self.robots = bodies[1 : robots + 1]
        self.seen = np.zeros(grid.cells.shape, np.bool_)
        self._pristine = grid
        self._fresh = np.empty(grid.cells.size, np.int32)  # flat indices of the cells seen, in the order first seen
        self._fresh_count = 0
        self._fresh_taken = 0
        self._met: tuple[Mask, np.ndarray] | None = None  # scratch for `meets`
        self._noise = np.random.default_rng(derive(seed, "range noise"))
        self._drift = np.random.default_rng(derive(seed, "drift"))
        self._find_passable()

    def set_debris(self, debris: Mask) -> None:
        """The true map becomes the original one with these cells solid, but for those under a body."""
        grid = self.grid
        grid.cells[:] = self._pristine.cells
        grid.cells[debris] = SOLID
        for body in self.bodies:
            under = grid.disc(body.position, body.hardware.radius + 1.5 * grid.resolution)
            grid.cells[under] = self._pristine.cells[under]
        self._find_passable()

    def has_floor_at(self, cells: tuple[np.ndarray, np.ndarray]) -> bool:
        """Whether any of these rows and columns is free on the original map."""
        return bool((self._pristine.cells[cells] != SOLID).any())

    def move(self, body: Body, waypoints: Sequence[Point], turn: float) -> StepResult:
        """For one step: turn on the spot toward each waypoint and drive to it; after the last, turn by `turn`."""
        result = StepResult()
        if body.is_flat:
            return result
        hardware = body.hardware
        travelled_before = body.travelled
        time_left = STEP_S
        for believed_x, believed_y in waypoints:
            x, y = believed_x - body.error[0], believed_y - body.error[1]
            length = math.hypot(x - body.x, y - body.y)
            if length > 1e-9:
                bearing = math.atan2(y - body.y, x - body.x)
                time_left = self.turn(body, math.remainder(bearing - body.heading, math.tau), time_left, result)
                allowed = min(length, time_left * hardware.speed, body.battery_left)
                driven = self.drive(body, bearing, allowed, result)
                if driven < length:
                    break
                time_left = max(time_left - length / hardware.speed, 0.0)
                body.x, body.y = x, y
            result.reached += 1
        if result.reached == len(waypoints):
            spare_s = self.turn(body, turn, time_left, result)
            result.turned = turn if spare_s else math.copysign(time_left * hardware.turn_rate, turn)
        if hardware.drift and body.travelled > travelled_before:
            self.let_drift(body, body.travelled - travelled_before)
        if result.by_robot and hardware.bump_drift and body.travelled > travelled_before + FLAT_M:
            self._jolt(body, result)
        return result

    def _jolt(self, body: Body, result: StepResult) -> None:
        """A collision with a robot shifts where the body believes it is, and so where it believes the contact is."""
        x, y = self._drift.normal(0, body.hardware.bump_drift, 2).tolist()
        body.error = body.error[0] + x, body.error[1] + y
        if result.contact:
            result.contact = result.contact[0] + x, result.contact[1] + y

    def scan(self, body: Body, result: StepResult) -> tuple[float, bytes]:
        """(first ray's angle, float32 ranges) over every direction that the sensor faced during the step."""
        hardware = body.hardware
        span = min(hardware.field_of_view + result.leftmost - result.rightmost, math.tau)
        first = body.heading + result.rightmost - hardware.field_of_view / 2
        ranges = np.empty(int(span / hardware.ray_spacing + 1e-6) + 1)
        count = self._cast(body, first, ranges, self.seen, self._fresh[self._fresh_count :])
        self._fresh_count += count
        body.found += count
        ranges *= self.grid.resolution
        if hardware.range_noise:
            ranges = np.maximum(ranges + self._noise.normal(0, hardware.range_noise, len(ranges)), 0)
        return first, ranges.astype("<f4").tobytes()

    def meets(self, body: Body, first: float, rays: int, cells: Indices) -> Mask:
        """Whether a scan that has just been taken has met each of these cells, which are flat indices."""
        if self._met is None:
            self._met = sparse_zeros(self.seen.shape, np.bool_), sparse_zeros(self.seen.size, np.int32)
        met, listed = self._met
        count = self._cast(body, first, np.empty(rays), met, listed)
        are_met = met.ravel()[cells]
        met.ravel()[listed[:count]] = False
        return are_met

    def take_newly_seen(self) -> np.ndarray:
        """Flat indices of the cells that any sensor has met for the first time since the last call."""
        cells = self._fresh[self._fresh_taken : self._fresh_count]
        self._fresh_taken = self._fresh_count
        return cells

    def _cast(self, body: Body, first: float, ranges: Floats, seen: Mask, fresh: np.ndarray) -> int:
        """Fill `ranges`, in cells. What is met for the first time is marked in `seen` and listed. Returns how much."""
        hardware = body.hardware
        resolution = self.grid.resolution
        x, y = body.x / resolution, body.y / resolution
        spacing = hardware.ray_spacing
        ray_length = hardware.sensor_range / resolution
        count = cast_rays(self.grid.cells, x, y, first, spacing, ray_length, ranges, seen, fresh)
        if reach := sector_reach(hardware.sensor_range, spacing, resolution):
            spans = sector_spans(seen.shape, x, y, first, spacing, ranges, reach)
            count += mark_seen(self.grid.cells.ravel(), spans, seen.ravel(), fresh[count:])
        return count

    def _find_passable(self) -> None:
        free = self.grid.cells == FREE
        radii = {body.hardware.radius for body in self.robots}
        self.passable = {radius: passable_cells(free, radius, self.grid.resolution) for radius in radii}

    def turn(self, body: Body, angle: float, time_left: float, result: StepResult) -> float:
        """Turn on the spot by as much of `angle` as there is time for. Returns the time that is then left."""
        if abs(angle) < 1e-9:
            return time_left
        most = time_left * body.hardware.turn_rate
        done = max(-most, min(most, angle))
        body.heading = math.remainder(body.heading + done, math.tau)
        result.rightmost = min(result.rightmost - done, 0.0)
        result.leftmost = max(result.leftmost - done, 0.0)
        if done != 0:
            result.moved = True
        return time_left - abs(done) / body.hardware.turn_rate if done == angle else 0.0

    def drive(self, body: Body, bearing: float, length: float, result: StepResult) -> float:
        """Drive straight for `length`, or until something is in the way. Returns the metres driven."""
        if length <= 0:
            return 0.0
        resolution = self.grid.resolution
        cos, sin = math.cos(bearing), math.sin(bearing)
        cells = length / resolution
        run = clear_run(self.passable[body.hardware.radius], body.x / resolution, body.y / resolution, bearing, cells)
        if run < cells:
            length = run * resolution
            ahead = length + body.hardware.radius + resolution
            result.contact = body.x + body.error[0] + ahead * cos, body.y + body.error[1] + ahead * sin
        if body.hardware.blocking:
            length = self._stop_at_robots(body, cos, sin, length, result)
        body.x, body.y = body.x + length * cos, body.y + length * sin
        body.travelled += length
        if length > 0:
            result.moved = True
        return length

    def _stop_at_robots(self, body: Body, cos: float, sin: float, length: float, result: StepResult) -> float:
        """How much of `length` a body can drive in the direction (cos, sin) before it touches another robot."""
        for other in self.robots:
            apart = body.hardware.radius + other.hardware.radius
            along = (other.x - body.x) * cos + (other.y - body.y) * sin
            aside = (other.y - body.y) * cos - (other.x - body.x) * sin
            if along <= 0 or abs(aside) >= apart:
                continue
            room = along - math.sqrt(apart**2 - aside**2)
            if room < length:
                length = max(room - 1e-6, 0.0)
                result.contact = (other.x + body.error[0], other.y + body.error[1])
                result.by_robot = True
        return length

    def let_drift(self, body: Body, distance: float) -> None:
        """Advance a body's pose error over a distance, as a Gauss-Markov process about the jumps that faults made."""
        kept = math.exp(-distance / DRIFT_MEMORY_M)
        x, y = self._drift.normal(0, body.hardware.drift * math.sqrt(1 - kept**2), 2).tolist()
        error_x, error_y = body.error
        jump_x, jump_y = body.jump
        body.error = kept * (error_x - jump_x) + jump_x + x, kept * (error_y - jump_y) + jump_y + y

    def shift_belief(self, body: Body, x: float, y: float) -> None:
        """Make the position that a body believes jump by (x, y), for good."""
        body.jump = body.jump[0] + x, body.jump[1] + y
        body.error = body.error[0] + x, body.error[1] + y
