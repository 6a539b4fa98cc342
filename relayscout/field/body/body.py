"""A real robot as its actor sees it. One thread feeds it and asks for velocities, while another runs the actor.

Theory of operation: each scan waits for a pose as new as itself, and is then placed on the map. It updates the
`Surroundings`, which the `Pilot` steers by, and is kept for the actor if it shows something that the last one did not.
Stamps are compared only with one another, so the robot's clock need not agree with this machine's.
"""

import math
import threading
from collections import deque

from relayscout.actors.messages.turns import Command, FieldSense, Motion
from relayscout.field.body.lidar import Reading, Sweep
from relayscout.field.body.pilot import Pilot
from relayscout.field.body.poses import Pose, PoseHistory
from relayscout.field.body.surroundings import Surroundings, Teammate
from relayscout.scenario.field import FieldSettings
from relayscout.world.grid import Grid, Point
from relayscout.world.hardware import Hardware

MOTION_LASTS_S = 2.5  # an actor that has not renewed it by then has hung
STAMPS_APART_S = 1.0
CLOCK_RESET_S = 5.0  # stamps that have run on from an earlier time for this long are believed
LONGEST_WAIT_S = 0.25  # of a scan, for its pose
MOVED_M, TURNED, SHIFTED_M = 0.03, 0.03, 0.15  # less is noise; the last is for a robot that was not driving
OVERLAP = 0.7  # of the field of view: the turn between the scans that are kept
MOST_SCANS_PER_STEP = 12


class _Feed:
    """The freshness of one topic. A message counts only with a newer stamp, since a hung driver may repeat one."""

    def __init__(self) -> None:
        self.heard_at, self.is_stamped = -math.inf, True
        self._stamp = self._last_offered = -math.inf

    def takes(self, now: float, stamp: float) -> bool:
        was_reset = stamp > self._last_offered and now - self.heard_at > CLOCK_RESET_S
        self._last_offered, self.is_stamped = stamp, stamp != 0
        if stamp and stamp <= self._stamp and not was_reset:
            return False
        self.heard_at, self._stamp = now, stamp
        return True


class Body:
    def __init__(self, hardware: Hardware, extent: Grid, settings: FieldSettings) -> None:
        self.command = Command.PAUSE  # until the mission says otherwise
        self._hardware = hardware
        self._extent = extent
        self._settings = settings
        self._lock = threading.Lock()
        self._poses, self._pose_feed, self._scan_feed = PoseHistory(), _Feed(), _Feed()
        self._around = Surroundings(self._hardware.radius, settings.stop_m)
        self._pilot = Pilot(self._hardware, self._around)
        self._unplaced: deque[tuple[float, Reading]] = deque()
        self._sweep: Sweep | None = None
        self._kept: deque[Sweep] = deque(maxlen=MOST_SCANS_PER_STEP)  # of this second, before the latest
        self._scanned_from: Pose | None = None
        self._told: Pose | None = None
        self._stamps_apart, self._motion_at, self._has_driven = 0.0, -math.inf, False

    @property
    def pose(self) -> Pose | None:
        return self._poses.latest

    def on_pose(self, now: float, stamp: float, x: float, y: float, heading: float) -> None:
        """Take a pose, in the team's frame."""
        with self._lock:
            if abs(x) + abs(y) + abs(heading) < 1e9 and self._pose_feed.takes(now, stamp):
                self._poses.add(stamp or now, x - self._extent.origin[0], y - self._extent.origin[1], heading)
                self._place_scans(now)

    def on_scan(self, now: float, reading: Reading) -> None:
        with self._lock:
            if not (reading.is_usable and self._scan_feed.takes(now, reading.stamp)) or self.pose is None:
                return
            pose_clock = self._poses.latest_stamp + now - self._pose_feed.heard_at
            if not (self._scan_feed.is_stamped and self._pose_feed.is_stamped):
                reading.stamp = pose_clock
            if not 0 < reading.duration <= 2 * (pose_clock - reading.stamp):
                reading.time_increment = 0.0  # it came too soon for its rays to have been taken one by one
            self._stamps_apart = abs(pose_clock - reading.stamp)
            if self._stamps_apart <= STAMPS_APART_S:
                self._unplaced.append((now, reading))
                self._place_scans(now)

    def on_teammate(self, now: float, address: int, position: Point, radius: float) -> None:
        with self._lock:
            self._around.teammates[address] = Teammate(position, radius, now)

    def follow(self, now: float, motion: Motion) -> None:
        with self._lock:
            self._pilot.follow(motion)
            self._motion_at = now

    def velocity(self, now: float) -> tuple[float, float]:
        """Metres a second forward, and radians a second to the left."""
        with self._lock:
            self._place_scans(now)
            is_wanted = self.command in (Command.GO, Command.RECALL) and now - self._motion_at <= MOTION_LASTS_S
            if not is_wanted or self.hindrance(now) or not (pose := self.pose):
                return self._pilot.hold()
            velocity = self._pilot.velocity(now, pose)
            self._has_driven |= any(velocity)
            return velocity

    def hindrance(self, now: float) -> str | None:
        """Why it must not move, if it must not."""
        for name, feed in (("pose", self._pose_feed), ("scan", self._scan_feed)):
            if now - feed.heard_at > self._settings.stale_s:
                return f"no {name} has come" if feed.heard_at == -math.inf else f"its {name}s are stale"
        if self._stamps_apart > STAMPS_APART_S:
            return "the stamps of its scans and of its poses are over a second apart"
        if not (self._sweep and self.pose):
            return "no scan has come"
        if not self._sweep.faces(self._sweep.pose.heading):
            return "its lidar does not face forward; check field.lidar"
        return None if self._is_inside(self.pose) else "it is outside field.extent"

    def sense(self, is_first: bool) -> FieldSense:
        """The outcome of the last second. Call it only once there has been no hindrance."""
        with self._lock:
            pose, told, sweep = self.pose, None if is_first else self._told, self._sweep
            assert pose and sweep
            if told is None or (self._is_inside(pose) and self._differ(pose, told)):
                told = self._told = pose
            scans = []
            if self._scanned_from is None or is_first or self._kept or self._differ(sweep.pose, self._scanned_from):
                inside = [each for each in (*self._kept, sweep) if self._is_inside(each.pose)]
                scans = [each.to_scan(self._hardware, self._extent.resolution) for each in inside]
                self._scanned_from = sweep.pose
            self._kept.clear()
            self._has_driven, heading = False, math.remainder(told.heading, math.tau)
            latest = scans.pop() if scans else None
            return FieldSense(told.x, told.y, heading, *self._pilot.take_progress(), latest, scans, self.command)

    def _place_scans(self, now: float) -> None:
        while self._unplaced:
            came_at, reading = self._unplaced[0]
            if self._poses.latest_stamp < reading.stamp + reading.duration - 0.02 and now - came_at < LONGEST_WAIT_S:
                return
            self._unplaced.popleft()
            sweep = Sweep(reading, self._settings.lidar, self._poses, self._hardware.radius)
            self._around.update(now, sweep)
            last_kept = self._kept[-1].pose if self._kept else self._scanned_from
            if self._sweep and last_kept and abs(sweep.pose.heading - last_kept.heading) > OVERLAP * sweep.span:
                self._kept.append(self._sweep)
            self._sweep = sweep

    def _differ(self, pose: Pose, other: Pose) -> bool:
        metres, radians = (MOVED_M, TURNED) if self._has_driven else (SHIFTED_M, 3 * TURNED)
        return math.dist(pose.position, other.position) > metres or abs(pose.heading - other.heading) > radians

    def _is_inside(self, pose: Pose) -> bool:
        return self._extent.contains(pose.position)
