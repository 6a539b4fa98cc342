"""What a rehearsed robot's drivers publish, as the `field` settings describe them.

Under TF, its odometry drifts, and its localiser corrects that only after some travel, as slam_toolbox does. The
localiser's frame begins as the odometry's, and a TurtleBot4's odometry has run since it left its dock. If
RelayScout finds the poses, the robot has no localiser, and its wheels err as `robot.odometry` says. The lidars follow
the drivers `hls_lfcd_lds_driver`, `ld08_driver` and `rplidar_ros`.
"""

import math
import random

import numpy as np

from relayscout.field.body.lidar import ALL_ROUND
from relayscout.field.rehearsal import TICKS_PER_SECOND, Rehearsal
from relayscout.scenario.field import FieldSettings
from relayscout.world.grid import Floats
from relayscout.world.lidar import Reading
from relayscout.world.odometry import NEGLIGIBLE, Bias, WheelErrors, Wheels
from relayscout.world.poses import SAME_FRAME, Pose
from relayscout.world.seeds import derive
from relayscout.world.transforms import Transform

# Under a localiser, each robot's odometry has from half to all of these three errors, either way.
SCALE_ERROR = 0.02  # a share of the distance driven
TURN_ERROR = 0.015  # a share of the angle turned
VEER = 0.01  # radians for each metre driven
CORRECTS_AFTER_M = 0.45
CORRECTS_AFTER_TURN = 0.5  # radians
TICKS_PER_SWEEP = 2  # of a lidar that spins
BLIND_M = 0.12  # the lidar's least range
LIDAR_FRAME = "base_scan"
DOCK_WITHIN_M = 3.0  # of a TurtleBot4's start, along each axis


class StockRobot:
    """The odometry, localiser and lidar of one robot. Call `tick` after each tick of the rehearsal."""

    def __init__(self, rehearsal: Rehearsal, robot: int, settings: FieldSettings, seed: int) -> None:
        self.start = Pose(*rehearsal.pose(robot))
        self._last = self.start
        self._corrected_at = self.start
        self.mount = Pose(settings.lidar.x, settings.lidar.y, math.radians(settings.lidar.yaw))
        self._rehearsal = rehearsal
        self._robot = robot
        self._settings = settings
        self._hardware = rehearsal.bodies[robot].hardware
        self.prefix = _frame_prefix(settings, f"r{robot}")
        self._odom = self._prefixed(settings.odom_frame)
        self._base = self._prefixed(settings.base_frame or "base_footprint")
        self._lidar = self._prefixed(LIDAR_FRAME)
        rng = random.Random(derive(seed, "odometry", robot))
        errors = rehearsal.wheel_errors.get(robot)
        self._gives_poses = errors is None
        bias = None if errors else Bias(*(-_draw_error(rng, most) for most in (SCALE_ERROR, TURN_ERROR, VEER)))
        self._wheels = Wheels(errors or WheelErrors(), derive(seed, "wheels", robot), bias)
        has_left_a_dock = settings.preset == "turtlebot4" and settings.pose_origin != "zero"
        self._odometry = _draw_pose(rng) if has_left_a_dock else SAME_FRAME
        is_shared = settings.pose_origin == "shared"
        self._to_own_frame = SAME_FRAME if is_shared else self._odometry.then(self.start.inverse())
        self._first_correction = self._localised.then(self._odometry.inverse())
        self._correction = self._first_correction
        self._turns = [0.0] * TICKS_PER_SWEEP  # how far it turned in each tick of the last sweep

    @property
    def pose(self) -> Pose:
        """What it publishes on a pose topic: where its localiser has it, or else its odometry."""
        return self._localised if self._gives_poses else self._first_correction.then(self._odometry)

    @property
    def _localised(self) -> Pose:
        """Where it is in the frame of its own localiser."""
        return self._to_own_frame.then(self._last)

    def tick(self) -> None:
        forward, turning = self._rehearsal.velocities[self._robot]
        driven = forward / TICKS_PER_SECOND
        turned = turning / TICKS_PER_SECOND
        self._odometry = self._odometry.then(self._measured_step(driven, turned))
        self._slip_and_jump()
        self._turns = [*self._turns[1:], turned]
        pose = Pose(*self._rehearsal.pose(self._robot))
        self._last = pose
        has_driven = math.dist(pose.position, self._corrected_at.position) > CORRECTS_AFTER_M
        if has_driven or pose.turn_to(self._corrected_at) > CORRECTS_AFTER_TURN:
            self._corrected_at = pose
            self._correction = self._localised.then(self._odometry.inverse())

    def transforms(self) -> list[Transform]:
        """What it publishes on TF in this tick: its odometry, and once a second its localiser's correction."""
        settings = self._settings
        has_localiser = self._gives_poses and settings.map_frame != settings.odom_frame
        if not has_localiser:
            return [Transform.planar(self._odom, self._base, self._first_correction.then(self._odometry))]
        transforms = [Transform.planar(self._odom, self._base, self._odometry)]
        if self._rehearsal.ticks % TICKS_PER_SECOND == 1:
            transforms.append(Transform.planar(settings.map_frame, self._odom, self._correction))
        return transforms

    def static_transforms(self) -> list[Transform]:
        return [Transform.planar(self._base, self._lidar, self.mount, self._settings.lidar.upside_down)]

    def scan(self) -> Reading | None:
        """What its lidar publishes in this tick, or None in mid-sweep."""
        rehearsal = self._rehearsal
        hardware = self._hardware
        lidar = self._settings.lidar
        spins = lidar.stamp != "auto"
        if spins and rehearsal.ticks % TICKS_PER_SWEEP:
            return None
        ranges = rehearsal.scan(self._robot, self.mount)
        reading = Reading.plain(rehearsal.now, self._lidar, hardware, ranges[::-1] if lidar.upside_down else ranges)
        if hardware.field_of_view < ALL_ROUND:
            return reading
        is_rplidar = self._settings.preset == "turtlebot4"
        reading.angle_min = hardware.ray_spacing - math.pi if is_rplidar else 0.0
        reading.ranges = self._as_listed(ranges, reading.angle_min, turned=sum(self._turns) if spins else 0.0)
        reading.range_min = BLIND_M
        if spins:
            reading.scan_time = TICKS_PER_SWEEP / TICKS_PER_SECOND
            reading.time_increment = reading.scan_time / len(reading.ranges)
        if lidar.stamp == "first_ray":
            reading.stamp -= reading.duration
        if lidar.gap:
            _open_the_gap(reading)
        return reading

    def _prefixed(self, frame: str) -> str:
        return frame if "/" in frame else self.prefix + frame

    def _measured_step(self, driven: float, turned: float) -> Pose:
        """One tick's motion as the odometry measures it, by the midpoint rule.

        A gain is the true motion over the counted one. That of a short motion is noisy, and to divide by it would add
        a bias, so its excess over 1 is subtracted.
        """
        wheels = self._wheels
        counted = 0.0
        turn = 0.0
        if abs(turned) > NEGLIGIBLE:
            turn = turned * (2 - wheels.turn_gain(turned))
        if abs(driven) > NEGLIGIBLE:
            counted = driven * (2 - wheels.distance_gain(abs(driven)))
            turn -= math.copysign(1, driven) * wheels.veer(abs(driven))
        x, y = Pose(0, 0, turn / 2).place((counted, 0))
        return Pose(x, y, turn)

    def _slip_and_jump(self) -> None:
        """Add to the odometry what a bump or a `pose_jump` has done to it in this tick."""
        if self._robot in self._rehearsal.bumped:
            metres, angle = self._wheels.slip()
            self._odometry = self._odometry.then(Pose(metres, 0.0, -angle))
        jumps = self._rehearsal.odometry_jumps[self._robot]
        for jump in jumps:
            ahead, left = Pose(0.0, 0.0, -self._last.heading).place(jump.position)
            self._odometry = self._odometry.then(Pose(ahead, left, jump.heading))
        jumps.clear()

    def _as_listed(self, ranges: Floats, angle_min: float, turned: float) -> Floats:
        """Reorder an all-round scan, which starts behind the lidar, to start at `angle_min`.

        The robot has `turned` so far during the sweep. Its earliest ray is skewed by all of that, and its latest by
        none. The driver of a lidar that turns clockwise reverses the rays, so that the latest comes first.
        """
        spacing = self._hardware.ray_spacing
        rays = round(math.tau / spacing)
        angles = angle_min + spacing * np.arange(rays)
        if self._settings.lidar.upside_down:
            angles = -angles
        ages = np.linspace(1, 0, rays)  # in sweeps
        if self._settings.lidar.lists_latest_first(spacing):
            ages = ages[::-1]
        bearings = angles - turned * ages
        nearest_rays = np.rint((bearings + math.pi) % math.tau / spacing).astype(int) % rays
        return ranges[nearest_rays]


def _frame_prefix(settings: FieldSettings, name: str) -> str:
    """A TurtleBot3 that is given a namespace puts it before its frames, and publishes them on the shared `/tf`."""
    usual = FieldSettings()
    has_namespace = settings.namespace not in ("", usual.namespace)
    if settings.preset == "turtlebot3" and has_namespace and settings.tf_topic == usual.tf_topic:
        return settings.topic("/{name}/", name).lstrip("/")
    return ""


def _draw_pose(rng: random.Random) -> Pose:
    x = rng.uniform(-DOCK_WITHIN_M, DOCK_WITHIN_M)
    y = rng.uniform(-DOCK_WITHIN_M, DOCK_WITHIN_M)
    return Pose(x, y, rng.uniform(-math.pi, math.pi))


def _draw_error(rng: random.Random, most: float) -> float:
    return rng.choice((-1, 1)) * rng.uniform(0.5, 1) * most


def _open_the_gap(reading: Reading) -> None:
    """Leave out the rays before the first return and after the last, as an LDS-02 does. The rest share the time."""
    is_hit = np.isfinite(reading.ranges)
    hits = np.flatnonzero(is_hit)
    if len(hits) > 1:
        reading.ranges = np.where(is_hit, reading.ranges, np.nan)[hits[0] : hits[-1] + 1]
        reading.angle_min += float(hits[0] * reading.angle_increment)
        reading.time_increment = reading.scan_time / len(reading.ranges)
