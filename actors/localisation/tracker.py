"""A robot's side of finding its own pose. The frames are those of REP 105, with the robot's track between them.

    odometry --- the localiser, on each scan ---> track --- the base station's anchors ---> grid

The wheels and the sensor speak in the odometry's frame, and all else on the robot works in the grid's. The `Tracker`
converts between the two. Scans leave the robot in the track's frame, in which they never change.
"""

import math
from typing import NamedTuple

import msgspec

from relayscout.actors.localisation.hooks import Hooks, lidar_scan
from relayscout.actors.localisation.placement import Placement
from relayscout.actors.localisation.scan_archive import ScanArchive, moved_scan
from relayscout.actors.maps import blank_map, sensors_of
from relayscout.actors.messages.briefing import Briefing, Point
from relayscout.actors.messages.findings import DroppedRelay, Memo, Target
from relayscout.actors.messages.notes import Happened, Located, Note
from relayscout.actors.messages.scans import SentScan
from relayscout.actors.messages.turns import FieldSense, LongWake, Motion, Scan, Sense, Wake, saved_pose
from relayscout.actors.parts import Start
from relayscout.actors.sharing.versions import stream_of
from relayscout.planning.mapping.shift import Shift
from relayscout.world.poses import Pose

LATEST = math.inf  # as the number of a scan: whichever the robot takes next


class Move(NamedTuple):
    """A move of the map, as a robot learns of it."""

    shift: Shift | None  # None if its scans have only come on to the map, or gone from it
    made_at: float  # the second at which the base station made it
    pose: Pose  # where the robot now finds that it was at its last step
    targets: dict[int, Point]  # where those that it knows of now lie, by number
    relays: dict[int, Point]  # and the breadcrumbs, by address


class Tracker:
    """Runs a robot's localiser, and keeps its `archive` of scans."""

    def __init__(self, briefing: Briefing, start: Start, hooks: Hooks) -> None:
        assert start.corrections
        self._stream = stream_of(briefing.address, round(start.now))
        sensors = sensors_of(briefing.team_hardware(), blank_map(briefing).grid)
        self.archive = ScanArchive(sensors, Placement(), self._stream)
        self._notes: list[Note] = []
        self._briefing = briefing
        self._hooks = hooks
        self._courier = start.corrections
        self._start = Pose(*saved_pose(start.journal))  # of the odometry's frame, as the wheels alone have it
        self._odometry_to_track = self._start  # as the last scan has it
        self._odometry = Pose(0.0, 0.0, 0.0)
        self._memos: dict[tuple[float, float, float], Memo] = {}  # of this second's scans, by their poses
        self._located: Pose | None = None
        self._started_at = start.now
        self._shifts: list[tuple[float, Shift]] = []  # each with when it was made

    @property
    def is_lost(self) -> bool:
        return self.archive.placement.is_lost(self._stream, LATEST)

    def take_notes(self) -> list[Note]:
        notes = self._notes
        self._notes = []
        return notes

    def take_move(self) -> Move | None:
        """Adopt the anchors that have come since the last call, if there are any. The caller then redraws its map."""
        earlier = self.archive.placement
        if self._courier.version == earlier.version:
            return None
        was_lost = self.is_lost
        placement = Placement(self._courier.anchors.values())
        self.archive.placement = placement
        if self.is_lost != was_lost:
            self._notes.append(Happened("pose_found" if was_lost else "pose_lost", self._briefing.address))
        move = Move(
            shift=placement.shift_from(earlier, self._started_at),
            made_at=placement.made_at,
            pose=self._believed_pose(),
            targets=self.archive.places_of(Target),
            relays=self.archive.places_of(DroppedRelay),
        )
        if move.shift:
            self._shifts.append((move.made_at, move.shift))
        return move

    def brought_up_to_date(self, route: list[Point], planned_at: float) -> list[Point]:
        """A route that the base station planned at an earlier second, carried along by the moves since then."""
        for made_at, shift in self._shifts:
            if made_at > planned_at:
                route = shift.of_route(route)
        return route

    def locate(self, wake: Wake, sense: Sense) -> Sense:
        """Give the localiser a step's scans. Returns the sense in the grid's frame, and converts the wake's targets."""
        self._memos = {}
        scans = list(map(self._follow, sense.scans(), sense.headings_of_scans()))
        to_grid = self._odometry_to_grid
        self._odometry = Pose(sense.x, sense.y, sense.heading)
        pose = self._believed_pose()
        if isinstance(wake, LongWake):
            wake.targets = [Target(target.number, to_grid.place(target.position)) for target in wake.targets]
        located = msgspec.structs.replace(
            sense,
            x=pose.x,
            y=pose.y,
            heading=pose.heading,
            contact=sense.contact and to_grid.place(sense.contact),
            scan=scans[-1] if scans else None,
        )
        if isinstance(located, FieldSense):
            located.earlier_scans = scans[:-1]
        return located

    def for_the_wheels(self, motion: Motion) -> Motion:
        """Convert a motion from the grid's frame to the odometry's."""
        if not motion.waypoints:
            return motion
        frame = self._odometry_to_grid.inverse()
        return Motion([frame.place(waypoint) for waypoint in motion.waypoints], motion.turn)

    def for_the_radio(self, number: int, scan: SentScan) -> SentScan:
        """Convert the robot's next scan from the grid's frame to the track's, add its memo, and archive it."""
        sent = moved_scan(scan, self._track_to_grid.inverse())
        if memo := self._memos.pop((scan.x, scan.y, scan.first_angle), None):
            sent = msgspec.structs.replace(sent, findings=(*sent.findings, memo))
        self.archive.add(self._stream, number, sent)
        return sent

    @property
    def _track_to_grid(self) -> Pose:
        return self.archive.placement.correction_of(self._stream, LATEST)

    @property
    def _odometry_to_grid(self) -> Pose:
        return self._track_to_grid.then(self._odometry_to_track)

    def _believed_pose(self) -> Pose:
        """Where it was at its last step. Each change is noted, and so saved."""
        x, y, heading = self._odometry_to_grid.then(self._odometry)
        pose = Pose(x, y, math.remainder(heading, math.tau))
        if pose != self._located:
            self._located = pose
            self._notes.append(Located(*pose))
        return pose

    def _follow(self, scan: Scan, heading: float) -> Scan:
        """Have the localiser place one scan, which was taken while the robot had this heading."""
        odometry = Pose(scan.x, scan.y, heading)
        first_bearing = math.remainder(scan.first_angle - heading, math.tau)
        rays = lidar_scan(first_bearing, scan.ranges, self._briefing.hardware)
        pose, memo = self._hooks.follow(rays, self._start.then(odometry))
        self._odometry_to_track = pose.then(odometry.inverse())
        x, y, first_angle = self._odometry_to_grid.then(Pose(scan.x, scan.y, scan.first_angle))
        self._memos[x, y, first_angle] = Memo(first_bearing, memo)
        return Scan(x, y, first_angle, scan.ranges)
