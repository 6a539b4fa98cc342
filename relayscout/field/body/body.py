"""A real robot as its actor sees it. One thread feeds it and asks for velocities, while another runs the actor.

Theory of operation: each scan waits for a pose as new as itself, and is then placed. It updates the
`Surroundings`, which the `Pilot` steers by, and is kept for the actor if it shows something that the last one did not.
All that is in the odometry's frame, which never jumps. Only what passes to and from the actor is on the team's grid,
or, if the actor finds its own poses, in the odometry's frame as it was at the actor's boot.
Stamps are compared only with one another, so the robot's clock need not agree with this machine's.
"""

import math
import threading
from collections import deque

import numpy as np

from relayscout.actors.messages.turns import Command, FieldSense, Motion
from relayscout.field.body.lidar import ALL_ROUND, Sweep
from relayscout.field.body.localiser import Localiser
from relayscout.field.body.odometer import Odometer
from relayscout.field.body.pilot import Pilot
from relayscout.field.body.surroundings import Surroundings, Teammate
from relayscout.scenario.field import FieldSettings
from relayscout.world.grid import Grid, Point
from relayscout.world.hardware import Hardware
from relayscout.world.lidar import Reading
from relayscout.world.poses import SAME_FRAME, Pose
from relayscout.world.transforms import Mount

MOTION_LASTS_S = 2.5  # an actor that has not renewed it by then has hung
STAMPS_APART_S = 1.0  # the most by which the stamps of scans and of poses may differ
CLOCK_RESET_S = 5.0  # stamps that have run on from an earlier time for this long are believed
LONGEST_WAIT_S = 0.25  # of a scan, for its pose
POSE_LAG_S = 0.02  # a pose that is this much older than a scan's last ray is new enough for it
LARGEST_COORDINATE = 1e9  # a pose beyond this is nonsense
# A change of pose below these is noise. A robot that was not driving has probably not moved, so it needs a larger one.
MOVED_M = 0.03
TURNED = 0.03  # radians
MOVED_AT_REST_M = 0.15
TURNED_AT_REST = 3 * TURNED
TURN_BETWEEN_SCANS = 0.7  # between those that are kept, as a share of the field of view, so that they overlap
MOST_SCANS_PER_STEP = 12
INTO_THE_CELL = 0.3  # the sensor model takes a range to end at a cell's edge, and a real wall lies farther in
SETTLING_S = 1.0  # after a jump of its pose, for which it stands still and maps nothing: the jump may be taken back


class _Feed:
    """The freshness of one topic. A message counts only with a newer stamp, since a hung driver may repeat one."""

    def __init__(self) -> None:
        self.heard_at = -math.inf
        self.is_stamped = True
        self._stamp = -math.inf
        self._last_offered = -math.inf

    def takes(self, now: float, stamp: float) -> bool:
        """Note a message, and return whether it counts. A stamp of 0 is from a driver that sets none."""
        was_reset = stamp > self._last_offered and now - self.heard_at > CLOCK_RESET_S
        self._last_offered = stamp
        self.is_stamped = stamp != 0
        if stamp and stamp <= self._stamp and not was_reset:
            return False
        self.heard_at = now
        self._stamp = stamp
        return True


class Body:
    """Turns poses and scans into an actor's senses, and its motions into velocities.

    `origin` is where the frame of the robot's poses lies in the team's. With `pose_origin: start`, it is where the
    robot stands at its first pose. Unless it `gives_poses`, they are only its odometry.
    """

    def __init__(
        self,
        hardware: Hardware,
        extent: Grid,
        settings: FieldSettings,
        origin: Pose = SAME_FRAME,
        gives_poses: bool = True,
    ) -> None:
        lidar = settings.lidar
        self.command = Command.PAUSE  # until the mission says otherwise
        self.mount = Mount(Pose(lidar.x, lidar.y, math.radians(lidar.yaw)), lidar.upside_down)
        team_frame = Pose(-extent.origin[0], -extent.origin[1], 0.0)  # where that lies on the grid
        self.gives_poses = gives_poses
        kind = Localiser if gives_poses else Odometer
        self.localiser = kind(hardware, team_frame.then(origin), counts_from_first=settings.pose_origin == "start")
        self._hardware = hardware
        self._extent = extent
        self._settings = settings
        self._lock = threading.Lock()
        self._poses = self.localiser.odometry
        self._pose_feed = _Feed()
        self._scan_feed = _Feed()
        self._around = Surroundings(self._hardware.radius, settings.stop_m)
        self._pilot = Pilot(self._hardware, self._around)
        self._unplaced: deque[tuple[float, Reading]] = deque()  # scans that wait for a pose, and since when
        self._sweep: Sweep | None = None  # the latest
        self._kept: deque[Sweep] = deque(maxlen=MOST_SCANS_PER_STEP)  # of this second, before the latest
        self._scanned_from: Pose | None = None  # the pose of the last scan that the actor got
        self._told: Pose | None = None  # the last pose that the actor got
        self._stamps_apart = 0.0
        self._motion_at = -math.inf
        self._has_driven = False

    @property
    def pose(self) -> Pose | None:
        """Where the robot is on the grid, if that is known yet."""
        return self.localiser.pose

    def on_pose(self, now: float, stamp: float, x: float, y: float, heading: float) -> None:
        """Take a localiser's pose, from a robot that gives no odometry."""
        with self._lock:
            is_sound = abs(x) + abs(y) + abs(heading) < LARGEST_COORDINATE  # false for NaN too
            if is_sound and self._pose_feed.takes(now, stamp):
                self.localiser.add_pose(now, stamp or now, Pose(x, y, heading))
                self._place_scans(now)

    def on_odometry(self, now: float, stamp: float, pose: Pose) -> None:
        with self._lock:
            if self._pose_feed.takes(now, stamp):
                self.localiser.add_odometry(now, stamp or now, pose)
                self._place_scans(now)

    def on_correction(self, now: float, correction: Pose) -> None:
        """Take the place of the odometry's frame in the localiser's. It holds until the next one comes."""
        with self._lock:
            self.localiser.correct(now, correction)

    def count_from(self, first_pose: Pose) -> None:
        """Take the pose that the robot gave at its start, from an earlier run of its actor."""
        with self._lock:
            self.localiser.count_from(first_pose)

    def begin_odometry(self) -> tuple[Pose, Pose]:
        """Count the actor's odometry from here. Returns the pose on the grid, and the odometry as it is published."""
        with self._lock:
            assert isinstance(self.localiser, Odometer) and self.pose
            self.localiser.boot()
            return self.pose, self.localiser.as_published(SAME_FRAME)

    def believe(self, pose: Pose) -> Pose:
        """Take the place on the grid that the actor has found for its last sense. Returns the odometry of that one."""
        with self._lock:
            assert isinstance(self.localiser, Odometer) and self._told
            self.localiser.believe(self._told, pose)
            return self.localiser.as_published(self._told)

    def on_scan(self, now: float, reading: Reading) -> None:
        if self._settings.lidar.nan == "error":
            reading.failed = np.isnan(reading.ranges)
        with self._lock:
            counts = reading.is_usable and self._scan_feed.takes(now, reading.stamp)
            if not counts or self.pose is None:
                return
            if self._has_gap(reading):
                reading.close_the_gap()
            pose_clock = self._poses.latest_stamp + now - self._pose_feed.heard_at  # now, as the poses are stamped
            if not (self._scan_feed.is_stamped and self._pose_feed.is_stamped):
                reading.stamp = pose_clock
            self._stamps_apart = abs(pose_clock - reading.stamp)
            self._date_rays(reading, pose_clock - reading.stamp)
            if self._stamps_apart <= STAMPS_APART_S:
                self._unplaced.append((now, reading))
                self._place_scans(now)

    def on_teammate(self, now: float, address: int, position: Point, radius: float) -> None:
        with self._lock:
            frame = self.localiser.frame or SAME_FRAME
            self._around.teammates[address] = Teammate(frame.inverse().place(position), radius, now)

    def follow(self, now: float, motion: Motion) -> None:
        with self._lock:
            self._pilot.follow(self.localiser.for_the_pilot(motion))
            self._motion_at = now

    def velocity(self, now: float) -> tuple[float, float]:
        """What the wheels should do now: metres a second forward, and radians a second to the left."""
        with self._lock:
            self._place_scans(now)
            is_wanted = self.command in (Command.GO, Command.RECALL) and now - self._motion_at <= MOTION_LASTS_S
            pose = self._poses.latest
            frame = self.localiser.frame
            may_move = is_wanted and not self.hindrance(now) and not self._is_settling(now)
            if not may_move or pose is None or frame is None:
                return self._pilot.hold()
            velocity = self._pilot.velocity(now, pose, frame.inverse())
            if any(velocity):
                self._has_driven = True
            return velocity

    def hindrance(self, now: float) -> str | None:
        """Why the robot must not move, or None if it may."""
        for name, feed in (("pose", self._pose_feed), ("scan", self._scan_feed)):
            if now - feed.heard_at > self._settings.stale_s:
                return f"no {name} has come" if feed.heard_at == -math.inf else f"its {name}s are stale"
        if self._stamps_apart > STAMPS_APART_S:
            return "the stamps of its scans and of its poses are over a second apart"
        if not (self._sweep and self.pose):
            return "no scan has come"
        if not (self._sweep.is_all_round or self._sweep.faces(self._sweep.pose.heading)):
            return "its lidar does not face forward; check field.lidar, and set field.lidar.gap for an LDS-02"
        return None if self._is_inside(self.pose) else "it is outside field.extent"

    def sense(self, now: float, is_first: bool) -> FieldSense:
        """The outcome of the last second. Call it only once there has been no hindrance."""
        with self._lock:
            on_grid = self.localiser.frame
            frame = self.localiser.actor_frame
            assert on_grid and frame
            pose = self._pose_to_tell(now, frame, is_first)
            sweeps = self._take_sweeps(is_first) if is_first or not self._is_settling(now) else []
            sweeps = [sweep for sweep in sweeps if self._is_inside(on_grid.then(sweep.pose))]
            # A localiser needs true ranges: scans of one wall from two places must agree.
            shortened_by_m = INTO_THE_CELL * self._extent.resolution if self.gives_poses else 0.0
            scans = [sweep.to_scan(self._hardware, shortened_by_m, frame) for sweep in sweeps]
            self._has_driven = False
            progress = self._pilot.take_progress()
            return FieldSense(
                x=pose.x,
                y=pose.y,
                heading=math.remainder(pose.heading, math.tau),
                reached=progress.reached,
                turned=progress.turned,
                contact=frame.place(progress.contact) if progress.contact else None,
                by_robot=progress.by_robot,
                scan=scans[-1] if scans else None,
                earlier_scans=scans[:-1],
                commanded=self.command,
                headings=[frame.heading + sweep.pose.heading for sweep in sweeps],
            )

    def _pose_to_tell(self, now: float, frame: Pose, is_first: bool) -> Pose:
        """The pose for the actor. It stays the last one while a change is noise, unsettled, or leads off the grid."""
        assert self.pose and self._poses.latest
        pose = frame.then(self._poses.latest)
        if is_first or self._told is None:
            self._told = pose
            return pose
        if self._is_inside(self.pose) and self._differ(pose, self._told) and not self._is_settling(now):
            self._told = pose
        return self._told

    def _take_sweeps(self, is_first: bool) -> list[Sweep]:
        """The sweeps of the last second, or none if the robot has not moved since the actor last got one."""
        assert self._sweep
        has_moved = self._scanned_from is None or self._differ(self._sweep.pose, self._scanned_from)
        if not (is_first or self._kept or has_moved):
            return []
        sweeps = [*self._kept, self._sweep]
        self._kept.clear()
        self._scanned_from = self._sweep.pose
        return sweeps

    def _is_settling(self, now: float) -> bool:
        return now - self.localiser.jumped_at < SETTLING_S

    def _has_gap(self, reading: Reading) -> bool:
        """Whether to put back the rays that are missing round an all-round lidar's angle 0.

        If the settings do not say, it is a guess: yes under TF, and else only if the gap lies straight ahead.
        """
        left_out = sum(reading.rays_left_out)
        if not left_out:
            return False
        if self._settings.lidar.gap is not None:
            return self._settings.lidar.gap
        if self._hardware.field_of_view <= ALL_ROUND:
            return False
        if self._settings.pose_from == "tf":
            return True
        half_gap = left_out * abs(reading.angle_increment) / 2
        is_ahead = self.mount.pose.turn_to(SAME_FRAME) < half_gap
        return is_ahead and left_out < len(reading.ranges)

    def _date_rays(self, reading: Reading, age_s: float) -> None:
        """Make the stamp that of ray 0, or give all rays one time if theirs cannot be right."""
        stamp = self._settings.lidar.stamp
        is_too_soon = reading.duration > 2 * age_s  # it came before half a sweep had passed since its stamp
        is_guessed_last = stamp == "auto" and is_too_soon and self._settings.pose_from == "tf"
        if not 0 < reading.duration < STAMPS_APART_S:
            reading.time_increment = 0.0
        elif stamp == "last_ray" or is_guessed_last:
            reading.stamp -= reading.duration
        elif is_too_soon:
            reading.time_increment = 0.0  # its rays cannot have been taken one by one
        if self._settings.lidar.lists_latest_first(reading.angle_increment):
            reading.stamp += reading.duration
            reading.time_increment = -reading.time_increment

    def _place_scans(self, now: float) -> None:
        """Place each scan whose pose has come, or that has waited too long for it."""
        while self._unplaced:
            came_at, reading = self._unplaced[0]
            lacks_pose = self._poses.latest_stamp < reading.ends_at - POSE_LAG_S
            if lacks_pose and now - came_at < LONGEST_WAIT_S:
                return
            self._unplaced.popleft()
            sweep = Sweep(reading, self.mount, self._poses, self._hardware.radius)
            self._around.update(now, sweep)
            last_kept = self._kept[-1].pose if self._kept else self._scanned_from
            turned = abs(sweep.pose.heading - last_kept.heading) if last_kept else 0.0
            if self._sweep and turned > TURN_BETWEEN_SCANS * sweep.span:
                self._kept.append(self._sweep)
            self._sweep = sweep

    def _differ(self, pose: Pose, other: Pose) -> bool:
        """Whether two poses differ by more than noise."""
        metres = MOVED_M if self._has_driven else MOVED_AT_REST_M
        radians = TURNED if self._has_driven else TURNED_AT_REST
        return math.dist(pose.position, other.position) > metres or pose.turn_to(other) > radians

    def _is_inside(self, pose: Pose) -> bool:
        return self._extent.contains(pose.position)
