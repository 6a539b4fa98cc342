"""From a scan as a real lidar gives it to one as an actor takes it.

A real scan may start at any angle, run either way, be skewed by a turn, and hold rays that failed or that hit the robot
itself. A `Reading` is that raw scan. A `Sweep` is the same, placed and cleaned, and is resampled into a `Scan`.
"""

import math

import numpy as np

from relayscout.actors.messages.turns import Scan
from relayscout.world.grid import Floats, Indices, Mask, Point
from relayscout.world.hardware import Hardware
from relayscout.world.lidar import NEAR_THE_END, Reading
from relayscout.world.poses import Pose, PoseHistory, distances_from
from relayscout.world.transforms import Mount

ALL_ROUND = math.tau - 1e-6  # a field of view of a full turn, less an allowance for rounding
COS_AHEAD = math.cos(math.radians(20))  # a hit there stops the robot even if it seems to be on its own body
SAME_SURFACE = 0.1  # neighbouring ranges that differ by less than this share are taken to lie on one surface
NEAR_ENOUGH = 0.51  # ray spacings: how far a real ray may lie from a wanted one, and still stand in for it
SHORTEST_M = 1e-3  # no range is less, since its sign carries a meaning
SHORT_OF_A_TEAMMATE_M = 0.1


class Sweep:
    """One reading, placed in the odometry's frame. Its rays run counter-clockwise.

    Each ray has a length for which it is clear, and may end in a hit there. One that tells nothing has the length NaN.
    `points` are the hits that the robot must steer round, and `radius` is the robot's own.
    """

    def __init__(self, reading: Reading, mount: Mount, poses: PoseHistory, radius: float) -> None:
        self.pose: Pose = poses.at(reading.stamp + reading.duration / 2)
        self.origin = self.pose.place(mount.pose.position)
        self.blind_m = max(reading.range_min, 0.0)
        self.step = abs(reading.angle_increment)
        rays = np.arange(len(reading.ranges))
        self.is_all_round = self.step * (len(rays) + 1) >= math.tau  # though a turn may leave a wedge unseen

        # De-skew: each ray takes the heading that the robot had at that ray's own time.
        angles = reading.angles_on(mount)
        bearings = angles + poses.headings_at(reading.stamp + rays * reading.time_increment)
        order = np.argsort(bearings)
        self.bearings = bearings[order]
        self._read_ranges(reading, order)

        is_ahead = np.cos(angles[order]) > COS_AHEAD
        is_own_body = self._is_hit & (distances_from(self.pose.position, self._ends()) < radius)
        self.points = self._ends()[self._is_hit & (is_ahead | ~is_own_body)]

        is_failed = np.zeros(len(rays), np.bool_) if reading.failed is None else reading.failed[order]
        self.has_blind_spots = bool(is_failed.any()) or self.span < math.tau - self.step or self.blind_m > radius
        is_lone_miss = ~self._is_hit & (np.roll(self._is_hit, 1) | np.roll(self._is_hit, -1))  # as from a dark spot
        is_too_near = self._is_hit & (self._lengths <= self.blind_m)
        self._skip(is_failed | is_own_body | is_lone_miss | is_too_near)

    def _read_ranges(self, reading: Reading, order: Indices) -> None:
        """Sort the rays into hits and misses, and give each its length."""
        ranges = reading.ranges[order]
        self._is_vague: Mask = (ranges == 0) | np.isnan(ranges)  # nothing was hit, or the reading failed
        self._is_hit: Mask = reading.hits()[order]
        is_at_the_end = np.isfinite(ranges) & ~self._is_vague & ~self._is_hit
        length_of_a_miss = np.where(is_at_the_end, NEAR_THE_END * reading.reach, reading.reach)
        self._lengths: Floats = np.where(self._is_hit, ranges, length_of_a_miss)
        self._lengths[self._lengths < 0] = self.blind_m  # minus infinity: too near to measure

    @property
    def span(self) -> float:
        """The angle that it covers."""
        return min(float(self.bearings[-1] - self.bearings[0]) + self.step, math.tau)

    def faces(self, bearings: Floats | float) -> Mask:
        """Whether it covers each of these bearings."""
        return np.asarray(self._from_its_start(bearings) <= self.span)

    def depths_at(self, bearings: Floats) -> Floats:
        """How far it saw along each bearing: 0 where it did not look, or the reading failed."""
        half_a_step_before = self._from_its_start(bearings) + self.bearings[0] - self.step
        rays = np.minimum(np.searchsorted(self.bearings, half_a_step_before), len(self.bearings) - 1)
        return np.where(self.faces(bearings), np.nan_to_num(self._lengths[rays], posinf=np.inf), 0.0)

    def distrust_silence(self) -> None:
        """Discard rays with no reading toward something that is known to be too near for the lidar."""
        self._skip(self._is_vague)

    def stop_short_of(self, centre: Point, radius: float) -> None:
        """End the rays that hit a teammate just before it, so that it is not mapped as a wall."""
        is_on_it = self._is_hit & (distances_from(centre, self._ends()) < radius)
        self._is_hit &= ~is_on_it
        self._lengths[is_on_it] = np.maximum(self._lengths[is_on_it] - SHORT_OF_A_TEAMMATE_M, SHORTEST_M)

    def to_scan(self, hardware: Hardware, shortened_by_m: float, frame: Pose) -> Scan:
        """As a `Scan`, with the team's ray spacing and range. `frame` is where the odometry's lies in the actor's."""
        lengths = np.where(self._is_hit, self._lengths - shortened_by_m, self._lengths)
        lengths = np.clip(lengths, SHORTEST_M, 2 * hardware.sensor_range)
        lengths, is_hit = self._resample(lengths, hardware.ray_spacing)
        signs = np.where(is_hit, 1, -1)  # a negative range says only that the ray is clear so far
        ranges = signs * lengths
        ranges[lengths >= hardware.sensor_range - SHORTEST_M] = np.inf
        x, y = frame.place(self.origin)
        first_angle = math.remainder(self.bearings[0] + frame.heading, math.tau)
        return Scan(x, y, first_angle, ranges.astype("<f4").tobytes())

    def _resample(self, lengths: Floats, spacing: float) -> tuple[Floats, Mask]:
        """The lengths of evenly spaced rays, and which of them end in a hit.

        Between two real rays on one surface, the length is interpolated. At an edge that would invent a wall, so there
        it is that of the nearer ray, or NaN if neither is near.
        """
        bearings = self.bearings
        covered = min(bearings[-1] - bearings[0], math.tau)
        steps = int(covered / spacing + 1e-3)  # rounding must not lose the last ray
        wanted = bearings[0] + spacing * np.arange(steps + 1)
        after = np.clip(np.searchsorted(bearings, wanted), 1, len(bearings) - 1)
        before = after - 1
        gap = np.maximum(bearings[after] - bearings[before], 1e-9)
        share = np.clip((wanted - bearings[before]) / gap, 0, 1)
        nearest = np.where(share < 0.5, before, after)

        is_one_surface = np.abs(lengths[after] - lengths[before]) < SAME_SURFACE * lengths[nearest]
        is_one_surface &= self._is_hit[before] == self._is_hit[after]
        interpolated = lengths[before] + share * (lengths[after] - lengths[before])
        has_near_ray = np.minimum(share, 1 - share) * gap <= NEAR_ENOUGH * spacing
        copied = np.where(has_near_ray, lengths[nearest], np.nan)
        return np.where(is_one_surface, interpolated, copied), self._is_hit[nearest]

    def _from_its_start(self, bearings: Floats | float) -> Floats | float:
        """The angle to each bearing, counter-clockwise from the edge of the first ray."""
        return (bearings - self.bearings[0] + self.step / 2) % math.tau

    def _ends(self) -> Floats:
        """The point that each ray hit, or the origin for one that hit nothing."""
        lengths = np.where(self._is_hit, self._lengths, 0.0)
        return self.origin + lengths[:, None] * np.column_stack([np.cos(self.bearings), np.sin(self.bearings)])

    def _skip(self, rays: Mask) -> None:
        """Have these rays tell nothing."""
        self._lengths[rays] = np.nan
        self._is_hit = self._is_hit & ~rays
